"""What each kind of plot hands back."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]
    rows: int = 1  # of the figure's grid
    against_time: bool = False  # then events and commands are marked on it
    projection: str | None = None  # Matplotlib's name for it, such as "3d"


def entitle(figure: Figure, title: str) -> None:
    """Matplotlib's own wrapping reads dollar signs as mathematics, whatever it is told."""
    figure.suptitle(textwrap.fill(title, int(11 * figure.get_figwidth())), parse_math=False)
