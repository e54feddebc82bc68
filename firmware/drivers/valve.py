"""A solenoid valve behind a transistor, open while its pin is high. A PIO state machine times each pulse."""

import machine
import rp2

from firmware import micropython, ptr32
from firmware.drivers.pio_programs import PULSE_HZ, pulse


class Valves:
    def __init__(self, pins: "list[int]", longest_us: int) -> None:
        self._longest_us = longest_us
        self._puts = []
        for number, pin in enumerate(pins):
            timer = rp2.StateMachine(number, pulse, freq=PULSE_HZ, sideset_base=machine.Pin(pin))
            timer.put(0)  # in place of whatever an earlier program left
            timer.active(1)
            self._puts.append(timer.put)

    @micropython.viper
    def pulse(self, widths_us: object, at: int) -> object:
        """Open each from now for its time, in place of any pulse that is under way."""
        widths, longest_us = ptr32(widths_us), int(self._longest_us)
        for put in self._puts:
            width_us = 0 if widths[at] & 0x800000 else widths[at]
            put(width_us if width_us < longest_us else longest_us)
            at += 1
        return None

    def close(self) -> None:
        for put in self._puts:
            put(0)
