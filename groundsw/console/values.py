"""Live values, with their units, limits and staleness."""

import math
from collections.abc import Iterator

from rich.text import Text

from flightsw.core.declare import Signal
from groundsw.console.pane import NOTICE, QUIET, SEVERITY_STYLES, fitted, plain
from groundsw.console.watch import Watch
from groundsw.display import age, shown_unit

_CELL = 10
_UNIT_AND_FLAG = 17


def number(value: float, signal: Signal) -> str:
    """At most nine characters, unless it is a state's name."""
    if math.isnan(value):
        return "-"
    if signal.states and float(value) in range(len(signal.states)):
        return signal.states[int(value)]
    value = float(value) * shown_unit(signal.unit)[1] + 0.0  # no negative zero
    if 1e4 <= abs(value) < 1e8:
        return f"{value:.0f}"
    return text if len(text := f"{value:.4g}") < _CELL else f"{value:.2e}"


def value_lines(watch: Watch, width: int) -> Iterator[tuple[str, Text]]:
    """Each line with its signal's name. A long vector goes on over several."""
    view, breaches = watch.view, watch.breaches()
    name_width = min(max(len(entry.signal.name) for entry in watch.signals), width // 3 + 1)
    across = max(1, min((width - name_width - _UNIT_AND_FLAG) // _CELL, max(entry.size for entry in watch.signals)))
    for entry in watch.signals:
        signal, columns = entry.signal, range(entry.offset, entry.offset + entry.size)
        stale = view.is_stale(signal.group)
        if stale or watch.is_invalid(entry):
            flag = plain(f"stale {age(view.age_s(signal.group))}".strip() if stale else "invalid", NOTICE)
        else:
            severities = [severity for column, severity in breaches.items() if column in columns]
            flag = plain("LIMIT", SEVERITY_STYLES[severities[-1]]) if severities else Text()
        for first in range(0, entry.size, across):
            cells = Text()
            for column in columns[first : first + across]:
                style = QUIET if stale else SEVERITY_STYLES[breaches.get(column, "info")]
                cells += plain(f" {number(view.row[column], signal):>{_CELL - 1}}", style)
            name = plain(f"  from {entry.components[first]}", QUIET) if first else plain(signal.name)
            unit = plain(f" {shown_unit(signal.unit)[0]:<6} ", QUIET)
            yield signal.name, Text.assemble(fitted(name, name_width), fitted(cells, across * _CELL), unit, flag)
