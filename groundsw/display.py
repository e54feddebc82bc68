"""Values and text as people read them."""

import math
import re

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def shown_unit(unit: str) -> tuple[str, float]:
    """The unit in which a value is shown, and its factor. Angles are shown in degrees; all else stays SI."""
    return ("deg", 180 / math.pi) if unit == "rad" else (unit, 1.0)


def quantity(value: float, unit: str) -> str:
    if unit == "s" and value == math.inf:
        return "never"
    name, factor = shown_unit(unit)
    return "no value" if math.isnan(value) else f"{value * factor:.4g} {name}".strip()


def accepted_range(low: float | None, high: float | None, unit: str) -> str:
    if low is not None and high is not None:
        return quantity(low, unit) if low == high else f"{low * shown_unit(unit)[1]:.4g} to {quantity(high, unit)}"
    if low is not None:
        return f"at least {quantity(low, unit)}"
    return "" if high is None else f"at most {quantity(high, unit)}"
