"""Commands that wait for their time: single time-tagged ones, and sequences."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from flightsw.errors import BadValue, suggest

MAX_QUEUED = 1000
NEVER = 2**62


@dataclass(eq=False)
class Queued:
    """A sequence under way. A time-tagged command is a sequence of one step."""

    number: int
    name: str
    steps: deque[Sequence[str]]
    due: int = 0  # the cycle of its next step
    words: Sequence[str] = ()


class Queue:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._numbers = itertools.count(1)
        self._queued: list[Queued] = []
        self.next_due = NEVER

    def start(self, name: str, steps: Iterable[Sequence[str]], cycle: int) -> Queued:
        if len(self._queued) >= MAX_QUEUED:
            raise BadValue("", f"the queue is full ({MAX_QUEUED}). Abort something first.")
        if name and any(queued.name.lower() == name.lower() for queued in self._queued):
            raise BadValue("", f"the sequence {name} is already running.")
        queued = Queued(next(self._numbers), name, deque(steps))
        self._queued.append(queued)
        self.proceed(queued, cycle)
        return queued

    def due(self, cycle: int) -> Queued | None:
        return min(self._queued, key=lambda queued: (queued.due, queued.number)) if self.next_due <= cycle else None

    def proceed(self, queued: Queued, cycle: int) -> bool:
        """Take up the next step. Returns False when there is none."""
        if not queued.steps:
            self.drop([queued])
            return False
        queued.due, queued.words = cycle, queued.steps.popleft()
        while queued.words[0].lower() in ("at", "after"):
            timing, seconds, *queued.words = queued.words
            start = queued.due if timing.lower() == "after" else 0
            queued.due = max(queued.due, start + self.cycles(float(seconds)))
        self.drop([])
        return True

    def cycles(self, seconds: float) -> int:
        return math.ceil(min(seconds * self._rate_hz, NEVER / 8) - 1e-6)

    def matching(self, which: str) -> list[Queued]:
        found = [each for each in self._queued if which.lower() in ("all", str(each.number), each.name.lower() or None)]
        if not found and which.lower() != "all":
            hint = suggest(which, (queued.name or str(queued.number) for queued in self._queued))
            raise BadValue("", f"nothing in the queue is called {which}. {hint}")
        return found

    def drop(self, gone: Sequence[Queued]) -> None:
        self._queued = [queued for queued in self._queued if queued not in gone]
        self.next_due = min((queued.due for queued in self._queued), default=NEVER)

    def listing(self) -> str:
        lines = [
            f"{queued.number}{' ' + queued.name if queued.name else ''}: at {queued.due / self._rate_hz:g} s "
            + " ".join(queued.words)
            + (f", and {len(queued.steps)} more" if queued.steps else "")
            for queued in self._queued
        ]
        return "\n".join(lines) or "The queue is empty."
