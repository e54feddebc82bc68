"""A plan by local search, in which two agents at a time trade a stretch of their routes."""

import time
from collections.abc import Callable

import numpy as np

from groundsw.planning.problem import SETTLING_ORBITS, Array, Problem, Routes, step_fuel

_TRADES_PER_PAIR = 40  # in a round
_MOST_CUTS = 64  # orbits at which a trade may begin or end, so that long missions cost no more
_SHORTFALL_WEIGHTS = (0.02, 20.0)  # against fuel spent, at a round's start and end
_NOISE = 0.5  # in mean moves: how much worse a trade may typically be
_QUIET_WEIGHT = 5.0  # from here on a trade must be better


def search(
    problem: Problem,
    time_limit_s: float,
    rounds: int = 8,
    seed: int = 0,
    progress: Callable[[str], None] = lambda _: None,
) -> Routes:
    """The best plan of `rounds` rounds; more are run while time is left and every plan still loses an agent."""
    random, deadline = np.random.default_rng(seed), time.monotonic() + time_limit_s
    best = np.tile(problem.start, (problem.orbits, 1))
    least, agents, done = _rank(problem, best), len(problem.start), 0
    if not least[0] or problem.orbits <= SETTLING_ORBITS:
        return best
    while (done < rounds or least[0]) and time.monotonic() < deadline:
        routes = np.tile(problem.start, (problem.orbits, 1))
        for weight in np.geomspace(*_SHORTFALL_WEIGHTS, _TRADES_PER_PAIR * agents * (agents - 1) // 2):
            if time.monotonic() > deadline:
                break
            _trade(problem, routes, weight, random)
        done += 1
        if (rank := _rank(problem, routes)) < least:
            best, least = routes, rank
            progress(f"round {done}: " + (f"{rank[0]:.4g} short" if rank[0] else f"no loss, {-rank[1]:.6g} left"))
    return best


def _rank(problem: Problem, routes: Routes) -> tuple[float, float]:
    left = step_fuel(problem, routes)[-1]
    return float(np.maximum(problem.reserve - left, 0).sum()), -float(left.sum())


def _trade(problem: Problem, routes: Routes, weight: float, random: np.random.Generator) -> None:
    """Make the best trade between two agents, which early in a round may be for the worse."""
    pair = random.choice(routes.shape[1], 2, replace=False)
    own = routes[:, pair].T
    other = own[::-1]
    cuts = np.arange(SETTLING_ORBITS, problem.orbits)
    if len(cuts) > _MOST_CUTS:  # keep those where either moves now, so that a move can be undone or shifted
        moving = (own[:, cuts] != own[:, cuts - 1]).any(axis=0)
        cuts = cuts[moving | (random.random(len(cuts)) < _MOST_CUTS / len(cuts))]
    legs = problem.hold[own]
    legs[:, 1:] += problem.move[own[:, :-1], own[:, 1:]]
    spent = legs.cumsum(axis=1)
    total = spent[:, -1:]
    # What it costs to fly one's own route up to a cut and the other's from there, and the reverse.
    crossed = spent[:, cuts - 1] + problem.move[own[:, cuts - 1], other[:, cuts]] + problem.hold[other[:, cuts]]
    crossed += (total - spent[:, cuts])[::-1]
    back = np.hstack([(crossed - total)[::-1], np.zeros((2, 1))])
    budget = problem.fuel[pair, None, None] - problem.reserve
    scale = problem.move.mean() or problem.hold.mean() or 1.0

    def badness(cost: Array) -> Array:
        short = np.maximum(cost - budget, 0)
        return (cost + weight * short * (1 + short / (10 * scale))).sum(axis=0)  # type: ignore[no-any-return]

    trades = badness(crossed[:, :, None] + back[:, None, :])
    trades[np.tri(*trades.shape, dtype=np.bool)] = np.inf
    begin, end = np.unravel_index(trades.argmin(), trades.shape)
    tolerated = _NOISE * scale * random.exponential() * (weight < _QUIET_WEIGHT)
    if trades[begin, end] < badness(total[:, :, None]).item() + tolerated:
        stretch = slice(cuts[begin], cuts[end] if end < len(cuts) else None)
        routes[stretch, pair] = routes[stretch, pair[::-1]]
