"""Strip charts, drawn in Braille dots."""

import itertools
import math
from collections.abc import Iterator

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


def chart_lines(watch: Watch, width: int, height: int) -> Iterator[Text]:
    """As many charts as fit share the height; the rest are scrolled to."""
    if not watch.past or not watch.charted or width <= _AXIS + 1 or height < 2:
        return
    fitting = max(1, min(len(watch.charted), height // _LEAST_ROWS))
    heights = itertools.cycle((height + count) // fitting for count in reversed(range(fitting)))
    times = np.array([time_s for time_s, _ in watch.past])
    table = np.array([row for _, row in watch.past])
    # It scrolls a whole cell at a time, so that in between most of its lines need no sending.
    cells = width - _AXIS
    dot_s = span_s(watch) / (2 * cells)
    dots = np.floor(times / dot_s).astype(int)
    dots += 2 * (cells - 1 - dots[-1] // 2)
    dots, table = dots[dots >= 0], table[dots >= 0]
    for place in watch.charted:
        yield from _chart(place, dots, table, cells, next(heights))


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
        for x, top, bottom in _strokes(dots.tolist(), trace):
            lit[top : bottom + 1, x] = True
            owners[top // 4 : bottom // 4 + 1, x // 2] = count % len(_COLOURS)
    patterns = np.einsum("aibj,ij->ab", lit.reshape(rows - 1, 4, cells, 2), _DOTS).tolist()
    lines = [legend]
    for y, row in enumerate(patterns):
        line = plain(f"{labels.get(y, '')[: _AXIS - 1]:>{_AXIS - 1}}{'┤' if y in labels else '│'}", QUIET)
        for pattern, owner in zip(row, owners[y].tolist(), strict=True):
            line.append(chr(0x2800 + pattern) if pattern else " ", _COLOURS[owner] if pattern else None)
        lines.append(line)
    return lines


def _strokes(dots: list[int], levels: list[float]) -> Iterator[tuple[int, int, int]]:
    """Upright strokes that join each sample to the one before it, but never across a hole."""
    last_x, last = 0, math.nan
    for x, level in zip(dots, levels, strict=True):
        if not math.isnan(level):
            if math.isnan(last):
                last_x, last = x, level
            steps = max(x - last_x, 1)
            for step in range(steps):
                ends = [round(last + (level - last) * part / steps) for part in (step, step + 1)]
                yield x - steps + 1 + step, min(ends), max(ends)
        last_x, last = x, level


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
