"""What each kind of plot hands back."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.axes import Axes


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]
    rows: int = 1  # of the figure's grid
    against_time: bool = False  # then events and commands are marked on it
    projection: str | None = None  # Matplotlib's name for it, such as "3d"
