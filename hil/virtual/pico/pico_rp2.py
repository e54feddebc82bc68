"""Stands in for `rp2`. It runs no PIO code: it knows the firmware's programs by name, and does what they should."""

from bus import BUS
from pico_machine import Timer

_PLACES = (0, 3, 1, 2)  # in a turn of quadrature, by A << 1 | B
_PULSE_CYCLES = 4


class PIO:
    OUT_LOW, SHIFT_RIGHT = 2, 1


def asm_pio(**_: object) -> object:
    return lambda program: program.__name__


class _Machine:
    def active(self, running: int) -> None:
        pass

    def exec(self, instruction: str) -> None:
        pass


class _Quadrature(_Machine):
    def __init__(self, freq: int, in_base: object, jmp_pin: object) -> None:
        self._a, self._b = in_base.id, jmp_pin.id
        self._place = _PLACES[BUS.levels[self._a] << 1 | BUS.levels[self._b]]
        self.counters = self.clock = None  # where DMA puts them

    def active(self, running: int) -> None:
        BUS.handlers[self._a] = BUS.handlers[self._b] = self if running else None

    def interrupt(self) -> None:
        place = _PLACES[BUS.levels[self._a] << 1 | BUS.levels[self._b]]
        shift, self._place = 15 if (place - self._place) & 3 == 1 else 0, place
        word = self.counters[0]
        self.counters[0] = word & ~(0x7FFF << shift) | (((word >> shift) - 1) & 0x7FFF) << shift
        self.clock[0] = BUS.now_us


class _Pulse(_Machine):
    def __init__(self, freq: int, sideset_base: object) -> None:
        self._pin, self._timer, self._step_us = sideset_base, Timer(), _PULSE_CYCLES * 1_000_000 // freq
        self._on_time_up = lambda _: sideset_base.value(0)

    def put(self, steps: int) -> None:
        self._pin.value(steps)
        if steps:
            period_us = steps * self._step_us
            self._timer.init(mode=Timer.ONE_SHOT, period=period_us, tick_hz=1_000_000, callback=self._on_time_up)
        else:
            self._timer.deinit()


def StateMachine(id: int, program: str, **settings: object) -> _Machine:
    if program not in ("quadrature", "pulse"):
        raise ValueError("the virtual board runs no PIO code: use the emulated chip")
    return (_Quadrature if program == "quadrature" else _Pulse)(**settings)


class DMA:
    """A channel that copies from a quadrature counter, or the one that it starts, which copies the clock."""

    def __init__(self) -> None:
        self.channel = self

    def pack_ctrl(self, chain_to: "DMA", **_: object) -> "DMA":
        return chain_to

    def config(self, read: object, write: object, ctrl: "DMA", **_: object) -> None:
        self.write = write
        if isinstance(read, _Quadrature):
            read.counters, read.clock = write, ctrl.write

    def active(self, running: int) -> None:
        pass

    def close(self) -> None:
        pass
