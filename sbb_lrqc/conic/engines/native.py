"""Our own interior-point method, whose C++ is in cpp/. Clarabel takes the solves that it cannot finish."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.built import native_module
from sbb_lrqc.conic.engine import Answer, Engine, Goal, Guess, certify
from sbb_lrqc.conic.engines.clarabel import ClarabelEngine, dense_entries
from sbb_lrqc.conic.program import Objective, Program

CLOSE_ENOUGH = 10  # tolerances, within which a solve that stalls is accepted
MOST_DENSE_ENTRIES = 3e6  # beyond which Clarabel would take minutes, so the weak bound stands
LANE_WORK = 0.25  # what an objective costs among others, beside its cost alone
ENTRY_WORK = 40  # what a sparse entry costs in an iteration, in multiplications of a dense kernel

_native: Any = native_module()


class NativeEngine(Engine):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        matrix, cones = program.matrix, [(int(run.kind), run.size, run.count) for run in program.cones]
        limits = program.lower, program.upper, program.imposes_lower, program.imposes_upper
        self._standard = _native.Program(matrix.indptr, matrix.indices, matrix.data, program.offset, cones, *limits)

    def minimise(self, objective: Objective, goal: Goal, budget: Budget) -> Answer:
        return self.minimise_each([objective], [goal], budget)[0]

    def minimise_each(self, objectives: Sequence[Objective], goals: Sequence[Goal], budget: Budget) -> list[Answer]:
        """Several objectives start from the program's centre, and share each vector instruction."""
        guesses, converged = self._guess(objectives, goals, budget)
        answers = certify(self.program, objectives, guesses)
        for k, (objective, goal, answer) in enumerate(zip(objectives, goals, answers, strict=True)):
            wanted = goal.retry and goal.fallback and not converged[k] and answer.bound < goal.enough
            if wanted and not budget.expired and dense_entries(self.program) <= MOST_DENSE_ENTRIES:
                budget.solves["fallback"] += 1
                second = self._clarabel.minimise(objective, goal, budget)
                answers[k] = replace(max(answer, second, key=lambda each: each.bound), work=answer.work + second.work)
        return answers

    def _guess(
        self, objectives: Sequence[Objective], goals: Sequence[Goal], budget: Budget
    ) -> tuple[list[Guess], list[bool]]:
        program, costs = self.program, np.array([objective.cost for objective in objectives])
        x, z = np.empty(costs.shape), np.empty((len(costs), len(program.offset)))
        # A variable in no row is left to the box.
        idle = np.where(costs > 0, program.lower, program.upper)
        unused = (costs != 0) & ~program.used
        constants = [each.constant for each in objectives] + np.where(unused, costs * idle, 0.0).sum(axis=1)
        ends = [
            (goal.unit, goal.tolerance, goal.enough + goal.tolerance / 10 - constant, goal.futile - constant)
            for goal, constant in zip(goals, constants, strict=True)
        ]
        with budget.inside("native", len(costs)):
            solver, analysis = _solver(self._standard)
            outcomes = solver.minimise(costs * ~unused, ends, x, z, lambda: budget.expired)
        x = np.where(unused, idle, x)

        work = analysis.operations + ENTRY_WORK * (analysis.entries + program.matrix.nnz)
        work *= LANE_WORK if len(costs) > 1 else 1
        guesses, converged = [], []
        for k, (status, _, error, iterations) in enumerate(outcomes):
            guesses.append(Guess(x[k], z[k], work * iterations, ray=status == _native.Status.EMPTY))
            converged.append(status == _native.Status.SOLVED or error <= CLOSE_ENOUGH * goals[k].tolerance)
        return guesses, converged

    @cached_property
    def _clarabel(self) -> ClarabelEngine:
        return ClarabelEngine(self.program)


@lru_cache(maxsize=1)
def _solver(standard: Any) -> tuple[Any, Any]:
    """And its analysis. The tasks of a round of tightening have equal programs, and so share the walk to the centre."""
    analysis = _analysis(standard.pattern)
    return _native.Solver(standard, analysis), analysis


@lru_cache(maxsize=4)
def _analysis(pattern: Any) -> Any:
    """The ordering and the symbolic factorisation, which boxes with the same pattern share."""
    return _native.Analysis(pattern)
