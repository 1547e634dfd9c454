"""Runs Ipopt on a `NonlinearProgram`: silently, within a budget, and from any thread."""

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.ipopt.library import Iterate
from sbb_lrqc.ipopt.running import minimise_in_turn
from sbb_lrqc.network.model import UNLIMITED
from sbb_lrqc.nlp.equations import Arcs
from sbb_lrqc.nlp.program import NonlinearProgram

OPTIONS: dict[str, str | int | float] = {
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 5,
    # A relaxed bound makes points too cheap, and moving back inside it unbalances the buses of short lines.
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",  # a third fewer iterations on PGLib than the monotone default
    "min_refinement_steps": 0,  # refine a step only if its residual asks for it, which halves the back solves
    "expect_infeasible_problem": "yes",  # halves the iterations on infeasible outages, and adds none to feasible cases
    "nlp_lower_bound_inf": -UNLIMITED,  # a barrier at 1e18 would swamp all the others
    "nlp_upper_bound_inf": UNLIMITED,
}
# These save a fifth of the iterations. On tiny cases that is next to nothing, and they led to dearer optima there.
LARGER_BUSES = 20
LARGER_OPTIONS: dict[str, str | int | float] = OPTIONS | {
    "nlp_scaling_obj_target_gradient": 10.0,
    "constr_mult_init_max": 0.0,  # start from zero prices
}


class Callbacks:
    """A `NonlinearProgram` as Ipopt sees it, with only the rows that are `kept`."""

    def __init__(self, problem: NonlinearProgram, budget: Budget, kept: Bools) -> None:
        self._problem, self._equations, self._budget = problem, problem.equations, budget
        self._squared, self._matrix = np.flatnonzero(problem.quadratic), problem.matrix.tocsr()
        self._last: tuple[bytes, Arcs] | None = None
        rows, columns = problem.structure
        self._rows, self._entries = np.flatnonzero(kept), np.flatnonzero(kept[rows])
        self.bounds: tuple[Floats, Floats] = problem.bounds
        self.limits: tuple[Floats, Floats] = problem.limits.at(self._rows)
        place: Ints = np.cumsum(kept) - 1
        self.jacobian_structure = place[rows[self._entries]], columns[self._entries]
        pattern = self._equations.hessian_pattern
        self.hessian_structure = np.r_[pattern.rows, self._squared], np.r_[pattern.columns, self._squared]

    def objective(self, x: Floats) -> float:
        return self._problem.objective(x)

    def gradient(self, x: Floats) -> Floats:
        return 2 * self._problem.quadratic * x + self._problem.linear

    def constraints(self, x: Floats) -> Floats:
        rows = self._matrix @ x
        rows[: self._equations.rows] += self._equations.values(self._arcs(x))
        return rows[self._rows]

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate([self._equations.jacobian(self._arcs(x)), self._problem.matrix.data])[self._entries]

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        of_cost = 2 * weight * self._problem.quadratic[self._squared]
        return np.concatenate([self._equations.hessian(self._arcs(x), self.on_all_rows(multipliers)), of_cost])

    def proceed(self) -> bool:
        return not self._budget.expired

    def on_all_rows(self, multipliers: Floats) -> Floats:
        spread = np.zeros(len(self._problem.limits.lower))
        spread[self._rows] = multipliers
        return spread

    def _arcs(self, x: Floats) -> Arcs:
        key = x.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._equations.arcs(x)
        return self._last[1]


def run_ipopt(
    problem: NonlinearProgram,
    start: Floats | Iterate,
    budget: Budget,
    watched: Bools | bool = True,
    **options: str | int | float,
) -> Iterate | None:
    """Ipopt's last iterate from `start`, on the `watched` rows; None if the budget ran out before it could begin."""
    options = (LARGER_OPTIONS if problem.equations.buses >= LARGER_BUSES else OPTIONS) | options
    x, kept = np.clip(start.x if isinstance(start, Iterate) else start, *problem.bounds), watched & _live_rows(problem)
    if not kept.any():  # no variable matters
        return None if budget.expired else Iterate.at(x, len(kept))._replace(converged=True)
    callbacks = Callbacks(problem, budget, kept)
    start = start._replace(x=x, multipliers=start.multipliers[kept]) if isinstance(start, Iterate) else x
    end = minimise_in_turn(callbacks, start, budget, options)
    return end and end._replace(multipliers=callbacks.on_all_rows(end.multipliers))


def _live_rows(problem: NonlinearProgram) -> Bools:
    """Rows that no variable can move would make the Jacobian singular. The check sees to them."""
    rows, columns = problem.structure
    return np.bincount(rows[problem.bounds.width[columns] > 0], minlength=len(problem.limits.lower)) > 0
