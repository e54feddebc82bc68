"""Metrics of a recording, and checks on them. Both come from data: the signals' declarations and `[expect]`."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from flightsw.core.params import suffix_of
from flightsw.core.validate import validate
from flightsw.scenario.schema import Expectation

if TYPE_CHECKING:
    from groundsw.recording import Recording

Array = NDArray[np.float64]


class Result(msgspec.Struct, frozen=True):
    name: str
    value: float
    unit: str
    passed: bool = True
    min: float | None = None
    max: float | None = None
    published: str = ""
    note: str = ""

    @property
    def is_check(self) -> bool:
        return self.min is not None or self.max is not None


def evaluate(recording: "Recording") -> list[Result]:
    return [_judge(name, expectation, recording) for name, expectation in expectations(recording).items()]


def expectations(recording: "Recording") -> dict[str, Expectation]:
    summaries = {}
    for signal in {
        entry.signal.name: entry.signal for craft in recording.header.craft for entry in craft.signals
    }.values():
        for statistic in signal.summary:
            prefix = "" if signal.quantity.startswith(("peak_", "least_")) else f"{statistic}_"
            name = f"{prefix}{signal.quantity}{suffix_of(_unit(signal.unit, statistic))}"
            summaries[name] = validate(Expectation, {"signal": signal.name, "statistic": statistic})
    tables: dict[str, Any] = recording.header.scenario.get("expect", {})
    return summaries | {name: validate(Expectation, table) for name, table in tables.items()}


def needs_missing_plant(expectation: Expectation, signals: Iterable[str]) -> bool:
    """A real vehicle has no truth to be held against."""
    return expectation.signal.lower().startswith("truth.") and not any(name.startswith("truth.") for name in signals)


def _judge(name: str, expectation: Expectation, recording: "Recording") -> Result:
    if needs_missing_plant(expectation, recording):
        return Result(name, math.nan, "", note=f"not checked: without a plant there is no {expectation.signal}")
    places = recording.index.find(expectation.signal)
    time_s, slack = recording.time_s, 1e-6 / recording.header.rate_hz
    to_s = math.inf if expectation.to_s is None else expectation.to_s
    window = slice(*np.searchsorted(time_s, [expectation.from_s - slack, to_s + slack]))
    note = expectation.note
    if len(time_s[window]):
        columns = [recording.at(place)[window].reshape(len(time_s[window]), -1) for place in places]
        value = measure(expectation, time_s[window], columns[0] if len(columns) == 1 else np.hstack(columns))
    else:
        value, note = math.nan, f"the run has no sample from {expectation.from_s:g} s on"
    low, high = expectation.min, expectation.max
    passed = (low is None or value >= low) and (high is None or value <= high)
    unit = _unit(places[0].entry.signal.unit, expectation.statistic)
    return Result(name, value, unit, passed, low, high, expectation.published, note)


def measure(expectation: Expectation, time_s: Array, values: Array) -> float:
    """`values` has one row a sample. One column keeps its sign in final, mean, min and max."""
    statistic, single = expectation.statistic, values.shape[1] == 1
    with np.errstate(all="ignore"):
        if statistic == "final":
            return float(values[-1, 0] if single else np.abs(values[-1]).max())
        if statistic == "total":
            return float(values[-1].sum())
        if statistic == "peak":
            return float(np.abs(values).max())
        if statistic in ("min", "max"):
            return float(getattr(values, statistic)())
        if statistic == "mean":
            return float(values.mean() if single else np.abs(values.mean(axis=0)).max())
        if statistic == "rms":
            return float(np.sqrt(np.square(values).mean(axis=0)).max())
        if statistic == "integral":
            return float((np.diff(time_s) @ np.abs(values[:-1])).max())
        outside = np.flatnonzero(~(np.abs(values) <= (expectation.within or 0)).all(axis=1))
    settled = outside[-1] + 1 if len(outside) else 0
    return float(time_s[settled]) if settled < len(time_s) else math.inf


def _unit(unit: str, statistic: str) -> str:
    if statistic == "integral":
        return unit.removesuffix("/s") if unit.endswith("/s") else f"{unit} s".strip()
    return "s" if statistic == "settling-time" else unit
