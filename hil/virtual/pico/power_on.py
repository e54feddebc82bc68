"""Turns a desktop interpreter into a Pico, and runs main.py. The variable PICO holds its settings, in JSON."""

import json
import os
import sys

import chips
import pico_machine
import pico_rp2
import pico_select
import pico_system
import pico_time
from bus import BUS


class _Unbuffered:
    def __init__(self, descriptor: int, mode: str) -> None:
        self.buffer = open(descriptor, mode, 0)  # noqa: SIM115

    def flush(self) -> None:
        pass


def power_on(settings: dict) -> None:
    BUS.real_time = "real_time" in settings
    BUS.open(*settings["wires"])
    for name, place in settings["chips"].items():
        chip = chips.BY_NAME[name](BUS, *place)
        pico_machine.CHIPS[chip.address] = chip
    pico_machine.BUS_PINS += settings["i2c_pins"]
    pico_machine.UART_PORTS.append(open(settings["uart"], "r+b", 0))  # noqa: SIM115
    if sys.implementation.name != "micropython":
        import random  # noqa: F401  (it needs the real `time` and `os`)

        sys.stdin, sys.stdout = _Unbuffered(0, "rb"), _Unbuffered(1, "wb")
    else:
        _allow_for_no_viper()
    sys.modules.update({"machine": pico_machine, "rp2": pico_rp2, "time": pico_time, "select": pico_select})
    sys.modules.update(pico_system.modules())
    sys.path.insert(0, "")


def _allow_for_no_viper() -> None:
    """MicroPython has no viper for some desktop processors, such as 64-bit ARM. There it is run as plain Python."""
    try:
        exec("@micropython.viper\ndef probe(): pass")
    except SyntaxError:
        import builtins

        builtins.__import__ = _without_viper(builtins.__import__)


def _without_viper(real_import: object) -> object:
    def load(name: str, scope: object = None, _: object = None, wanted: object = None, level: int = 0) -> object:
        for each in wanted if name == "firmware" and wanted else ():
            if not hasattr(real_import(name), each):
                setattr(real_import(name), each, load(f"{name}.{each}"))
        if level or not name.startswith("firmware."):
            return real_import(name, scope, None, wanted, level)
        if name not in sys.modules:
            with open(name.replace(".", "/") + ".py") as file:
                source, names = file.read().replace("@micropython.viper", ""), {"__name__": name}
            exec(source, names)
            sys.modules[name] = type(name, (), names)
        return sys.modules[name]

    return load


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
