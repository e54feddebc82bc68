"""Plots of a recording. What is drawn follows from how its signals are declared."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flightsw.errors import InputError
from flightsw.files import replacing
from groundsw.display import main_signals, shown_unit
from groundsw.recording import Array, Place, Recording

SUFFIXES = (".png", ".svg", ".pdf")
_MOST_POINTS = 4000
_MOST_LEGEND_ENTRIES = 12
_MOST_EVENTS = 12
_EVENT_COLOURS = {"warning": "darkorange", "error": "crimson", "critical": "crimson"}
_STYLE: Any = {"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3, "font.size": 9, "lines.linewidth": 1.1}


def plot(recording: Recording, path: Path, signals: Sequence[str] = ()) -> None:
    if not len(recording.cycles):
        raise InputError("the recording has no samples yet.")
    declared = [place.entry.signal for place in recording.index.signals.values()]
    chosen = dict.fromkeys(signals, "time") or main_signals(declared)
    panels = [(name, kind, recording.index.find(name)) for name, kind in chosen.items()]
    panels += [(name, "time", places) for name, kind, places in panels if kind == "path" and len(panels) == 1]
    panels.sort(key=lambda panel: -len(panel[2][0].entry.signal.summary))
    with matplotlib.rc_context(_STYLE):
        columns = 1 if len(panels) < 2 else 2
        rows = -(-len(panels) // columns)
        figure = Figure(figsize=(6.5 * columns + 2 * (columns == 1), max(2.7 * rows + 0.5, 4.8)), layout="constrained")
        figure.suptitle(
            f"{recording.header.name}: {recording.header.scenario.get('description', '')}".strip(": "), wrap=True
        )
        for number, (name, kind, places) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, number + 1)
            axes.set_title(name, loc="left", fontweight="bold")
            if kind == "path":
                _draw_path(axes, recording, places)
            else:
                _draw_against_time(axes, recording, places, label_events=number == 0)
            if 1 < len(axes.get_legend_handles_labels()[0]) <= _MOST_LEGEND_ENTRIES:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1)
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=110)


def _draw_against_time(axes: Axes, recording: Recording, places: list[Place], label_events: bool) -> None:
    signal = places[0].entry.signal
    unit, factor = shown_unit(signal.unit)
    for place in places:
        columns = recording.at(place).reshape(len(recording.cycles), -1).T
        for label, column in zip(place.labels, columns, strict=True):
            keep = _extremes(column)
            name = f"{place.craft} {label.removeprefix(place.name).lstrip('.')}".strip()
            drawstyle = "steps-post" if signal.states or signal.group in ("command", "actuator") else "default"
            axes.plot(
                recording.time_s[keep], np.clip(column[keep], -1e300, 1e300) * factor, label=name, drawstyle=drawstyle
            )
    if signal.states:
        axes.set_yticks(range(len(signal.states)), signal.states)
    axes.set(xlabel="time (s)", ylabel=unit)
    marks = {e.cycle: (e.name, _EVENT_COLOURS[e.severity]) for e in recording.events if e.severity in _EVENT_COLOURS}
    marks |= {c.cycle: (c.words[0], "steelblue") for c in recording.commands if c.status == "accepted" and c.words}
    for cycle, (text, colour) in sorted(marks.items())[:_MOST_EVENTS]:
        time_s = cycle / recording.header.rate_hz
        axes.axvline(time_s, color=colour, linestyle=":", linewidth=1)
        if label_events:
            style = {"rotation": 90, "ha": "right", "va": "top", "color": colour, "fontsize": 8}
            axes.text(time_s, 0.98, text, style, transform=axes.get_xaxis_transform())


def _draw_path(axes: Axes, recording: Recording, places: list[Place]) -> None:
    """The first two components against each other, with a dot at the end."""
    entry = places[0].entry
    for place in places:
        path = recording.at(place)[:: max(1, len(recording.cycles) // (10 * _MOST_POINTS))]
        axes.plot(path[:, 0], path[:, 1], label=place.craft, marker="o", markevery=[-1], markersize=4)
    axes.set(
        xlabel=f"{entry.components[0]} ({entry.signal.unit})", ylabel=f"{entry.components[1]} ({entry.signal.unit})"
    )
    axes.set_aspect("equal", adjustable="datalim")


def _extremes(values: Array) -> np.ndarray[tuple[int], np.dtype[np.intp]] | slice:
    """Fewer points that still show every spike: the lowest and highest of each stretch."""
    stretch = len(values) // _MOST_POINTS
    if stretch < 3:
        return slice(None)
    whole = values[: len(values) // stretch * stretch].reshape(-1, stretch)
    starts = np.arange(len(whole)) * stretch
    return np.unique(np.concatenate([starts + whole.argmin(1), starts + whole.argmax(1), [0, len(values) - 1]]))
