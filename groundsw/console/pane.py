"""Lines of text on the screen. Only those that change are sent to the terminal."""

import itertools
import re
from collections.abc import Iterable

from rich.style import Style
from rich.text import Text
from textual import events
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from groundsw.display import printable

# The terminal's own colours, so that a light one is legible too.
QUIET, GOOD, NOTICE, BAD, ALARM = "dim", "green", "bold yellow", "bold red", "bold bright_white on red"
SEVERITY_STYLES = {"info": "", "warning": NOTICE, "error": BAD, "critical": ALARM}


def plain(text: str, style: str = "") -> Text:
    """One line, in which nothing is markup or an escape. All foreign text goes through here."""
    return Text.assemble((printable(text).replace("\n", "; "), style))


def short(label: str, most: int = 32) -> str:
    """A craft's label without its file's folders. The end is kept, as that tells craft apart."""
    label = re.sub(r"^.*/(?=[^/]*\.toml)", "", label)
    return label if len(label) <= most else f"…{label[1 - most :]}"


def fitted(text: Text, width: int) -> Text:
    text = text.copy()
    text.truncate(max(width, 1), overflow="ellipsis", pad=True)
    return text


class Pane(Widget):
    ALLOW_SELECT = False

    def __init__(self, id: str, newest_last: bool = False) -> None:
        super().__init__(id=id)
        self.skipped = 0  # lines scrolled past
        self._newest_last = newest_last
        self._lines: list[Text] = []
        self._strips: list[Strip] = []

    def show(self, lines: Iterable[Text], title: str = "") -> None:
        """`lines` is read only as far as is seen. With `newest_last` it runs from the bottom up."""
        width, room = self.size.width, max(self.size.height - bool(title), 0)
        taken = list(itertools.islice(lines, self.skipped + room + 1))
        self.skipped = max(0, min(self.skipped, len(taken) - room))
        seen = taken[self.skipped : self.skipped + room]
        above, below = self.skipped > 0, len(taken) > self.skipped + room
        if self._newest_last:
            seen, above, below = seen[::-1], below, above
        if title:
            more = f" {'↑' * above}{'↓' * below} more " if above or below else ""
            rule = Text.assemble(("── ", QUIET), plain(title, "bold"), " ")
            rule.append("─" * (width - rule.cell_len - len(more)) + more, QUIET)
            seen.insert(0, rule)
        self._paint([fitted(line, width) for line in seen], width)

    def scroll_lines(self, down: int) -> None:
        self.skipped = max(0, self.skipped + (-down if self._newest_last else down))

    def on_mouse_scroll_down(self, _: events.MouseScrollDown) -> None:
        self.scroll_lines(2)

    def on_mouse_scroll_up(self, _: events.MouseScrollUp) -> None:
        self.scroll_lines(-2)

    def render_line(self, y: int) -> Strip:
        strip = self._strips[y] if y < len(self._strips) else Strip.blank(self.size.width, Style())
        return strip.adjust_cell_length(self.size.width, Style()).apply_style(self.rich_style)

    def _paint(self, lines: list[Text], width: int) -> None:
        pairs = list(itertools.zip_longest(lines, self._lines, self._strips))
        changed = [Region(0, y, width, 1) for y, (line, old, _) in enumerate(pairs) if line != old]
        self._strips = [
            strip if line == old else Strip(line.render(self.app.console)).simplify()
            for line, old, strip in pairs[: len(lines)]
        ]
        self._lines = lines
        if changed:
            self.refresh(*changed)
