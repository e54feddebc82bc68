"""Which vehicle has which name. A name is never given to another, so that a script cannot command the wrong bench."""

import itertools
import re
import time
from collections.abc import Iterable

from flightsw.link.messages import Hello
from groundsw.archive import Archive
from groundsw.station.feed import Feed

_LAST_WORDS_S = 0.1  # that a flight which has died may still be heard for


class Names:
    def __init__(self, archive: Archive) -> None:
        self.archived = {run.key: run for run in archive.runs()}
        self._vehicles = archive.vehicles()  # by name
        self._asked_at: dict[str, float] = {}

    def give(self, hello: Hello, feeds: Iterable[Feed]) -> str | None:
        """None while it is too soon to tell whether this is a flight started again, or its twin."""
        live = {feed.name: feed for feed in feeds if feed.downlink}
        had = self.archived[hello.key].name if hello.key in self.archived else hello.given_name
        family = re.compile(rf"{re.escape(hello.name)}(-\d+)?")
        own = [name for name, vehicle in self._vehicles.items() if vehicle == hello.vehicle and family.fullmatch(name)]
        if hello.vehicle and not had and own and all(name in live for name in own):
            asked_at = self._asked_at.setdefault(hello.key, time.monotonic())
            if any(live[name].heard_at < asked_at + _LAST_WORDS_S for name in own):
                return None
        self._asked_at.pop(hello.key, None)
        numbered = itertools.chain([hello.name], (f"{hello.name}-{number}" for number in itertools.count(2)))
        unclaimed = (name for name in numbered if not self._vehicles.get(name))
        name = next(name for name in itertools.chain([had] * bool(had), own, unclaimed) if name not in live)
        self._vehicles[name] = hello.vehicle
        return name
