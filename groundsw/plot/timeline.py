"""A satellite's actions as bands of colour, over its battery and memory."""

import functools

import numpy as np
from matplotlib.axes import Axes

from groundsw.plot.panel import Panel
from groundsw.recording import Place, Recording

_RESOURCES = {"battery": "-", "memory": ":"}


def panels(recording: Recording, name: str) -> list[Panel]:
    return [
        Panel(f"{place.craft} actions".strip(), functools.partial(_draw, recording, place))
        for place in recording.index.find(name)
    ]


def _draw(recording: Recording, place: Place, axes: Axes) -> None:
    time_s, actions = recording.time_s, recording.at(place)
    starts = np.flatnonzero(np.diff(actions, prepend=np.nan))
    spans = np.column_stack([time_s[starts], np.diff(time_s[starts], append=time_s[-1])])
    for number, action in list(enumerate(place.entry.signal.states))[1:]:  # drifting is left white
        if len(taken := spans[actions[starts] == number]):
            axes.broken_barh(taken.tolist(), (0, 100), color=f"C{number}", alpha=0.45, linewidth=0, label=action)
    for quantity, style in _RESOURCES.items():
        name = ".".join(filter(None, ("sensor", place.craft, quantity)))
        if name in recording.index.signals and (level := recording[name]).max() > 0:
            axes.plot(time_s, 100 * level / level.max(), style, color="black", label=quantity)
    axes.set(xlabel="time (s)", ylabel="% of its highest", ylim=(0, 102))
