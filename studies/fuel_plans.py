"""Fuel plans for Golay-10: does the search lose no agent from any seed, and how far does the programme get?"""

import sys
import time

from flightsw.errors import LoopsatError
from groundsw.planning.problem import published, step_fuel
from groundsw.planning.programme import solve
from groundsw.planning.search import search

SEEDS = 20
SEARCH_S = 50
PROGRAMME_S = 240


def main() -> int:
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
