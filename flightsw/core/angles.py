"""Angles as users type them: in degrees, and as roll, pitch and yaw."""

import functools
import math
import re
from collections.abc import Iterable
from typing import Any

from flightsw.core.params import unit_of
from flightsw.errors import BadValue

DEGREES = re.compile(r"_deg(?=$|_s2?$)")
IN_A_SIGNALS_UNIT = ("min", "max", "within", "value", "mean", "sigma")  # so they are angles only where that is one


@functools.lru_cache(maxsize=4096)
def stem(key: str) -> str:
    """What all spellings of one key share, in degrees or radians."""
    return re.sub(r"_(deg|rad)(_s2?)?$", "", key)


def is_angle(unit: str) -> bool:
    """Or the rate of one."""
    return unit == "rad" or unit.startswith("rad/")


def names_an_angle(key: str) -> bool:
    return is_angle(unit_of(key)) and not re.search(r"_per_rad(_s2?)?$", key)


def refuse_degrees(typed: Iterable[str], what: str, unit: str) -> None:
    """For a table whose numbers are in the unit of something else."""
    for key in typed:
        if DEGREES.search(key) and not is_angle(unit):
            has = f"is in {unit}" if unit else "has no unit"
            raise BadValue(key, f"_deg is for angles and their rates only, and {what} {has}. Type {stem(key)}.")


def to_radians(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [to_radians(item) for item in value]
    return math.radians(value) if type(value) in (int, float) and abs(value) < 1e308 else value


def from_euler(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """The attitude reached by turning about z, the new y and the new x."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in (roll, pitch, yaw))
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )
