"""The engine for a program with a Gram cone: a local method on V, whose rank grows until the duals prove its value.

The method is nonconvex and untrusted. A rank that is too small, a stall or a time limit only weakens the safe bound.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engine import Answer, Goal, Guess, certify
from sbb_lrqc.conic.factored import Factored, Iterate
from sbb_lrqc.conic.gram import Gram, definite_factors
from sbb_lrqc.conic.program import Objective, Program

FIRST_RANK, MOST_RANK = 3, 8
MOST_ROUNDS, MOST_STALLS = 8, 3  # of descending and bounding, in one solve
SPARE_SIZE = 0.02  # of the entries of a new column. A column whose whole length is about that is not in use
PATH_SHARE, SHIFT_SHARE = 0.4, 0.05  # of the tolerance: for the central path's own gap, and for a first shift
FIRST_CLOSENESS, LAST_CLOSENESS = 0.03, 1e-3  # to that path, as shares of its gap
# Near a saddle, a short column of V grows without changing the value, and only the damping shows that.
FIRST_DAMPING, LAST_DAMPING = 1e-3, 1e-6


@dataclass(frozen=True, eq=False)
class Descended:
    point: Iterate
    row_duals: Floats  # in the point's unit
    converged: bool
    work: float


class Aim(NamedTuple):
    """Where a descent ends."""

    gap: float  # on the central path, where the duality gap is this,
    closeness: float = FIRST_CLOSENESS  # the error is this share of that,
    damping: float = FIRST_DAMPING  # and a step needs less damping than this


class Method(Protocol):
    def descend(self, point: Iterate, cost: Floats, aim: Aim, budget: Budget) -> Descended: ...


class LowRankEngine:
    def __init__(self, program: Program, method: Callable[[Factored], Method]) -> None:
        self._problem = Factored.of(program)
        self._method = method(self._problem)

    def minimise(self, objective: Objective, goal: Goal, start: Iterate, budget: Budget) -> Answer:
        """Descend, take the safe bound, and go on more closely or at a higher rank while that falls short."""
        point, work = replace(start, damping=0.0), 0.0
        cost, aim = objective.cost[self._problem.columns] / point.unit, Aim(PATH_SHARE * goal.tolerance / point.unit)
        answers: list[Answer] = []
        stalls_left = MOST_STALLS if goal.retry else 1
        for _ in range(MOST_ROUNDS if goal.retry else 3):
            end = self._method.descend(point, cost, aim, budget)
            answer, shift = self._certified(objective, goal, end, budget)
            answers.append(answer)
            point, work = end.point, work + end.work
            bound, value = max(each.bound for each in answers), answer.estimate
            close = end.converged and (value - bound <= goal.tolerance or value <= goal.futile)
            stalls_left -= not end.converged
            if close or bound >= goal.enough or budget.expired or not stalls_left:
                break
            closer = aim._replace(closeness=max(aim.closeness / 10, LAST_CLOSENESS))
            if shift * self._problem.gram.order > goal.tolerance / 2:
                point = replace(point, factor=self._grown(point.factor, answer.z, shift))
                closer = closer._replace(damping=max(aim.damping / 30, LAST_DAMPING))
            if end.converged and closer == aim and point.factor is end.point.factor:
                break  # another round would end where this one did
            aim = closer
        return replace(max(answers, key=lambda each: each.bound), work=work)

    def _certified(self, objective: Objective, goal: Goal, end: Descended, budget: Budget) -> tuple[Answer, float]:
        """Also how far the Lagrangian's matrix had to be shifted to be positive semidefinite."""
        problem, gram = self._problem, self._problem.gram
        z = problem.dual(objective, end.point.unit * end.row_duals)
        weights = z[problem.gram_rows].copy()
        with budget.inside("low-rank", solves=0):
            z[problem.gram_rows] = gram.inside(weights, SHIFT_SHARE * goal.tolerance / gram.order, budget)
        shift = float(np.median((z[problem.gram_rows] - weights)[: gram.order]))
        guess = Guess(problem.primal(end.point, objective), z, end.work, ray=False)
        answer = certify(problem.program, [objective], [guess])[0]
        return replace(answer, iterate=end.point), shift

    def _grown(self, factor: Complexes, z: Floats, shift: float) -> Complexes:
        """With an eigenvector of the Lagrangian's matrix as a new column, if its eigenvalue explains the shift."""
        used = used_columns(factor)  # a column that has vanished sits on a saddle, and would not come back by itself
        if used.shape[1] == MOST_RANK:
            return factor
        shifted = self._problem.gram.matrix(z[self._problem.gram_rows])
        if (factors := definite_factors(shifted, 0.0)) is None:
            return factor
        basis, column = np.linalg.qr(used)[0], np.random.default_rng(0).normal(size=len(factor)) + 0j
        for _ in range(20):  # inverse iteration, outside V's span
            column = factors.solve(column)
            column -= basis @ (basis.conj().T @ column)
            column /= np.linalg.norm(column) + 1e-300
        eigenvalue = (column.conj() @ (shifted @ column)).real - shift
        return np.c_[used, SPARE_SIZE * column / abs(column).max()] if eigenvalue < -shift / 16 else factor


def used_columns(factor: Complexes) -> Complexes:
    """Nearly the same V Vᴴ, from orthogonal columns in order of length, without those that have all but vanished."""
    directions, lengths, _ = np.linalg.svd(factor, full_matrices=False)
    return (directions * lengths)[:, : max(np.count_nonzero(lengths > 2 * SPARE_SIZE), 1)]


def with_spare_columns(gram: Gram, factor: Complexes, rank: int = FIRST_RANK) -> Complexes:
    """A factor of at least this rank. The new columns are random, and smooth in the cone's metric."""
    shape, rng = (gram.order, rank - factor.shape[1]), np.random.default_rng(0)
    if shape[1] <= 0:
        return factor
    noise = gram.metric_factors.solve(rng.normal(size=shape) + 1j * rng.normal(size=shape))
    return np.c_[factor, SPARE_SIZE * noise / np.sqrt((abs(noise) ** 2).mean())]
