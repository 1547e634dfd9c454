"""Bound tightening as a study: every limit of V and θ, round by round, over exactly the chosen relaxation.

All solves of a round use the box that the round began with, so the result does not depend on the workers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.writing.matpower import with_limits
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.solve import Candidate, first_point
from sbb_lrqc.nlp.starts import flat_start
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.constraints.polar import angle_links
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.tightening.obbt import narrow
from sbb_lrqc.tightening.objectives import Targets
from sbb_lrqc.workers.executor import GRACE_SECONDS, POLL_SECONDS, Executor, Task
from sbb_lrqc.workers.usage import Usage

STILL = 1e-4  # per unit or radians: a round in which no limit moves further is the last
ACCURACY = 2e-5  # of each new limit
COORDINATES_IN_TASK = 24


def first_point_of(layout: Layout, budget: Budget) -> Candidate | None:
    return first_point(layout.network, budget)


@dataclass(frozen=True, eq=False)
class Bound:
    box: Box
    near: float | None

    def __call__(self, layout: Layout, budget: Budget) -> float:
        return Relaxation.chosen(layout, self.box).solve(budget, self.near, start=flat_start(layout.network)).bound


@dataclass(frozen=True, eq=False)
class TightenBothSides:
    """Gives the narrowed box, and whether there was time for every solve."""

    box: Box
    coordinates: Ints
    cutoff: float

    def __call__(self, layout: Layout, budget: Budget) -> tuple[Box, bool]:
        box, at, side = self.box, np.repeat(self.coordinates, 2), np.tile([1, -1], len(self.coordinates))
        lower, upper = box.lower[at], box.upper[at]
        aim = np.where(upper - lower > np.pi, (lower + upper) / 2, np.where(side > 0, lower, upper))
        targets, polar = (
            Targets(at, side, aim, np.full(len(at), ACCURACY)),
            angle_links in BLOCKS[layout.options.relaxation],
        )
        relaxation, start = Relaxation.chosen(layout, box), None
        if relaxation.model.region.low_rank:
            start = relaxation.solve(budget, accuracy=1e-4, start=flat_start(layout.network)).iterate
        return narrow(relaxation, targets, self.cutoff, budget, polar=polar, start=start).box, not budget.expired


class Batches:
    """Runs batches of tasks to their end, or to the time limit."""

    def __init__(
        self, executor: Executor, seconds: float, interrupted: Callable[[], bool], observe: Callable[[], None]
    ) -> None:
        self.usage, self.interrupted = Usage(), interrupted
        self._executor, self._allowed, self._observe = executor, seconds, observe
        self._start = executor.now()

    @property
    def seconds(self) -> float:
        return self._executor.now() - self._start

    @property
    def stopped(self) -> bool:
        return self.interrupted() or self.seconds >= self._allowed

    def tighten(self, box: Box, cutoff: float) -> tuple[Box, bool]:
        """The box after one round, and whether the round was whole."""
        wide = np.flatnonzero((box.upper - box.lower)[: box.buses + box.pairs] >= STILL)
        chunks = [wide[first : first + COORDINATES_IN_TASK] for first in range(0, len(wide), COORDINATES_IN_TASK)]
        outcomes = [each or (box, False) for each in self.run([TightenBothSides(box, at, cutoff) for at in chunks])]
        for tighter, _ in outcomes:
            box = box & tighter
        return box, all(whole for _, whole in outcomes)

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Each task's value; None if it failed or never ran."""
        values: list[Any] = [None] * len(tasks)
        waiting = list(enumerate(tasks))[::-1]
        running: dict[int, int] = {}
        while running or (waiting and not self.stopped):
            if self.interrupted() or self.seconds > self._allowed + GRACE_SECONDS:
                break
            while waiting and len(running) < self._executor.capacity and not self.stopped:
                place, task = waiting.pop()
                running[self._executor.submit(task, min(self._allowed - self.seconds, 3600.0))] = place
            for outcome in self._executor.collect(POLL_SECONDS):
                self.usage.add(outcome)
                values[running.pop(outcome.ticket)] = outcome.value
            self._observe()
        return values


def moved(before: Box, after: Box) -> bool:
    return bool(max((after.lower - before.lower).max(), (before.upper - after.upper).max()) > STILL)


def with_box(network: Network, layout: Layout, box: Box) -> Network:
    """The network with the box's limits on V and θ, as far as a case file can state them without losing a point."""
    pairs = layout.pairs
    turns, known = box.windings(pairs, layout.graph.forest)
    lower, upper = np.array(box.theta) + 2 * np.pi * turns
    # A file's limit is on θ_from − θ_to itself, so it needs the winding, and one of ±360° means none.
    stated = known & (pairs.limited | (box.theta.width < 2 * np.pi - STILL))
    stated &= np.maximum(-lower, upper) < 2 * np.pi - STILL
    lower, upper = (
        np.where(stated, lower, -np.inf)[pairs.of_branch],
        np.where(stated, upper, np.inf)[pairs.of_branch],
    )
    forward = pairs.sign > 0
    return with_limits(network, *box.vm, np.where(forward, lower, -upper), np.where(forward, upper, -lower))
