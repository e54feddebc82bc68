"""What the console keeps of one craft: its recent past, its limits and the signals that are charted."""

import contextlib
import math
from collections import deque
from typing import Any

import numpy as np

from flightsw.core.declare import SEVERITIES
from flightsw.files import parse_value
from flightsw.records import CommandRecord, SignalEntry
from groundsw.recording import Array, Place, UnknownSignal
from groundsw.view import CraftView

REFRESH_HZ = 5
CHART_S = 60  # of wall time


class Watch:
    def __init__(self, view: CraftView) -> None:
        self.view, dictionary = view, view.dictionary
        self.past: deque[tuple[float, Array]] = deque(maxlen=REFRESH_HZ * CHART_S)
        self._groups = dictionary.groups()
        self._limits: list[dict[str, Any]] = [
            {"signal": each.signal, "severity": each.severity, "min": each.min, "max": each.max}
            for each in dictionary.limits
        ]
        tables = (entry.name.rpartition(".")[0].lower() for entry in dictionary.parameters)
        names = dict.fromkeys(table for table in tables if table.startswith("limits."))
        self._limit_tables = dict(zip(names, self._limits, strict=False))  # both are in the scenario's order
        limited = {each.signal for each in dictionary.limits}

        def rank(entry: SignalEntry) -> tuple[bool, bool, bool]:
            signal = entry.signal
            is_key = bool(signal.plot) or signal.name in limited
            return not is_key, not (is_key and entry.size == 1), signal.name not in limited

        self.signals = sorted(dictionary.signals, key=rank)  # those that matter most come first
        plotted = [entry for entry in self.signals if entry.signal.plot] or [
            entry for entry in self.signals if entry.signal.group != "executive"
        ]
        self.charted = [self.place(entry.signal.name) for entry in plotted[:6]]

    def place(self, name: str) -> Place:
        return self.view.index.find(name)[0]

    def state(self, name: str) -> str:
        """The name of a signal's state, or nothing if the craft has no such signal or has not sent it."""
        with contextlib.suppress(UnknownSignal):
            if isinstance(value := self.view.value(self.place(name)), str):
                return value
        return ""

    def sample(self) -> None:
        """Stale values are kept as NaN, so that a chart shows the hole."""
        time_s, row = self.view.flight.time_s, self.view.row.copy()
        for group, columns in self._groups.items():
            if self.view.is_stale(group):
                row[columns] = math.nan
        if not self.past or time_s > self.past[-1][0] or (np.isnan(row).all() and not np.isnan(self.past[-1][1]).all()):
            self.past.append((time_s, row))

    def follow(self, record: CommandRecord) -> None:
        """The dictionary has the limits that the run began with; a completed `set` moves one."""
        if record.status == "completed" and len(record.words) == 3 and record.words[0].lower() == "set":
            table, _, key = record.words[1].lower().rpartition(".")
            value = parse_value(record.words[2])
            fits = value in SEVERITIES if key == "severity" else key in ("min", "max") and type(value) in (int, float)
            if fits and table in self._limit_tables:
                self._limit_tables[table][key] = value

    def breaches(self) -> dict[int, str]:
        """The columns that are out of limits, each with its worst severity."""
        found: dict[int, str] = {}
        for limit in sorted(self._limits, key=lambda limit: SEVERITIES.index(limit["severity"])):
            low = -math.inf if limit["min"] is None else limit["min"]
            high = math.inf if limit["max"] is None else limit["max"]
            with contextlib.suppress(UnknownSignal):
                for column in columns_of(self.place(limit["signal"])):
                    if self.view.row[column] < low or self.view.row[column] > high:
                        found[column] = limit["severity"]
        return found

    def is_invalid(self, entry: SignalEntry) -> bool:
        """Whether a sensor says that its reading is not fresh."""
        with contextlib.suppress(UnknownSignal):
            if entry.signal.group == "sensor":
                return bool(np.any(self.view.row[self.place(f"valid.{entry.signal.quantity}").columns] == 0))
        return False


def columns_of(place: Place) -> range:
    columns = place.columns
    return range(columns.start, columns.stop) if isinstance(columns, slice) else range(columns, columns + 1)
