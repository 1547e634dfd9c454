"""The solves that narrow limits, for the search and for studies alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.certificate.witness import Evidence, Solves
from sbb_lrqc.conic.engine import Answer, Goal
from sbb_lrqc.conic.engines.catalogue import ENGINES
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.conic.program import Objective, Program
from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.tightening.low_rank import minimise_in_turn
from sbb_lrqc.tightening.objectives import LimitObjectives, Targets

SIDES = np.array([[1], [-1]])


@dataclass(frozen=True, eq=False)
class Tightened:
    box: Box  # holds every feasible point of the relaxation's box that costs less than the cutoff
    reached: Floats  # [least, −greatest] of each coordinate over the solutions; inf where none was seen
    work: float
    evidence: Evidence | None = None


class Solved(NamedTuple):
    program: Program  # with the cutoff
    columns: Ints  # of the model, which that program is over
    objectives: list[Objective]
    goals: list[Goal]
    answers: list[Answer]
    bounds: Floats


def solve_limits(
    relaxation: Relaxation, limits: LimitObjectives, cutoff: float, budget: Budget, start: Iterate | None
) -> Solved:
    m, program, goals = relaxation.model, relaxation.program, goals_of(limits)
    if cutoff < math.inf:
        program = program.cut_off(relaxation.objective, cutoff)
    columns: Ints
    if start:
        columns, at_limits = np.arange(m.columns), limits.value_at(limits.targets.limits(m.box))
        objectives = limits.objectives(columns)
        answers = minimise_in_turn(relaxation, program, cutoff, objectives, goals, at_limits, start, budget)
    else:
        program, columns = program.compact(keep=np.r_[np.flatnonzero(m.shared_within(m.region)), limits.columns])
        objectives = limits.objectives(columns)
        answers = ENGINES[m.layout.options.engine](program).minimise_each(objectives, goals, budget)
    return Solved(program, columns, objectives, goals, answers, np.array([answer.bound for answer in answers]))


def narrow(
    relaxation: Relaxation,
    targets: Targets,
    cutoff: float,
    budget: Budget,
    *,
    polar: bool = False,
    start: Iterate | None = None,
    witness: Callable[[Solves, Box], Evidence] | None = None,
) -> Tightened:
    """Minimise each target's objective over the relaxation with cost ≤ cutoff.

    With a `witness`, only the limits that it has evidence for are narrowed. A relaxation of low rank needs its own
    solution as the `start`.
    """
    m, limits = relaxation.model, LimitObjectives(relaxation.model, targets, polar)
    program, columns, objectives, goals, answers, bounds = solve_limits(relaxation, limits, cutoff, budget, start)
    box, evidence = limits.narrow(m.box, bounds), None
    if witness:
        slopes, rows = np.zeros((m.columns, len(answers))), len(relaxation.program.offset)
        slopes[columns] = np.transpose([objective.cost for objective in objectives])
        z = np.transpose([answer.z for answer in answers])
        weights = z[rows:].sum(axis=0) * _last_row_scale(program, relaxation.objective, cutoff)
        evidence = witness(
            Solves(relaxation, cutoff, targets.coordinate, slopes, z[:rows], weights, bounds == np.inf), box
        )
        box = evidence.box if evidence.bound < cutoff else box.emptied()

    x = np.zeros((len(answers), m.columns))
    x[:, columns] = [answer.x for answer in answers]
    solved = [abs(answer.estimate - answer.bound) < goal.unit for answer, goal in zip(answers, goals, strict=True)]
    reached = (SIDES[:, None] * m.position(x[solved], polar=polar)).min(axis=1, initial=np.inf)
    return Tightened(
        box=box,
        reached=np.where(m.region.inside[m.layout.buses_of(m.box)].all(axis=0), reached, np.inf),
        work=sum(answer.work for answer in answers),
        evidence=evidence,
    )


def _last_row_scale(program: Program, cost: Objective, cutoff: float) -> float:
    """The last row is this times cutoff − cost, if there is a cutoff."""
    row = abs(program.matrix[[-1]]).sum() + abs(program.offset[-1])
    return float(row / (abs(cost.cost).sum() + abs(cutoff - cost.constant) or 1.0))


def goals_of(limits: LimitObjectives) -> list[Goal]:
    """A solve ends at its accuracy, or once a feasible point shows that the limit cannot move by more."""
    targets, box = limits.targets, limits.m.box
    width = np.maximum(box.width[targets.coordinate], targets.accuracy)
    futile = limits.value_at(targets.limits(box) + targets.side * targets.accuracy)
    enough = np.where(box.axes.whole[targets.coordinate], futile, math.inf)  # any move at all rounds up to a whole step
    return [
        Goal(unit, tolerance, enough=high, futile=low, retry=False)
        for unit, tolerance, high, low in zip(width, targets.accuracy, enough, futile, strict=True)
    ]
