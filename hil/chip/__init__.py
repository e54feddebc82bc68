"""The emulated chip: the firmware under MicroPython's rp2 port, on an RP2040 that takes its own time."""
