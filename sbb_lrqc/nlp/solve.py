"""Local solves, whose points count only after an independent check."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, cost, max_violation
from sbb_lrqc.nlp.duals import limit_multipliers
from sbb_lrqc.nlp.ipopt import run_ipopt
from sbb_lrqc.nlp.program import ac_problem, to_point, to_vector
from sbb_lrqc.nlp.screening import watched_rows
from sbb_lrqc.nlp.starts import start_sequence

ITERATIONS = 300
ITERATIONS_IN_BOX = 80  # most boxes hold no point, and another box will come
FIXED_STARTS = 5
SAME_COST = 1e-8  # relative; two solves of one optimum differ by less


@dataclass(frozen=True, eq=False)
class Candidate:
    """An operating point that has passed the feasibility check."""

    point: OperatingPoint
    cost: float
    violation: float


def solve_local(
    network: Network, start: OperatingPoint, budget: Budget, box: Box | None = None, *, iterations: int | None = None
) -> Candidate | None:
    """Ipopt's point from `start`, with V and θ inside `box`, if it is feasible. Ratios are not imposed."""
    if box is not None and box.empty:
        return None
    iterations = iterations or (ITERATIONS if box is None else ITERATIONS_IN_BOX)
    problem, x = ac_problem(network, start, box), to_vector(network, start)
    watched = watched_rows(network, problem, start)
    end = run_ipopt(problem, x, budget, watched, max_iter=iterations)
    if end is not None and end.converged and not problem.holds(end.x, ~watched):
        end = run_ipopt(problem, end.x, budget, max_iter=iterations)
    if end is None or not np.isfinite(end.x).all():
        return None
    point = to_point(network, end.x, end.multipliers)
    violation = max_violation(network, point)
    if violation > FEASIBILITY_TOLERANCE:
        return None
    if box is None and end.converged:  # in a box, the duals would price its limits and not the case's
        point = replace(point, multipliers=limit_multipliers(network, problem, end))
    return Candidate(point, cost(network, point), violation)


def with_multipliers(network: Network, found: Candidate, budget: Budget) -> Candidate:
    """`found`, or if it has no multipliers, the local optimum next to it, unless that is dearer."""
    if found.point.multipliers is not None:
        return found
    again = solve_local(network, found.point, budget)
    return again if again and again.cost <= found.cost + SAME_COST * abs(found.cost) else found


def first_point(network: Network, budget: Budget) -> Candidate | None:
    """The first feasible point from a few fixed starts."""
    for start in islice(start_sequence(network), FIXED_STARTS):
        if budget.expired:
            break
        if found := solve_local(network, start, budget):
            return found
    return None
