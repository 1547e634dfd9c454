"""Turns a task's duals into steps of a proof, and lets the task claim only what the checker finds in them.

So the search never relies on a limit or a bound that `verify` would refuse, and needs no margin for it.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.certificate.encoding import step_record
from sbb_lrqc.certificate.multipliers import loops_of, multipliers
from sbb_lrqc.checker.constraints import Constraints, Multipliers
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.lagrangian import Cuts, Step, prove
from sbb_lrqc.checker.records import framed
from sbb_lrqc.conic.engine import Answer
from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.relaxation import Relaxation

_NOTHING = Multipliers(np.zeros(0, dtype=int), np.zeros((0, 1)))
_NEGLIGIBLE = 1e-20  # a dual of the cutoff, relative to the greatest dual


@dataclass(frozen=True, eq=False)
class Checked:
    """A step of a proof, with what the checker finds in it."""

    record: bytes
    bound: float  # on the whole box
    cuts: Cuts
    floor: float  # on all that the cuts remove


@dataclass(frozen=True, eq=False)
class Evidence:
    origin: Box  # that the steps are about
    steps: tuple[Checked, ...]

    @property
    def bound(self) -> float:
        return max((step.bound for step in self.steps), default=-math.inf)

    @property
    def box(self) -> Box:
        limits = _limits(self.origin)
        for step in self.steps:
            limits = step.cuts.applied(limits)
        return Box(limits[0], limits[1], self.origin.buses)


@dataclass(frozen=True, eq=False)
class Solves:
    """The tightening solves of one relaxation, with a column for each."""

    relaxation: Relaxation
    cutoff: float
    coordinates: Ints
    objectives: Floats
    z: Floats  # the duals of the relaxation's own rows
    weights: Floats  # the dual of cost ≤ cutoff
    rays: Bools  # which of them found the program empty


class Witness:
    @np.errstate(all="ignore")
    def __init__(self, layout: Layout) -> None:
        self._root = layout.filled_box
        ends = np.array([layout.edges.source, layout.edges.target])[:, : self._root.pairs]
        closing, loops = loops_of(layout)
        self.grid = Grid(layout.network, ends, loops, int((closing < len(layout.pairs)).sum()))
        self._constraints, self._widest = Constraints(self.grid), self.grid.box

    @np.errstate(all="ignore")
    def relaxed(self, relaxation: Relaxation, answer: Answer, reduced: Box, cutoff: float) -> Evidence:
        """For a bound on the cost, and the limits that its duals narrowed."""
        box, costed = relaxation.model.box, np.array([answer.bound < math.inf])
        side, coordinate = np.nonzero(_moved(box, reduced))
        cuts = Cuts(0 * side, coordinate, side, _limits(reduced)[side, coordinate])
        step = Step(multipliers(self._constraints, relaxation, answer.z[:, None]), costed, _NOTHING, cuts)
        return Evidence(box, (self._checked(box, step, cutoff),))

    @np.errstate(all="ignore")
    def tightened(self, solves: Solves, narrowed: Box, prices: tuple[Relaxation, Floats] | None = None) -> Evidence:
        """For the limits that solves narrowed. `prices` are the duals that stood for the rest of the network."""
        box, cutoff = solves.relaxation.model.box, solves.cutoff
        moved = _moved(box, narrowed)[:, solves.coordinates] & ~solves.rays.any()
        evidence, used = Evidence(box, ()), np.flatnonzero(solves.rays | moved.any(axis=0))
        if not len(used):
            return evidence
        side, lagrangian = np.nonzero(moved[:, used])
        coordinate = solves.coordinates[used][lagrangian]
        cuts = Cuts(lagrangian, coordinate, side, _limits(narrowed)[side, coordinate])

        costed = solves.weights[used] > _NEGLIGIBLE * abs(solves.z[:, used]).max(axis=0)
        scale = 1 / np.where(costed, solves.weights[used], 1.0)
        objectives = solves.objectives[:, used] * (scale * ~solves.rays[used]), solves.coordinates[used]
        own = multipliers(self._constraints, solves.relaxation, solves.z[:, used] * scale, objectives)
        shared = multipliers(self._constraints, prices[0], prices[1][:, None]) if prices else _NOTHING
        # Single precision halves the file, and is nearly always enough, unless the form is all but singular.
        for precision in (np.float64,) if solves.relaxation.model.region.low_rank else (np.float32, np.float64):
            step = Step(Multipliers(own.rows, own.values.astype(precision)), costed, shared, cuts)
            checked = self._checked(evidence.box, _needed(step) if len(cuts.limit) else step, cutoff)
            if len(checked.cuts.limit) or checked.bound >= cutoff:
                evidence = Evidence(box, (*evidence.steps, checked))
            cuts = cuts.at(_moved(evidence.box, narrowed)[cuts.side, cuts.coordinate])
            if evidence.bound >= cutoff or not (len(cuts.limit) or solves.rays.any()):
                break
        return evidence

    def _checked(self, box: Box, step: Step, cutoff: float) -> Checked:
        """The step without the cuts that fail, and without the Lagrangians that are then of no use."""
        # Where the search has moved no limit, the checker has its own, which rounding may leave a little wider.
        limits = np.where(_moved(self._root, box), _limits(box), self._widest)
        limits = np.array([np.maximum(limits[0], self._widest[0]), np.minimum(limits[1], self._widest[1])])
        values = step.multipliers.values
        step = replace(step, multipliers=Multipliers(step.multipliers.rows, np.where(np.isfinite(values), values, 0)))
        proven, cuts = prove(self._constraints, limits, step, cutoff), step.cuts
        passed = np.flatnonzero(proven.slices >= cutoff)
        passed = passed[np.unique(2 * cuts.coordinate[passed] + cuts.side[passed], return_index=True)[1]]
        kept = np.unique(cuts.lagrangian[passed]) if len(passed) else proven.bounds.argmax(axis=0, keepdims=True)
        step = _needed(replace(step, cuts=cuts.at(passed)), kept)
        floor = proven.slices[passed].min(initial=math.inf)
        return Checked(framed(step_record(step)), float(proven.bounds[kept].max()), step.cuts, float(floor))


@lru_cache(maxsize=1)
def witness_of(layout: Layout) -> Witness:
    return Witness(layout)


def _needed(step: Step, kept: Ints | None = None) -> Step:
    """With only some of its Lagrangians: by default, those that its cuts name."""
    kept, own = np.unique(step.cuts.lagrangian) if kept is None else kept, step.multipliers
    cuts = replace(step.cuts, lagrangian=kept.searchsorted(step.cuts.lagrangian))
    return Step(Multipliers(own.rows, own.values[:, kept]), step.costed[kept], step.shared, cuts)


def _limits(box: Box) -> Floats:
    return np.array([box.lower, box.upper])


def _moved(before: Box, after: Box) -> Bools:
    return np.array([after.lower > before.lower, after.upper < before.upper])
