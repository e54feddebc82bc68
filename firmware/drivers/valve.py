"""A solenoid valve behind a transistor, open while its pin is high. A timer ends each pulse."""

import machine

_US_PER_S = 1_000_000


class Valve:
    def __init__(self, pin: int) -> None:
        self._pin = machine.Pin(pin, machine.Pin.OUT, value=0)
        self._timer = machine.Timer(-1)
        self._on_time_up = self._end_pulse  # binding a method allocates, so it is done once

    def pulse(self, microseconds: int) -> None:
        """Open from now for this long, in place of any pulse that is under way."""
        if microseconds <= 0:
            self.close()
            return
        self._timer.deinit()
        self._pin.value(1)
        # A hard interrupt is not held up by the loop, so the width is true.
        self._timer.init(  # type: ignore[call-overload]
            mode=machine.Timer.ONE_SHOT, period=microseconds, tick_hz=_US_PER_S, callback=self._on_time_up, hard=True
        )

    def close(self) -> None:
        self._pin.value(0)
        self._timer.deinit()

    def _end_pulse(self, _timer: machine.Timer) -> None:
        self._pin.value(0)
