"""MicroPython for the Raspberry Pi Pico. No physical board has run it yet.

The names here let viper code be plain Python too, for the host. MicroPython's compiler has its own in their place.
A viper integer is a machine word, and never allocates. A load through a pointer may come out unsigned, so a value
that can be negative goes through a mask, and a store must fit its array. Viper unpacks at most three
values at once, not all constants, and cannot spell `-> None`: there it is `-> object`.
"""

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from typing import Any, TypeVar

    T = TypeVar("T")


def _same(value: "T") -> "T":
    return value


def _pointer(buffer: object) -> "Any":
    return buffer


class micropython:
    viper = staticmethod(_same)


const = _same
ptr8 = ptr16 = ptr32 = _pointer
