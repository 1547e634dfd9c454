"""Tightening solves of low rank. They run one after another, and each starts from the nearest solution so far."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engine import Answer, Goal
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.conic.program import Objective, Program, cutoff_unit
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.relaxations.starts import lean

EXPECTED_FALL = 0.3  # of an objective, as a share of the way from the relaxed solution to the present limit
NEARER = 0.2  # of that fall, which an earlier solution must have made to be the better start


def minimise_in_turn(
    relaxation: Relaxation,
    program: Program,
    cutoff: float,
    objectives: Sequence[Objective],
    goals: Sequence[Goal],
    at_limits: Floats,
    relaxed: Iterate,
    budget: Budget,
) -> list[Answer]:
    """Over `program`, which is the relaxation's with the cutoff. `relaxed` is its solution of least cost."""
    engine, centre, cost = relaxation.low_rank_engine(program), lean(relaxation.model, relaxed), relaxation.objective
    room = 0.01 * relaxed.unit * len(relaxed.factor)
    if cutoff < math.inf:
        # The cutoff's dual takes the place of the cost, so that all the other duals still fit.
        centre = centre.with_dual("cutoff", cutoff_unit(cutoff) / relaxed.unit)
        room = max(cutoff - _value(cost, relaxed), 1e-2 * room)
    answers, solved = [], list[tuple[Iterate, float]]()
    for objective, goal, at_limit in zip(objectives, goals, at_limits, strict=True):
        fall = max(EXPECTED_FALL * (_value(objective, relaxed) - at_limit), 3 * goal.tolerance)
        start = replace(centre, unit=centre.unit * fall / (2 * room))  # as if the cost rose with the fall's square
        nearest, its_fall = min(solved, key=lambda each: _value(objective, each[0]), default=(relaxed, fall))
        if _value(objective, nearest) < _value(objective, relaxed) - NEARER * fall:
            start = replace(nearest, unit=nearest.unit * fall / its_fall)
        answers.append(answer := engine.minimise(objective, goal, start, budget))
        if answer.iterate and abs(answer.estimate - answer.bound) < 2 * goal.tolerance:
            solved.append((answer.iterate, fall))
    return answers


def _value(objective: Objective, point: Iterate) -> float:
    """The objectives here have only variables that all relaxations share. Those that are unset count as 0."""
    used = np.flatnonzero(objective.cost)
    return float(np.nansum(objective.cost[used] * point.x[used]) + objective.constant)
