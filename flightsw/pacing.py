"""Keeping a loop to the wall clock."""

import contextlib
import gc
import os
import time

from flightsw.core.block import Block
from flightsw.core.declare import Signal
from flightsw.core.wiring import Node

MOST_BEHIND_S = 0.1
_PRIORITY = 20


class LoopTiming(Block):
    """Declares how well the loop keeps time. The loop writes these between cycles."""

    outputs = {
        "lateness": Signal("loop.lateness", "s", (), "How long after its deadline this cycle began."),
        "compute_time": Signal("loop.compute_time", "s", (), "What the last cycle took, less its waits for a board."),
        "overruns": Signal("loop.overruns", "", (), "Cycles that began a whole period late, or more."),
    }

    @classmethod
    def node(cls) -> Node:
        return Node(cls(), "loop", flight=False)


class Pacer:
    """Deadlines are absolute, so lateness does not add up.

    A late cycle is never skipped: the next ones follow at once until the loop has caught up. Once it is more than
    MOST_BEHIND_S behind, the lost time is given up instead. As a context it holds off garbage collection.
    """

    def __init__(self, rate_hz: float, priority: bool = True) -> None:
        self.period_s = 1 / rate_hz
        self.lateness_s = 0.0
        self.overruns = 0  # cycles that began a whole period late or more
        self.has_priority = False
        self._wants_priority = priority
        self._due: float | None = None
        self._restore = contextlib.ExitStack()

    def __enter__(self) -> "Pacer":
        if gc.isenabled():
            gc.collect()
            gc.disable()
            self._restore.callback(gc.enable)
        if self._wants_priority:
            with contextlib.suppress(OSError, AttributeError):  # not permitted, or not Linux
                before = os.sched_getscheduler(0), os.sched_getparam(0)
                os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(_PRIORITY))
                self._restore.callback(os.sched_setscheduler, 0, *before)
                self.has_priority = True
        return self

    def __exit__(self, *_: object) -> None:
        self._restore.close()

    def remaining_s(self) -> float:
        return 0.0 if self._due is None else self._due - time.monotonic()

    def wait(self, cycles: int = 1) -> None:
        """Sleep until the next deadline, and set the one after it `cycles` periods later."""
        if (remaining := self.remaining_s()) > 0:
            time.sleep(remaining)
        now = time.monotonic()
        due = now if self._due is None else self._due
        self.lateness_s = now - due
        self.overruns += self.lateness_s >= self.period_s * cycles
        self._due = (now if self.lateness_s > MOST_BEHIND_S else due) + self.period_s * cycles

    def restart(self) -> None:
        self._due = None
