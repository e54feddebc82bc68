"""A two-channel tachometer in quadrature, counted on every edge of both pins."""

import time

import machine

from firmware.protocol import FIELD_MASK

# The step from one state of the pins (A << 1 | B) to the next, plus one. Forwards, A leads: 00, 10, 11, 01.
_STEPS = bytes((1, 0, 2, 1, 2, 1, 1, 0, 0, 1, 1, 2, 1, 2, 0, 1))
_OLDEST_US = 8_000_000  # an age must fit a field, and ticks cannot be compared over long times


class Tachometer:
    def __init__(self, a_pin: int, b_pin: int) -> None:
        self._a = machine.Pin(a_pin, machine.Pin.IN, machine.Pin.PULL_UP)
        self._b = machine.Pin(b_pin, machine.Pin.IN, machine.Pin.PULL_UP)
        self._state = self._a.value() << 1 | self._b.value()
        self.count = 0
        self.edge_us = time.ticks_us()
        # A hard interrupt is not held up by the loop, so its timestamp is true.
        both_edges = machine.Pin.IRQ_RISING | machine.Pin.IRQ_FALLING
        self._a.irq(self._on_edge, both_edges, hard=True)
        self._b.irq(self._on_edge, both_edges, hard=True)

    def _on_edge(self, _pin: machine.Pin) -> None:
        state = self._a.value() << 1 | self._b.value()
        step = _STEPS[self._state << 2 | state] - 1
        self._state = state
        if step:
            self.edge_us = time.ticks_us()
            self.count = (self.count + step) & FIELD_MASK

    def forget_old_edge(self) -> None:
        interrupts = machine.disable_irq()
        now_us = time.ticks_us()
        if time.ticks_diff(now_us, self.edge_us) > _OLDEST_US:
            self.edge_us = time.ticks_add(now_us, -_OLDEST_US)
        machine.enable_irq(interrupts)
