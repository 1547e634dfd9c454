"""A round in which each solve models the whole network."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.cones import Kind, spans
from sbb_lrqc.conic.engine import Answer
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.conic.program import Program
from sbb_lrqc.network.box import Box
from sbb_lrqc.tightening.obbt import SIDES, solve_limits
from sbb_lrqc.tightening.objectives import LimitObjectives, Targets
from sbb_lrqc.tightening.rounds.batches import Job, conic_solves
from sbb_lrqc.tightening.rounds.relaxations import Relaxations
from sbb_lrqc.tightening.rounds.state import ACCURACY, TIGHTENED, Sweep
from sbb_lrqc.workers.executor import Outcome

LANES = 8  # the most solves that the native engine runs at once. Some lanes idle at a task's end, so long tasks pay
MOST_IN_LANES, MOST_IN_TURN = 96, 16  # limits in a task
FEASIBLE = 1e-6  # a residual that counts as none


@dataclass(frozen=True, eq=False)
class Narrowed:
    box: Box
    done: Bools  # for each target; the time may have run out for some
    reached: Floats  # [least, −greatest] of each coordinate, over points of the relaxation


@dataclass(frozen=True, eq=False)
class Narrow:
    box: Box
    targets: Targets
    cutoff: float
    start: Iterate | None  # the solution of the relaxation, if that has low rank

    def __call__(self, relaxations: Relaxations, budget: Budget) -> Narrowed:
        relaxation = relaxations.chosen(self.box)
        m, limits = relaxation.model, LimitObjectives(relaxation.model, self.targets, relaxation.polar)
        solved = solve_limits(relaxation, limits, self.cutoff, budget, self.start)
        solutions, converged = np.array([answer.x for answer in solved.answers]), _converged(solved.answers)
        x = np.zeros((len(solutions), m.columns))
        x[:, solved.columns] = solutions
        # The iterates of a low-rank solve may meet the equations and still break an inequality.
        feasible = converged if self.start else _meet_equations(solved.program, solutions)
        return Narrowed(
            box=limits.narrow(self.box, solved.bounds),
            done=converged | (not budget.expired),
            reached=(SIDES[:, None] * m.position(x[feasible], polar=relaxation.polar)).min(axis=1, initial=np.inf),
        )


def whole_jobs(
    sweep: Sweep, relaxations: Relaxations, cutoff: float, start: Iterate | None, workers: Callable[[], int]
) -> Iterator[Job]:
    """Tasks get smaller towards the round's end, so that all workers finish together.

    A task has limits of one family, since a new limit on V would sharpen those on θ that happen to share its task.
    """
    in_lanes = relaxations.layout.options.engine == "native" and not relaxations.low_rank
    unsent = np.ones(len(sweep.open), dtype=bool)
    for family in TIGHTENED:
        span = sweep.start.axes.span(family)
        while not sweep.finished:
            waiting = np.flatnonzero(sweep.open & unsent)
            own = waiting[(span.start <= waiting // 2) & (waiting // 2 < span.stop)]
            if not len(own):
                break
            share = LANES * math.ceil(len(waiting) / (2 * workers() - 1) / LANES)
            limits = own[: min(share, MOST_IN_LANES if in_lanes else MOST_IN_TURN)]
            unsent[limits] = False
            # Alone, a solve would start cold, and so end at other digits than among others.
            solved = np.repeat(limits, 2) if in_lanes and len(limits) == 1 else limits
            yield Narrow(sweep.start, sweep.targets(solved), cutoff, start), partial(_take, sweep, solved)


def _take(sweep: Sweep, limits: Ints, outcome: Outcome) -> None:
    narrowed: Narrowed | None = outcome.value
    sweep.solves += conic_solves(outcome)
    if narrowed is None:
        sweep.whole = sweep.open[limits] = False
        return
    sweep.narrow(narrowed.box)
    sweep.open[limits[narrowed.done]] = False
    sweep.skip(narrowed.reached)


def _converged(answers: list[Answer]) -> Bools:
    return np.array([abs(answer.estimate - answer.bound) <= 2 * ACCURACY for answer in answers])


def _meet_equations(program: Program, x: Floats) -> Bools:
    """For each row of `x`. An interior-point step shrinks all residuals alike, so such a point is feasible."""
    rows = np.r_[*(span for run, span in spans(program.cones) if run.kind is Kind.ZERO)]
    residuals = program.matrix[rows] @ x.T + program.offset[rows, None]
    sizes = np.maximum(program.sizes[rows].sum(axis=1), 1.0)
    return (abs(residuals) <= FEASIBLE * sizes[:, None]).all(axis=0)
