"""The plan that leaves most fuel, as a binary programme (Lincoln 2009, equations 11.5 to 11.12) for HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from flightsw.errors import InputError, LoopsatError
from groundsw.planning.problem import SETTLING_ORBITS, Problem, Routes

_MOST_VARIABLES = 500_000
_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = 0, 1, 2


class Solution(NamedTuple):
    routes: Routes
    most_left: float  # no plan leaves the fleet more fuel
    optimal: bool


def solve(problem: Problem, time_limit_s: float, *, log: bool = False) -> Solution:
    """`log` has HiGHS print its best plan, bound and gap as it goes."""
    n, orbits = len(problem.start), problem.orbits
    if n**3 * orbits > _MOST_VARIABLES:
        raise InputError(f"the programme would have {n**3 * orbits:,} variables; the limit is {_MOST_VARIABLES:,}.")
    # x[agent, orbit, from, to] is 1 where the agent makes that move and then holds the point for the orbit.
    eye, ones, kron = sparse.eye_array, np.ones((1, n)), sparse.kron
    leaves, reaches = kron(eye(n), ones), kron(ones, eye(n))
    follows = kron(eye(orbits - 1, orbits, k=1), leaves) - kron(eye(orbits - 1, orbits), reaches)
    prices = np.tile((problem.move + problem.hold).ravel(), orbits)
    lowest, highest = np.zeros((n, orbits, n, n)), np.ones((n, orbits, n, n))
    lowest[np.arange(n), :SETTLING_ORBITS, problem.start, problem.start] = 1
    highest[:, :SETTLING_ORBITS] = lowest[:, :SETTLING_ORBITS]
    result = milp(
        np.tile(np.tile(problem.move.ravel(), orbits), n),  # holding costs the same in every plan
        integrality=np.ones(lowest.size, dtype=int),
        bounds=Bounds(lowest.ravel(), highest.ravel()),
        constraints=[
            LinearConstraint(kron(eye(n), follows), 0, 0),
            LinearConstraint(kron(ones, kron(eye(orbits), reaches)), 1, 1),
            LinearConstraint(kron(eye(n), prices[None]), ub=problem.fuel - problem.reserve),
        ],
        options={"time_limit": time_limit_s, "disp": log, "mip_rel_gap": 0},
    )
    if result.status == _INFEASIBLE:
        raise LoopsatError(f"infeasible: HiGHS proved that every plan for {orbits} orbits loses an agent.")
    if result.x is None and result.status == _OUT_OF_TIME:
        raise LoopsatError(f"HiGHS found no plan in {time_limit_s:g} s, though one may exist. Try the search.")
    if result.x is None:
        raise LoopsatError(f"HiGHS failed: {result.message}")
    routes = result.x.reshape(n, orbits, n, n).sum(axis=2).argmax(axis=2).T
    unmoved = problem.fuel.sum() - orbits * problem.hold.sum()
    return Solution(routes, float(unmoved - max(result.mip_dual_bound, 0)), result.status == _OPTIMAL)
