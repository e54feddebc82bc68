"""The command line: editing, history and completion."""

import os
from collections import deque
from collections.abc import Callable

from textual import events
from textual.binding import Binding
from textual.message import Message
from textual.widgets import Input

_REMEMBERED = 500
_LONGEST = 16_000
_EDITS = {key: binding.action for binding in Binding.make_bindings(Input.BINDINGS) for key in binding.key.split(",")}


class Prompt(Input):
    def __init__(
        self, choices: Callable[[str], list[str]], enter: Callable[[str], None], cancel: Callable[[], None]
    ) -> None:
        super().__init__(restrict=r"[^\x00-\x1f\x7f-\x9f]*", max_length=_LONGEST, select_on_focus=False, compact=True)
        self.cursor_blink = False  # an idle console sends nothing
        self._choices, self._enter, self._cancel = choices, enter, cancel
        self._history: deque[str] = deque(maxlen=_REMEMBERED)
        self._recalled, self._draft = 0, ""
        self._cycle: list[str] = []
        self._dropped_at = 0.0

    def put(self, line: str) -> None:
        self.value = line
        self.cursor_position = len(line)

    def remember(self, line: str) -> None:
        if not self._history or self._history[-1] != line:
            self._history.append(line)

    def drop(self) -> None:
        """Forget the line, and any Enter that was pressed before now but has yet to reach us."""
        self._dropped_at = Message().time
        self.put("")

    async def on_key(self, event: events.Key) -> None:
        """Keys are handled here and not by bindings, which let letters overtake them in a burst from a slow link."""
        if event.key not in ("tab", "shift+tab"):
            self._cycle = []
        match event.key:
            case "enter":
                line, self._recalled = self.value.strip(), 0
                self.put("")
                if event.time > self._dropped_at:
                    self._enter(line)
            case "tab" | "shift+tab":
                self._complete(1 if event.key == "tab" else -1)
            case "up" | "down":
                self._recall(1 if event.key == "up" else -1)
            case "escape" | "ctrl+c":
                self._recalled = 0
                self.put("")
                self._cancel()
            case key if key in _EDITS:
                await self.run_action(_EDITS[key])
            case _:
                return
        event.prevent_default()
        event.stop()

    def _recall(self, back: int) -> None:
        if not self._recalled:
            self._draft = self.value
        self._recalled = max(0, min(self._recalled + back, len(self._history)))
        self.put(self._history[-self._recalled] if self._recalled else self._draft)

    def _complete(self, step: int) -> None:
        """First as far as the choices agree, and then through each of them."""
        if self.value in self._cycle:
            return self.put(self._cycle[(self._cycle.index(self.value) + step) % len(self._cycle)])
        stem = self.value[: self.value.rfind(" ") + 1]
        lines = [stem + word for word in self._choices(self.value) if word.isprintable()]
        shared = os.path.commonprefix(lines)  # noqa: RUF071 (these are not paths)
        if len(lines) == 1:
            self.put(shared if shared.endswith("=") else f"{shared} ")
        elif len(shared) > len(self.value):
            self.put(shared)
        elif lines:
            self._cycle = lines
            self.put(lines[0 if step > 0 else -1])
        return None
