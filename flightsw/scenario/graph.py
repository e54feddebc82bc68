"""Who hears whom and with what weight, and who is pinned to the reference."""

from typing import Annotated

from flightsw.core.params import Count, NonNegative, Params, Positive, about, each
from flightsw.errors import BadValue

Links = list[tuple[Count, Count, Positive]]
MOST_NAMED = 8  # craft, in one message


class GraphParams(Params):
    links: Annotated[Links, about("Rows of two craft that hear each other, and a weight.")] = []
    one_way: Annotated[Links, about("Rows of a listener, the craft that it hears, and a weight.")] = []
    pinning: Annotated[
        NonNegative | list[NonNegative], about("The weight of a craft's own error: one for all, or one each.")
    ] = 1.0

    def heard(self, count: int) -> list[dict[int, float]]:
        """For each craft, its neighbours' numbers and weights. A link to itself cancels, and is left out."""
        heard: list[dict[int, float]] = [{} for _ in range(count)]
        for key, rows in (("links", self.links), ("one_way", self.one_way)):
            for row, (first, second, weight) in enumerate(rows, 1):
                if max(first, second) > count:
                    raise BadValue(f"{key}[{row}]", f"names craft {max(first, second)}, and there are only {count}.")
                if first == second:
                    continue
                for listener, speaker in [(first, second), (second, first)] if key == "links" else [(first, second)]:
                    if speaker in heard[listener - 1]:
                        raise BadValue(f"{key}[{row}]", f"says again that craft {listener} hears craft {speaker}.")
                    heard[listener - 1][speaker] = weight
        return [dict(sorted(weights.items())) for weights in heard]

    def shares(self, count: int) -> list[dict[str, dict[str, object]]]:
        """The tables in which each craft finds its own part of the graph."""
        heard, pinning = self.heard(count), each(self, "pinning", count)
        _refuse_unreached(heard, pinning)
        return [
            {"crosslink": {"hears": list(weights)}, "graph": {"weights": list(weights.values()), "pinning": pin}}
            for weights, pin in zip(heard, pinning, strict=True)
        ]


def _refuse_unreached(heard: list[dict[int, float]], pinning: list[float]) -> None:
    listeners: dict[int, list[int]] = {}
    for listener, speakers in enumerate(heard, 1):
        for speaker in speakers:
            listeners.setdefault(speaker, []).append(listener)
    waiting = [number for number, pin in enumerate(pinning, 1) if pin > 0]
    if not waiting:
        raise BadValue("pinning", "is 0 for every craft, so none follows the reference. Pin at least one.")
    unreached = set(range(1, len(heard) + 1)).difference(waiting)
    while waiting:
        found = unreached.intersection(listeners.get(waiting.pop(), ()))
        unreached -= found
        waiting += found
    if unreached:
        names = ", ".join(map(str, sorted(unreached)[:MOST_NAMED])) + (" ..." if len(unreached) > MOST_NAMED else "")
        problem = f"craft {names} cannot be reached: no chain of links leads there from a pinned craft."
        raise BadValue("links", f"{problem} Add a link, or pin one of them.")
