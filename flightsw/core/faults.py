"""The fault model, as a scenario or an operator states it."""

from typing import Annotated, Literal, get_args

from flightsw.core.params import Count, Fraction, NonNegative, Params, Positive, about
from flightsw.errors import BadValue

FaultType = Literal["loss", "stuck", "dead", "bias", "reversal", "noise", "dropout", "delay", "not-finite"]
FAULT_TYPES: tuple[str, ...] = get_args(FaultType)

# The key that gives each type its size, and whether it must be given.
_SIZE_KEYS = {
    "loss": ("fraction", True),
    "stuck": ("value", False),
    "bias": ("value", True),
    "noise": ("value", True),
    "dropout": ("fraction", False),
    "delay": ("delay_s", True),
}


class FaultParams(Params):
    """u + level (faulty - u) on each component (Godard 2010, eq. 1.3), where the level follows a time profile."""

    signal: Annotated[str, about("A sensor.* or actuator.* signal.")]
    type: Annotated[FaultType, about("What goes wrong.")]
    components: Annotated[list[Count | str], about("Which components, by name or from 1. All if left out.")] = []
    value: Annotated[float | None, about("The bias, the noise's standard deviation, or where it sticks.")] = None
    fraction: Annotated[Fraction | None, about("The share of the effect, or of the samples, that is lost.")] = None
    delay_s: Annotated[Positive | None, about("The delay, rounded to whole cycles.")] = None
    start_s: Annotated[NonNegative, about("When it begins.")] = 0.0
    end_s: Annotated[Positive | None, about("When it ends. Never if left out.")] = None
    ramp_s: Annotated[NonNegative, about("The time over which it grows to its full size.")] = 0.0
    period_s: Annotated[Positive | None, about("Makes it intermittent, with this period.")] = None
    duty: Annotated[Fraction | None, about("The share of each period in which it acts. Half if left out.")] = None

    def check(self) -> None:
        needed, required = _SIZE_KEYS.get(self.type, ("", False))
        for key in ("value", "fraction", "delay_s"):
            given = getattr(self, key) is not None
            if given and key != needed:
                raise BadValue(key, f"means nothing to a {self.type} fault" + (f"; use {needed}." if needed else "."))
            if not given and key == needed and required:
                raise BadValue(key, f"is missing; a {self.type} fault needs it.")
        if self.end_s is not None and self.end_s <= self.start_s:
            raise BadValue("end_s", "must be after start_s.")
        if self.duty is not None and self.period_s is None:
            raise BadValue("duty", "needs period_s.")
