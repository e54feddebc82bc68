"""The selector circuit in fixed point, for a bench that has none. With x = V / 4 V and A = U / 10 V, in cyclic order:

    tau dx_i/dt = x_i (growth - A_i x_i^2 - B x_j^2 - C x_k^2) + coupling x_j

States have 22 bits after the point, squares and rates 14, and weights 12. No product reaches 2**30.
"""

import time
from array import array

_STEP_MS = 20
_MOST_STEPS = 12  # at a time. A longer gap has tripped the failsafe.
_LARGEST_STATE = 11 << 20  # 11 V, where the multipliers clip
_LARGEST_RATE = 8 << 14


def _times(value: int, factor: int) -> int:
    """By a factor with 14 bits after the point, in two halves."""
    return ((value >> 12) * factor + ((value & 0xFFF) * factor >> 12) + 2) >> 2


class Emulation:
    def __init__(self, settings: dict) -> None:
        self._growth: int = settings["growth"]
        self._next_weight, self._last_weight = settings["weights"]
        self._coupling: int = settings["coupling"]  # with 20 bits after the point
        self._step: int = (_STEP_MS << 18) // settings["time_unit_ms"]  # in time units, with 18
        self._start: list[int] = settings["start"]
        self._off, self._on = settings["thresholds"]  # of a square
        self._own_weights = array("i", [0, 0, 0])
        self._states, self._midway, self._squares = array("i", [0, 0, 0]), array("i", [0, 0, 0]), array("i", [0, 0, 0])
        self._lines = 0
        self._running = False
        self._reached = time.ticks_ms()

    def set_input(self, channel: int, input_mv: int) -> None:
        self._own_weights[channel] = ((input_mv << 12) + 5000) // 10_000

    def apply(self, run: bool) -> None:
        if run != self._running:
            self._running, self._lines, self._reached = run, 0, time.ticks_ms()
            for channel in range(3):
                self._states[channel] = self._start[channel] if run else 0

    def tick(self) -> None:
        if not self._running:
            return
        for _ in range(min(time.ticks_diff(time.ticks_ms(), self._reached) // _STEP_MS, _MOST_STEPS)):
            self._reached = time.ticks_add(self._reached, _STEP_MS)
            self._advance(self._states, self._step >> 1, self._midway)  # the midpoint rule
            self._advance(self._midway, self._step, self._states)
            self._square(self._states)
            for channel in range(3):
                if self._squares[channel] > self._on:
                    self._lines |= 1 << channel
                elif self._squares[channel] < self._off:
                    self._lines &= ~(1 << channel)

    def read(self, fields: array, at: int) -> None:
        fields[at], fields[at + 1] = 0, self._lines
        for channel in range(3):
            fields[at + 2 + channel] = ((self._states[channel] >> 6) * 4000 + 0x8000) >> 16

    def _square(self, states: array) -> None:
        for channel in range(3):
            coarse = (states[channel] + 256) >> 9
            self._squares[channel] = coarse * coarse >> 12

    def _advance(self, at: array, step: int, into: array) -> None:
        """One step from the present states, along the slope that `at` has."""
        self._square(at)
        squares = self._squares
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            rate = self._growth - (self._own_weights[i] * squares[i] >> 12)
            rate -= (self._next_weight * squares[j] >> 12) + (self._last_weight * squares[k] >> 12)
            slope = _times(at[i], max(rate, -_LARGEST_RATE)) + (_times(at[j], self._coupling) >> 6)
            into[i] = max(0, min(self._states[i] + ((_times(slope, step) + 8) >> 4), _LARGEST_STATE))
