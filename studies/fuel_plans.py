"""Fuel plans for Golay-10: does the search lose no agent from any seed, and how far does the programme get?"""

import dataclasses
import sys
import time

import numpy as np

from flightsw.errors import LoopsatError
from groundsw.planning.problem import published, step_fuel
from groundsw.planning.programme import solve
from groundsw.planning.repeated import Rule, allocate
from groundsw.planning.search import search

SEEDS = 20
SEARCH_S = 50
PROGRAMME_S = 240


def first_losses(rule: Rule, large: bool, free_moves: bool) -> list[int]:
    """The orbits in which a rule with no look ahead loses its first agent, over the draws of an auction's manager."""
    posed = published(large=large)
    problem = dataclasses.replace(
        posed, start=np.arange(10), reserve=0.0, orbits=200, move=posed.move * (not free_moves)
    )
    return sorted({len(allocate(problem, rule, seed)) for seed in range(SEEDS)})


def main() -> int:
    rules: list[Rule] = ["fixed", "hungarian", "altruistic", "precedence"]
    for rule, free_moves in [*((rule, True) for rule in rules), (rules[1], False)]:
        small, great = (first_losses(rule, large, free_moves) for large in (False, True))
        print(f"{rule}, moves {'free' if free_moves else 'charged'}: first loss in {small} (small), {great} (large)")
    failed = False
    for case, large in (("plan-small", False), ("plan-large", True)):
        problem, began = published(large=large), time.monotonic()
        ends = [step_fuel(problem, search(problem, SEARCH_S, rounds=1, seed=seed))[-1] for seed in range(SEEDS)]
        losses, totals = [seed for seed, end in enumerate(ends) if end.min() < problem.reserve], [*map(sum, ends)]
        print(f"{case}, the first plan without a loss from each of {SEEDS} seeds")
        print(
            f"  {min(totals):.2f} to {max(totals):.2f} left, in {(time.monotonic() - began) / SEEDS:.1f} s on average"
        )
        print(f"  seeds that lose an agent: {losses or 'none'}")
        failed |= bool(losses)
    problem = published(large=False)
    try:
        routes, most_left, _ = solve(problem, PROGRAMME_S)
        print(f"plan-small by the programme: {step_fuel(problem, routes)[-1].sum():.2f} left, bound {most_left:.2f}")
    except LoopsatError as error:
        print(f"plan-small by the programme: {error}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
