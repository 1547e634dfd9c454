"""Local solves, whose points count only after an independent check."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.ipopt.library import Iterate
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, cost, max_violation
from sbb_lrqc.network.settings import allowed, at_settings
from sbb_lrqc.nlp.controls.islands import cannot_balance
from sbb_lrqc.nlp.duals import limit_multipliers
from sbb_lrqc.nlp.ipopt import run_ipopt
from sbb_lrqc.nlp.program import NonlinearProgram, ac_problem, to_point, to_vector
from sbb_lrqc.nlp.screening import watched_rows
from sbb_lrqc.nlp.starts import start_sequence, turned_to_references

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
    """Ipopt's point from `start`, with V and θ inside `box`, if it is feasible. Ratios are not imposed.

    Any controls are held at the start's settings, as nearly as is allowed. No box is imposed then, since the bus pairs
    depend on the settings.
    """
    if len(network.controls):
        settings = settings_near(network, start.settings)
        plain = at_settings(network, settings)
        if cannot_balance(plain):
            return None
        found = solve_local(plain, turned_to_references(plain, start), budget, iterations=iterations)
        return found and checked(network, replace(found.point, settings=settings))
    if box is not None and box.empty:
        return None
    iterations = iterations or (ITERATIONS if box is None else ITERATIONS_IN_BOX)
    problem = ac_problem(network, start, box)
    end = descend(problem, to_vector(network, start), watched_rows(network, problem, start), budget, iterations)
    if end is None:
        return None
    found = checked(network, to_point(network, end.x, end.multipliers))
    if found and box is None and end.converged:  # in a box, the duals would price its limits and not the case's
        return replace(found, point=replace(found.point, multipliers=limit_multipliers(network, problem, end)))
    return found


def descend(problem: NonlinearProgram, x: Floats, watched: Bools, budget: Budget, iterations: int) -> Iterate | None:
    """Ipopt's last iterate, if it is finite. It sees all rows only if the `watched` ones were not enough."""
    end = run_ipopt(problem, x, budget, watched, max_iter=iterations)
    if end is not None and end.converged and not problem.holds(end.x, ~watched):
        end = run_ipopt(problem, end.x, budget, max_iter=iterations)
    return end if end is not None and np.isfinite(end.x).all() else None


def checked(network: Network, point: OperatingPoint) -> Candidate | None:
    violation = max_violation(network, point)
    if violation > FEASIBILITY_TOLERANCE:
        return None
    return Candidate(point, cost(network, point), violation)


def settings_near(network: Network, wanted: Floats | None = None) -> Floats:
    """The allowed values nearest to these, or to the case's own if there are none or they make too many changes."""
    controls = network.controls
    if wanted is not None and allowed(network, controls.nearest(wanted)):
        return controls.nearest(wanted)
    return controls.nearest(controls.given)


def with_multipliers(network: Network, found: Candidate, budget: Budget) -> Candidate:
    """`found`, or if it has no multipliers, the local optimum next to it, unless that is dearer."""
    if found.point.multipliers is not None:
        return found
    again = solve_local(network, found.point, budget)
    return again if again and again.cost <= found.cost + SAME_COST * abs(found.cost) else found


def first_point(network: Network, budget: Budget) -> Candidate | None:
    """The first feasible point from a few fixed starts."""
    for start in islice(start_sequence(at_settings(network, settings_near(network))), FIXED_STARTS):
        if budget.expired:
            break
        if found := solve_local(network, start, budget):
            return found
    return None
