"""The few registers that MicroPython has no call for, on a Pico's RP2040 and a Pico 2's RP2350."""

import os

import machine

# From the address maps in the data sheets: the watchdog's, and the timer's.
_WATCHDOG, _TIMER = (0x400D8000, 0x400B0000) if "RP2350" in os.uname().machine else (0x40058000, 0x40054000)
_CLEAR_BITS = 0x3000  # a write to this alias of a register clears the bits that it names

MICROSECONDS = _TIMER + 0x28  # TIMERAWL, whose low 30 bits are `time.ticks_us()`


def stop_watchdog() -> None:
    machine.mem32[_WATCHDOG + _CLEAR_BITS] = 1 << 30  # CTRL's ENABLE
