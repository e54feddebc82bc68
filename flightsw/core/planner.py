"""What a block declares to have slow work done off the loop."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from flightsw.core.declare import Event

PLAN_WANTED = Event("plan-wanted", "info", "A new plan is wanted")


@runtime_checkable
class Planner(Protocol):
    """A flight block with these two methods. It asks for a plan by raising PLAN_WANTED."""

    def problem(self) -> Callable[[], Any]:
        """The work to do, holding copies of all that it needs. It returns the plan as TOML values, or raises BadValue.

        Neither this nor the work may change the block: a replay calls neither.
        """

    def adopt(self, plan: Any) -> None:
        """Take a plan between two cycles, which may be many after it was wanted. Raise BadValue to refuse it."""
