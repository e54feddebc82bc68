"""Strip charts, drawn in Braille dots."""

import math

import numpy as np
from rich.text import Text

from groundsw.console.pane import QUIET, plain
from groundsw.console.values import number
from groundsw.console.watch import CHART_S, Watch, columns_of
from groundsw.display import shown_unit
from groundsw.recording import Array, Place

_COLOURS = ("cyan", "magenta", "green", "bright_blue", "default")  # red and yellow are kept for limits
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_AXIS = 9
_LEAST_ROWS = 6
_HUGE = 1e300


def span_s(watch: Watch) -> float:
    return CHART_S * watch.view.flight.health.speed


def chart_lines(watch: Watch, width: int, height: int) -> list[Text]:
    """As many charts as fit share the height; the rest are scrolled to."""
    if not watch.past or not watch.charted or width <= _AXIS + 1 or height < 2:
        return []
    rows = height // max(1, min(len(watch.charted), height // _LEAST_ROWS))
    times = np.array([time_s for time_s, _ in watch.past])
    table = np.array([row for _, row in watch.past])
    # It scrolls a whole cell at a time; in between, only its newest cell needs sending.
    cells = width - _AXIS
    dot_s = span_s(watch) / (2 * cells)
    dots = np.floor(times / dot_s).astype(int)
    dots += 2 * (cells - 1 - dots[-1] // 2)
    return [line for place in watch.charted for line in _chart(place, dots[dots >= 0], table[dots >= 0], cells, rows)]


def _chart(place: Place, dots: Array, table: Array, cells: int, rows: int) -> list[Text]:
    entry, columns = place.entry, columns_of(place)
    unit, factor = shown_unit(entry.signal.unit)
    legend = Text.assemble(plain(entry.signal.name), plain(f" {unit}".rstrip(), QUIET))
    for count, column in enumerate(columns):
        name = entry.components[column - entry.offset] if entry.components else number(table[-1, column], entry.signal)
        legend += plain(f"  ━ {name}", _COLOURS[count % len(_COLOURS)])
    values = np.where(np.abs(table[:, columns]) < _HUGE, table[:, columns], math.nan) * factor
    states = entry.signal.states
    low, high = (0, max(len(states) - 1, 1)) if states else _round_range(values)
    labels = {0: states[-1] if states else _label(high), rows - 2: states[0] if states else _label(low)}
    levels = np.clip(np.round((high - values) / (high - low) * (4 * (rows - 1) - 1)), 0, 4 * (rows - 1) - 1)
    lit, owners = np.zeros((4 * (rows - 1), 2 * cells), bool), np.zeros((rows - 1, cells), int)
    for count, trace in enumerate(levels.T.tolist()):
        previous = math.nan
        for x, level in zip(dots.tolist(), trace, strict=True):
            if not math.isnan(level):
                top, bottom = sorted((int(level), int(level if math.isnan(previous) else previous)))
                lit[top : bottom + 1, x] = True
                owners[top // 4 : bottom // 4 + 1, x // 2] = count % len(_COLOURS)
            previous = level
    patterns = np.einsum("aibj,ij->ab", lit.reshape(rows - 1, 4, cells, 2), _DOTS).tolist()
    lines = [legend]
    for y, row in enumerate(patterns):
        line = plain(f"{labels.get(y, '')[: _AXIS - 1]:>{_AXIS - 1}}{'┤' if y in labels else '│'}", QUIET)
        for pattern, owner in zip(row, owners[y].tolist(), strict=True):
            line.append(chr(0x2800 + pattern) if pattern else " ", _COLOURS[owner] if pattern else None)
        lines.append(line)
    return lines


def _round_range(values: Array) -> tuple[float, float]:
    """Round ends, so that the scale seldom changes."""
    known = values[~np.isnan(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    spread = high - low if high - low > max(1e-9 * abs(high), 1e-30) else max(abs(high), 1.0)
    step = 10.0 ** math.floor(math.log10(spread / 2))
    low, high = math.floor(low / step) * step, math.ceil(high / step) * step
    return low, max(high, low + step)


def _label(value: float) -> str:
    texts = (f"{value + 0.0:.{digits}g}" for digits in range(7, 0, -1))
    return next((text for text in texts if len(text) < _AXIS), "")
