"""Stands in for `time`. Its ticks wrap at 2**30, as a Pico's do."""

from bus import BUS
from wires import TICKS_PERIOD

_MASK = TICKS_PERIOD - 1
_HALF = TICKS_PERIOD // 2


def ticks_us() -> int:
    return BUS.now_us


def ticks_ms() -> int:
    return BUS.now_ms


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & _MASK


def ticks_diff(later: int, earlier: int) -> int:
    return ((later - earlier + _HALF) & _MASK) - _HALF


def sleep_us(duration: int) -> None:
    BUS.catch_up()
    if BUS.real_time:
        BUS.take_batch()  # after a long time at the prompt, what was queued is old
    start = BUS.now_us
    while ticks_diff(BUS.now_us, start) < duration:
        BUS.take_batch()


def sleep_ms(duration: int) -> None:
    for _ in range(duration // 1000):
        sleep_us(1_000_000)
    sleep_us(duration % 1000 * 1000)


def sleep(seconds: float) -> None:
    sleep_ms(int(seconds * 1000))
