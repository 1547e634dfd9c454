"""A **dive**: let some switches be partly closed, and decide them one by one while the others make up for it.

On a congested network, good settings differ in many switches at once, which no walk by single changes finds. With
shares, one solve moves them all, and leaves only a few in between.
"""

from dataclasses import dataclass, replace

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.ipopt.library import Iterate, Options
from sbb_lrqc.network.box import Interval
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import at_settings, with_settings
from sbb_lrqc.nlp.controls.shares import shared_problem
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.controls.trials import settings_of
from sbb_lrqc.nlp.ipopt import run_ipopt
from sbb_lrqc.nlp.program import NonlinearProgram, to_point, to_vector
from sbb_lrqc.nlp.solve import Candidate

DECIDED = 0.01  # a share this near to 0 or 1
NEARLY_CLOSED = 0.7  # from which opening is seldom feasible, and slow to fail
FIRST_PENALTY = 1e-5  # so slight that the first solve may still carry a share all the way across
NEARLY_FEASIBLE = 0.01  # per unit. Ipopt often runs out of iterations there, with a cost that is good enough
NEAR_RATING, NEAR_LIMIT = 0.7, 0.1  # the share of a rating from which it is watched, and the room in any other row
ROUGH: Options = {"tol": 1e-4, "constr_viol_tol": 1e-4, "dual_inf_tol": 1e3, "compl_inf_tol": 1e3}
COLD: Options = {**ROUGH, "max_iter": 100}
# With the parent's multipliers and a small barrier, a solve takes 16 iterations in place of 35.
WARM: Options = {**ROUGH, "max_iter": 40, "mu_strategy": "monotone", "mu_init": 1e-3}


@dataclass(frozen=True, eq=False)
class Plan:
    switches: Ints  # the controls that may change
    shares: Floats  # that they start from
    strictness: float  # as in `SharedEquations`
    penalty: float  # the cost of each z (1 − z)
    steps: int  # at most


@dataclass(frozen=True, eq=False)
class _Node:
    cost: float  # with the penalty
    end: Iterate
    bounds: Interval


def dive(network: Network, known: Candidate, plan: Plan, cutoff: float, budget: Budget) -> Candidate | None:
    """A point below the cutoff, if it finds one. The search is depth first, with the cheaper setting first."""
    settings = settings_of(known).copy()
    settings[plan.switches] = 1.0
    plain, in_service = at_settings(network, settings), with_settings(network, settings).closed
    shared = (np.cumsum(in_service) - 1)[network.controls.element[plan.switches]]
    problem = shared_problem(plain, shared, known.point, plan.strictness)
    columns = len(problem.linear) - len(shared) + np.arange(len(shared))
    too_dear = cutoff - plain.polynomials.constant.sum()  # which Ipopt's objective leaves out

    x = np.r_[to_vector(plain, known.point), plan.shares]
    root = run_ipopt(_penalised(problem, columns, FIRST_PENALTY * abs(known.cost)), x, budget, True, **COLD)
    if root is None or not np.isfinite(root.x).all():
        return None
    problem = _penalised(problem, columns, plan.penalty)
    node, waiting = _Node(-np.inf, root, problem.bounds), list[_Node]()
    for _ in range(plan.steps):
        z = node.end.x[columns]
        undecided = (z > DECIDED) & (z < 1 - DECIDED)
        if not undecided.any():
            settings[plan.switches] = np.round(z)
            found = solve_at(network, settings, to_point(plain, node.end.x, node.end.multipliers), budget)
            return found if found and found.cost < cutoff else None

        # The greatest flows go first, since small ones can make up for them, but not the other way round.
        flow = abs(problem.equations.arcs(node.end.x).power[shared])
        column = columns[np.argmax(undecided * flow * np.sqrt(abs(1 - z)))]
        closed = _child(problem, node, column, 1.0, too_dear, budget)
        settled = closed and node.end.x[column] > NEARLY_CLOSED
        opened = None if settled else _child(problem, node, column, 0.0, too_dear, budget)
        waiting += sorted(filter(None, [closed, opened]), key=lambda child: -child.cost)
        if not waiting:
            break
        node = waiting.pop()
    return None


def _penalised(problem: NonlinearProgram, columns: Ints, penalty: float) -> NonlinearProgram:
    quadratic, linear = problem.quadratic.copy(), problem.linear.copy()
    quadratic[columns], linear[columns] = -penalty, penalty
    return replace(problem, quadratic=quadratic, linear=linear)


def _child(
    problem: NonlinearProgram, parent: _Node, column: int, setting: float, cutoff: float, budget: Budget
) -> _Node | None:
    """None unless it is below the cutoff. Ipopt sees only the near limits, and more if it oversteps others."""
    limits = np.array(parent.bounds)
    limits[:, column] = setting
    problem, x = replace(problem, bounds=Interval(*limits)), parent.end.x
    child, watched = parent, _near_limits(problem, x) | _near_limits(problem, np.clip(x, *limits))
    for _ in range(3):
        end = run_ipopt(problem, child.end, budget, watched, **WARM)
        if end is None or not problem.excess(end.x)[watched].max() < NEARLY_FEASIBLE:
            return None
        child = _Node(problem.objective(end.x), end, problem.bounds)
        if child.cost >= cutoff:
            return None
        if problem.holds(end.x, ~watched):
            break
        watched |= _near_limits(problem, end.x)
    return child


def _near_limits(problem: NonlinearProgram, x: Floats) -> Bools:
    """With all equations."""
    equations, near = problem.equations, problem.excess(x) > -NEAR_LIMIT
    arcs = equations.arcs(x)
    allowed = equations.rating * np.sqrt(equations.level(arcs))
    near[: equations.equalities] = True
    near[equations.equalities : equations.rows] = abs(arcs.power[equations.rated]) > NEAR_RATING * allowed
    return near
