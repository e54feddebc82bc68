"""Charts as SVG. Text in them is drawn as outlines, and users' names are kept out: the page's captions hold those."""

import io

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groundsw.campaign_report.results import Array, Envelope, Metric
from groundsw.display import shown_unit

_BLUE, _RED = "#2b6cb0", "#c53030"
_BINS = 30
_LARGEST = 1e150  # beyond it, the axes' own arithmetic overflows


def histogram(metric: Metric) -> bytes:
    """The finite values, with those outside the accepted range in red."""
    unit, factor = shown_unit(metric.unit)
    values = metric.values[np.abs(metric.values) < _LARGEST] * factor
    low = -np.inf if metric.min is None else metric.min * factor
    high = np.inf if metric.max is None else metric.max * factor
    axes = _axes(unit, "runs")
    if len(values):
        least, most = values.min(), values.max()
        if least > 0 and most > 300 * least:
            axes.set_xscale("log")
            edges = np.geomspace(least, most, _BINS + 1)
        else:
            pad = 0.0 if most - least > 1e-9 * abs(most) else 0.05 * abs(most) or 0.5
            edges = np.linspace(least - pad, most + pad, _BINS + 1)
        axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=_RED, linewidth=0)
        inside = values[(values >= low) & (values <= high)]
        axes.stairs(np.histogram(inside, edges)[0], edges, fill=True, color=_BLUE, linewidth=0)
        for limit in (low, high):
            if edges[0] <= limit <= edges[-1]:
                axes.axvline(limit, color="black", linestyle="--", linewidth=1)
    return _svg(axes)


def band(envelope: Envelope) -> bytes:
    unit, factor = shown_unit(envelope.unit)

    def drawn(values: Array) -> Array:
        return np.where(np.abs(values) < _LARGEST, values, np.nan) * factor

    axes = _axes("time (s)", unit)
    axes.fill_between(envelope.time_s, drawn(envelope.low), drawn(envelope.high), color=_BLUE, alpha=0.3, linewidth=0.5)
    return _svg(axes)


def _axes(across: str, up: str) -> Axes:
    axes = Figure(figsize=(4.2, 2.4)).add_axes((0.18, 0.2, 0.78, 0.71))
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(scilimits=(-3, 4))
    return axes


def _svg(axes: Axes) -> bytes:
    image = io.BytesIO()
    assert isinstance(axes.figure, Figure)
    with rc_context({"svg.hashsalt": "loopsat", "svg.fonttype": "path"}):  # the same bytes each time
        axes.figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()
