"""A local solve at given discrete settings, in which the continuous ones move."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.checker.couplers import is_coupler
from sbb_lrqc.network.box import Interval
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.network.settings import allowed, at_settings, with_settings
from sbb_lrqc.nlp.controls.equations import RegulatedEquations
from sbb_lrqc.nlp.controls.islands import cannot_balance
from sbb_lrqc.nlp.duals import limit_multipliers
from sbb_lrqc.nlp.program import NonlinearProgram, ac_problem, to_point, to_vector
from sbb_lrqc.nlp.screening import watched_rows
from sbb_lrqc.nlp.solve import ITERATIONS, Candidate, checked, descend, solve_local
from sbb_lrqc.nlp.starts import turned_to_references


def solve_at(
    network: Network, settings: Floats, start: OperatingPoint, budget: Budget, *, iterations: int = ITERATIONS
) -> Candidate | None:
    """Ipopt's point from `start`, if it is feasible. The continuous controls start at `settings`, and the rest stay.

    Each setting is first moved to the nearest value that it may have.
    """
    settings = network.controls.nearest(settings)
    if not allowed(network, settings):
        return None
    moving, free = free_controls(network, settings)
    if not len(free):
        return solve_local(network, replace(start, settings=settings), budget, iterations=iterations)
    plain = at_settings(network, settings)
    if cannot_balance(plain, _susceptances(plain, free)):
        return None
    start = turned_to_references(plain, start)
    problem = regulated_problem(plain, free, start)
    x = np.r_[to_vector(plain, start, flows=_has_flows(plain, free)), settings[moving]]
    end = descend(problem, x, watched_rows(plain, problem, start), budget, iterations)
    if end is None:
        return None
    settings[moving] = np.clip(end.x[-len(free) :], free.lower, free.upper)
    multipliers = limit_multipliers(plain, problem, end) if end.converged else None
    point = to_point(plain, end.x, end.multipliers)
    return checked(network, replace(point, multipliers=multipliers, settings=settings))


def free_controls(network: Network, settings: Floats) -> tuple[Ints, Controls]:
    """The continuous controls that are not on an open branch, and those same ones on `at_settings`'s elements."""
    controls, closed = network.controls, with_settings(network, settings).closed
    on_branch, element = controls.of_kind(Kind.TAP, Kind.SHIFT), controls.element.copy()
    moving = ~controls.discrete
    moving[on_branch] &= closed[element[on_branch]]
    element[on_branch] = (np.cumsum(closed) - 1)[element[on_branch]]
    return np.flatnonzero(moving), replace(controls, element=element).where(moving)


def regulated_problem(plain: Network, free: Controls, start: OperatingPoint) -> NonlinearProgram:
    """The AC problem with the settings of the `free` controls at the end of x."""
    flows = _has_flows(plain, free)
    problem = ac_problem(plain, start, flows=flows)
    equations = RegulatedEquations(plain, free, first=len(problem.linear), flows=flows)
    columns = sparse.coo_array((len(problem.limits.lower), len(free)))
    return replace(problem, equations=equations).with_columns(columns, np.zeros(len(free)), free.lower, free.upper)


def _has_flows(plain: Network, free: Controls) -> bool:
    """Whether the couplers' flows can be variables. Their laws take each tap as fixed."""
    return not is_coupler(plain)[free.element[free.of_kind(Kind.TAP, Kind.SHIFT)]].any()


def _susceptances(plain: Network, free: Controls) -> Interval:
    shunts, (lower, upper) = free.where(free.of_kind(Kind.SHUNT)), np.tile(plain.buses.shunt.imag, (2, 1))
    lower[shunts.element], upper[shunts.element] = shunts.lower, shunts.upper
    return Interval(lower, upper)
