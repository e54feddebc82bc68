"""The flight's own account of its limits, for the ground to show. A breach is an alarm until it is acknowledged."""

import math

from flightsw.core.declare import Argument, Command
from flightsw.core.limit import Limit
from flightsw.executive.commands import Handler
from flightsw.executive.executive import Executive
from flightsw.link.reports import Alarm


class Alarms:
    def __init__(self, executive: Executive) -> None:
        self._craft, self._modes = executive.craft, executive.modes
        self._limits = {node.block.name: node.block for node in self._craft.nodes if isinstance(node.block, Limit)}

    def commands(self) -> list[tuple[Command, Handler]]:
        which = Argument("limit", "word", (*self._limits, "all"), optional=True)
        return [(Command("acknowledge", "Acknowledge a limit's alarm, or all.", (which,)), self._acknowledge)]

    def states(self) -> list[Alarm]:
        breached, latched = self._modes.breached, self._modes.unacknowledged
        return [
            self._state(self._limits[name], name in breached, name in latched) for name in sorted(breached | latched)
        ]

    def _state(self, limit: Limit, is_breached: bool, is_latched: bool) -> Alarm:
        params = limit.params
        low, high = -math.inf if params.min is None else params.min, math.inf if params.max is None else params.max
        values = limit.watched.values.tolist() if is_breached else []
        outside = tuple(place for place, value in enumerate(values) if not low <= value <= high)
        signal = limit.inputs["watched"].name
        signal = self._craft.wiring.aliases.get(signal, signal)
        return Alarm(self._craft.name, limit.name, signal, params.severity, is_breached, not is_latched, outside)

    def _acknowledge(self, which: str = "all") -> str:
        names = sorted(name for name in self._modes.unacknowledged if which in ("all", name))
        self._modes.unacknowledged.difference_update(names)
        return f"Acknowledged: {', '.join(names) or 'nothing'}."
