"""Turns a desktop interpreter into a Pico, and runs main.py. The variable PICO holds its settings, in JSON."""

import json
import os
import sys

import chips
import pico_machine
import pico_select
import pico_time
from bus import BUS


class _Name:
    sysname = nodename = "rp2"
    release = version = ".".join(str(part) for part in sys.implementation.version[:3])
    machine = "Virtual Raspberry Pi Pico with RP2040"


class _Os:
    def uname(self) -> _Name:
        return _Name()

    def __getattr__(self, name: str) -> object:
        return getattr(os, name)


class _Unbuffered:
    def __init__(self, descriptor: int, mode: str) -> None:
        self.buffer = open(descriptor, mode, 0)  # noqa: SIM115

    def flush(self) -> None:
        pass


def power_on(settings: dict) -> None:
    BUS.real_time = "real_time" in settings
    BUS.open(*settings["wires"])
    for name, place in settings["chips"].items():
        chip = chips.BY_NAME[name](*place)
        pico_machine.CHIPS[chip.address] = chip
    pico_machine.UART_PORTS.append(open(settings["uart"], "r+b", 0))  # noqa: SIM115
    if sys.implementation.name != "micropython":
        import random  # noqa: F401  (it needs the real `time` and `os`)

        sys.stdin, sys.stdout = _Unbuffered(0, "rb"), _Unbuffered(1, "wb")
    sys.modules.update({"machine": pico_machine, "time": pico_time, "select": pico_select, "os": _Os()})
    sys.path.insert(0, "")


def run_main() -> None:
    with open("main.py") as file:
        source = file.read()
    exec(source, {"__name__": "__main__"})


if __name__ == "__main__":
    power_on(json.loads(os.getenv("PICO")))
    try:
        run_main()
    except Exception as error:
        if sys.implementation.name != "micropython":
            raise
        # MicroPython would print it on the serial port, and exit with 0.
        with open(2, "w") as errors:
            sys.print_exception(error, errors)
