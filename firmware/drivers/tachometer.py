"""A two-channel tachometer in quadrature, counted on every edge of both pins.

No edge costs the processor anything, so no rate of them can hold it up. A PIO state machine counts them. At each, one
DMA channel copies its counters to memory and starts a second, which copies the clock and starts the first again.
"""

import time
from array import array

import machine
import rp2

from firmware import const, micropython, ptr32
from firmware.drivers.pio_programs import QUADRATURE_HZ, quadrature
from firmware.registers import MICROSECONDS

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from typing import Any

_TICKS = const(0x3FFFFFFF)
_OLDEST_US = const(8_000_000)  # an age must fit a field, and ticks cannot be compared over long times
_NOISE_WINDOW_US = const(50_000)
_FEWEST_REVERSALS = const(25)  # in that time, for noise. A wheel that rocks on an edge gives far fewer.

# Places in `reading`
COUNT = const(0)  # out of 2**24
EDGE_US = const(1)  # in ticks
NOISY = const(2)
_COUNTERS = const(3)  # these two are DMA's
_CLOCK = const(4)
_SEEN = const(5)  # the counters, when they were last read
_WINDOW_US = const(6)  # when it began, and its steps each way
_FORWARD_STEPS = const(7)
_BACK_STEPS = const(8)
_NOISY_REVERSALS = const(9)


class Tachometer:
    def __init__(self, number: int, a_pin: int, b_pin: int, limit_counts_per_s: int) -> None:
        a, b = (machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP) for pin in (a_pin, b_pin))
        now_us: Any = time.ticks_us()
        self.reading = reading = array("i", [0] * (_NOISY_REVERSALS + 1))
        reading[EDGE_US] = reading[_WINDOW_US] = now_us
        # A fine tachometer reverses more often as its wheel shakes.
        reading[_NOISY_REVERSALS] = max(_FEWEST_REVERSALS, limit_counts_per_s // 400)
        self._counter = rp2.StateMachine(number, quadrature, freq=QUADRATURE_HZ, in_base=a, jmp_pin=b)
        self._channels: list[Any] = [rp2.DMA(), rp2.DMA()]
        counting, timing = self._channels
        has_word = 8 * (number // 4) + 4 + number % 4  # the request of its RX FIFO
        timing.config(
            read=MICROSECONDS,
            write=memoryview(reading)[_CLOCK:],
            count=1,
            ctrl=timing.pack_ctrl(inc_read=False, inc_write=False, chain_to=counting.channel),
        )
        counting.config(
            read=self._counter,
            write=memoryview(reading)[_COUNTERS:],
            count=1,
            ctrl=counting.pack_ctrl(inc_read=False, inc_write=False, chain_to=timing.channel, treq_sel=has_word),
            trigger=True,
        )
        for instruction in ("set(x, 0)", "set(y, 0)"):  # an earlier program's numbers outlast it
            self._counter.exec(instruction)
        self._counter.active(1)

    def stop(self) -> None:
        """Or the channels would go on writing to memory that is no longer theirs."""
        self._counter.active(0)
        for channel in self._channels:
            channel.ctrl = 0
        channels, self._channels = self._channels, []
        for channel in channels:
            channel.active(0)
            channel.close()


@micropython.viper
def update(reading: object, now_us: int) -> object:
    """Bring a tachometer's reading up to date. The counters wrap, so it must be done within 32,768 edges."""
    state = ptr32(reading)
    for _ in range(3):  # the counters and their time belong together
        edge_us, counters = state[_CLOCK], state[_COUNTERS] & 0x3FFFFFFF
        if edge_us == state[_CLOCK]:
            break
    if counters != state[_SEEN]:
        forward, back = ((state[_SEEN] >> 15) - (counters >> 15)) & 0x7FFF, (state[_SEEN] - counters) & 0x7FFF
        state[_SEEN], state[EDGE_US] = counters, edge_us & _TICKS
        state[COUNT] = (state[COUNT] + forward - back) & 0xFFFFFF
        state[_FORWARD_STEPS], state[_BACK_STEPS] = state[_FORWARD_STEPS] + forward, state[_BACK_STEPS] + back
    age_us = (now_us - state[EDGE_US]) & _TICKS
    if age_us > _OLDEST_US and age_us < _TICKS >> 1:  # beyond that, the edge came after `now_us`
        state[EDGE_US] = (now_us - _OLDEST_US) & _TICKS
    if (now_us - state[_WINDOW_US]) & _TICKS >= _NOISE_WINDOW_US:
        reversals = state[_FORWARD_STEPS] if state[_FORWARD_STEPS] < state[_BACK_STEPS] else state[_BACK_STEPS]
        state[NOISY], state[_WINDOW_US] = 1 if reversals >= state[_NOISY_REVERSALS] else 0, now_us
        state[_FORWARD_STEPS] = state[_BACK_STEPS] = 0
    return None
