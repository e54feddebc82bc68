"""Stands in for `os`, `sys` and `micropython`, where a desktop's differ from a Pico's."""

import os
import sys

from arrivals import Arrivals


class _Changed:
    """A module or a stream, with some of its names replaced."""

    def __init__(self, real: object, **changes: object) -> None:
        self._real = real
        for name, value in changes.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> object:
        return getattr(self._real, name)


class _Name:
    sysname = nodename = "rp2"
    release = version = ".".join(str(part) for part in sys.implementation.version[:3])
    machine = "Virtual Raspberry Pi Pico with RP2040"


class _Keyboard:
    """USB serial, and the second terminal that is read whenever that has nothing."""

    def __init__(self, port: object) -> None:
        self._port, self._arrived = port, Arrivals(port)
        self._second, self._byte = None, bytearray(1)

    def dupterm(self, stream: object) -> object:
        before, self._second = self._second, stream
        return before

    def readinto(self, buffer: bytearray, count: int = -1) -> int:
        count = len(buffer) if count < 0 else count
        if self._second is None:
            return self._port.readinto(memoryview(buffer)[:count])
        for index in range(self._arrived.move(buffer, count), count):
            self._second.readinto(self._byte)
            buffer[index] = self._byte[0]
        return count


def _nothing(_: object = None) -> None:
    pass


def modules() -> dict:
    port = sys.stdin.buffer
    keyboard = _Keyboard(port)
    stdin = _Changed(sys.stdin, port=sys.stdin, buffer=_Changed(port, port=port, readinto=keyboard.readinto))
    if sys.implementation.name == "micropython":
        import micropython

        runtime = _Changed(micropython)
    else:
        runtime = _Changed(None, heap_lock=_nothing, heap_unlock=_nothing)
    # With kbd_intr(-1), Ctrl-C would kill a desktop's interpreter. The console holds a second one back instead.
    runtime.kbd_intr = runtime.alloc_emergency_exception_buf = _nothing
    return {
        "os": _Changed(os, uname=_Name, dupterm=keyboard.dupterm),
        "sys": _Changed(sys, stdin=stdin),
        "micropython": runtime,
    }
