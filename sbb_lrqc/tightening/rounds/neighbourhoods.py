"""A round in which each solve models only the buses near its limit.

The driver cuts each small program out of the whole one. So a task has nothing in it that grows with the network.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engine import Goal
from sbb_lrqc.conic.engines.catalogue import ENGINES
from sbb_lrqc.conic.program import Objective, Program
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.tightening.obbt import goals_of
from sbb_lrqc.tightening.objectives import LimitObjectives
from sbb_lrqc.tightening.rounds.batches import Job, conic_solves
from sbb_lrqc.tightening.rounds.parts import Parts, Prices
from sbb_lrqc.tightening.rounds.relaxations import Relaxations
from sbb_lrqc.tightening.rounds.state import Sweep
from sbb_lrqc.tightening.rounds.surroundings import Surroundings
from sbb_lrqc.workers.executor import Outcome

BUSES_IN_TASK = 200  # over all its neighbourhoods, so that it is worth sending


@dataclass(frozen=True, eq=False)
class Group:
    """Some limits that lie together, and the program of their neighbourhood."""

    program: Program
    costs: sparse.csr_array  # a row for each limit
    constants: list[float]
    goals: list[Goal]

    def bounds(self, engine: str, budget: Budget) -> Floats:
        objectives = list(map(Objective, self.costs.toarray(), self.constants))
        answers = ENGINES[engine](self.program).minimise_each(objectives, self.goals, budget)
        return np.array([answer.bound for answer in answers])


@dataclass(frozen=True, eq=False)
class NarrowGroups:
    """Gives the safe bounds of the groups that there was time for."""

    groups: list[Group]

    def __call__(self, relaxations: Relaxations, budget: Budget) -> list[Floats]:
        solved = []
        for group in self.groups:
            bounds = group.bounds(relaxations.layout.options.engine, budget)
            if budget.expired:
                break
            solved.append(bounds)
        return solved


def neighbourhood_jobs(sweep: Sweep, whole: Relaxation, size: int, cutoff: float, z: Floats | None) -> Iterator[Job]:
    """With a cutoff, the duals `z` of the whole relaxation put a price on the rest of the network."""
    groups = _groups(sweep, whole, size, cutoff, z)
    while not sweep.finished and (batch := list(islice(groups, math.ceil(BUSES_IN_TASK / size)))):
        yield NarrowGroups([group for group, _ in batch]), partial(_take, sweep, [reading for _, reading in batch])


def _groups(
    sweep: Sweep, whole: Relaxation, size: int, cutoff: float, z: Floats | None
) -> Iterator[tuple[Group, tuple[Ints, LimitObjectives]]]:
    m, polar = whole.model, whole.polar
    near, ends, parts = Surroundings(m.layout.graph), m.layout.buses_of(m.box), Parts(whole)
    prices = None if z is None else Prices(whole, z)
    for coordinates in near.groups(m.box):
        limits = (2 * np.array(coordinates)[:, None] + [0, 1]).ravel()
        if not len(limits := limits[sweep.open[limits]]):
            continue
        buses = near.around(np.unique(ends[:, coordinates]).tolist(), size)
        part = parts.within(buses, near.inner(buses))
        program = part.program.cut_off(prices.cost_of(part), cutoff) if prices else part.program
        reading = LimitObjectives(m, sweep.targets(limits), polar)
        objectives = reading.objectives(part.columns)
        costs = sparse.csr_array([objective.cost for objective in objectives])
        yield Group(program, costs, [each.constant for each in objectives], goals_of(reading)), (limits, reading)


def _take(sweep: Sweep, readings: list[tuple[Ints, LimitObjectives]], outcome: Outcome) -> None:
    sweep.solves += conic_solves(outcome)
    if outcome.value is None:
        sweep.whole = sweep.open[np.concatenate([limits for limits, _ in readings])] = False
        return
    for (limits, reading), bounds in zip(readings, outcome.value, strict=False):
        sweep.narrow(reading.narrow(sweep.start, bounds))
        sweep.open[limits] = False
