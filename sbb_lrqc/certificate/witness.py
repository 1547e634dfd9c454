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
from sbb_lrqc.checker.lagrangian import prove
from sbb_lrqc.checker.records import framed
from sbb_lrqc.checker.steps import Cuts, Step
from sbb_lrqc.conic.engine import Answer
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.stages.stage import Stage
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
        """What the steps leave of the origin."""
        limits = _limits(self.origin)
        for step in self.steps:
            limits = step.cuts.applied(limits)
        return Box(limits[0], limits[1], self.origin.axes)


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
        pairs = np.array([layout.edges.source, layout.edges.target])[:, : self._root.pairs]
        closing, loops = loops_of(layout)
        early_loops = int((closing < len(layout.pairs)).sum())  # those that a branch closes, and not a fill-in pair
        self.grid = Grid(layout.stage, pairs, loops, early_loops)
        self._constraints = lru_cache(4)(Constraints(self.grid).at)  # of each stage
        self._widest = self.grid.box

    @np.errstate(all="ignore")
    def relaxed(self, relaxation: Relaxation, answer: Answer, reduced: Box, cutoff: float) -> Evidence:
        """For a bound on the cost, and the limits that its duals narrowed."""
        box = relaxation.model.box
        own = self._multipliers(relaxation, answer.z[:, None])
        costed = np.array([answer.bound < math.inf])  # the duals of an empty program do without the cost
        side, coordinate = np.nonzero(_moved(box, reduced))
        cuts = Cuts(np.zeros_like(side), coordinate, side, _limits(reduced)[side, coordinate])
        return Evidence(
            box, (self._checked(relaxation.model.region.stage, box, Step(own, costed, _NOTHING, cuts), cutoff),)
        )

    @np.errstate(all="ignore")
    def tightened(self, solves: Solves, narrowed: Box, prices: tuple[Relaxation, Floats] | None = None) -> Evidence:
        """For the limits that solves narrowed. `prices` are the duals that stood for the rest of the network."""
        box, cutoff = solves.relaxation.model.box, solves.cutoff
        evidence = Evidence(box, ())
        used, cuts = _cuts(solves, narrowed)
        if not len(used):
            return evidence
        own, costed = self._lagrangians(solves, used)
        shared = self._multipliers(prices[0], prices[1][:, None]) if prices else _NOTHING

        # Single precision halves the file, and is nearly always enough, unless the form is all but singular.
        # The cuts that fail in it get a second step, in double precision.
        precisions = (np.float64,) if solves.relaxation.model.region.low_rank else (np.float32, np.float64)
        for precision in precisions:
            step = Step(Multipliers(own.rows, own.values.astype(precision)), costed, shared, cuts)
            if len(cuts):
                step = _with_lagrangians(step, np.unique(cuts.lagrangian))
            checked = self._checked(solves.relaxation.model.region.stage, evidence.box, step, cutoff)
            if len(checked.cuts) or checked.bound >= cutoff:
                evidence = Evidence(box, (*evidence.steps, checked))

            unproven = _moved(evidence.box, narrowed)
            cuts = cuts.at(unproven[cuts.side, cuts.coordinate])
            more_to_prove = len(cuts) or solves.rays.any()
            if evidence.bound >= cutoff or not more_to_prove:
                break
        return evidence

    def _lagrangians(self, solves: Solves, used: Ints) -> tuple[Multipliers, Bools]:
        """The multipliers of these solves, and which of their Lagrangians include the cost.

        A solve's duals bound objective + weight · (cost − cutoff) − Σ z · row. Divided by the weight, that has the cost
        once, as a Lagrangian must. With a negligible weight it has no cost, and a ray has no objective.
        """
        z, weights = solves.z[:, used], solves.weights[used]
        costed = weights > _NEGLIGIBLE * abs(z).max(axis=0)
        scale = 1 / np.where(costed, weights, 1.0)
        slopes = solves.objectives[:, used] * (scale * ~solves.rays[used])
        objectives = slopes, solves.coordinates[used]
        return self._multipliers(solves.relaxation, z * scale, objectives), costed

    def _multipliers(
        self, relaxation: Relaxation, z: Floats, objectives: tuple[Floats, Ints] | None = None
    ) -> Multipliers:
        return multipliers(self._constraints(relaxation.model.region.stage), relaxation, z, objectives)

    def _checked(self, stage: Stage, box: Box, step: Step, cutoff: float) -> Checked:
        """The step without the cuts that fail, and without the Lagrangians that are then of no use."""
        step = replace(step, multipliers=_finite(step.multipliers))
        proven = prove(self._constraints(stage), self._as_checked(box), step, cutoff)

        passed = _one_for_each_limit(step.cuts, proven.slices >= cutoff)
        floor = float(proven.slices[passed].min(initial=math.inf))
        cuts = step.cuts.at(passed)

        # Without a cut, the step is of use only for its best bound.
        kept = np.unique(cuts.lagrangian) if len(cuts) else proven.bounds.argmax(axis=0, keepdims=True)
        bound = float(proven.bounds[kept].max())
        step = _with_lagrangians(replace(step, cuts=cuts), kept)
        return Checked(framed(step_record(step, stage)), bound, step.cuts, floor)

    def _as_checked(self, box: Box) -> Floats:
        """Where the search has moved no limit, the checker has its own, which rounding may leave a little wider."""
        lower, upper = np.where(_moved(self._root, box), _limits(box), self._widest)
        return np.array([np.maximum(lower, self._widest[0]), np.minimum(upper, self._widest[1])])


@lru_cache(maxsize=1)
def witness_of(layout: Layout) -> Witness:
    return Witness(layout)


def _cuts(solves: Solves, narrowed: Box) -> tuple[Ints, Cuts]:
    """The solves that a step needs, and a cut for each limit that they moved. After a ray, no limit matters."""
    moved = _moved(solves.relaxation.model.box, narrowed)[:, solves.coordinates]  # for each side and each solve
    moved &= ~solves.rays.any()
    used = np.flatnonzero(solves.rays | moved.any(axis=0))
    side, lagrangian = np.nonzero(moved[:, used])
    coordinate = solves.coordinates[used][lagrangian]
    return used, Cuts(lagrangian, coordinate, side, _limits(narrowed)[side, coordinate])


def _one_for_each_limit(cuts: Cuts, passed: Bools) -> Ints:
    """Of the cuts that passed, the first at each side of each coordinate."""
    candidates = np.flatnonzero(passed)
    limits = 2 * cuts.coordinate[candidates] + cuts.side[candidates]
    _, first = np.unique(limits, return_index=True)
    return candidates[first]


def _with_lagrangians(step: Step, kept: Ints) -> Step:
    """With only these of its Lagrangians, which are in rising order and include all that its cuts name."""
    own = Multipliers(step.multipliers.rows, step.multipliers.values[:, kept])
    cuts = replace(step.cuts, lagrangian=kept.searchsorted(step.cuts.lagrangian))
    return Step(own, step.costed[kept], step.shared, cuts)


def _finite(given: Multipliers) -> Multipliers:
    """The checker refuses a multiplier that has overflowed, and 0 is always allowed."""
    return Multipliers(given.rows, np.where(np.isfinite(given.values), given.values, 0))


def _limits(box: Box) -> Floats:
    return np.array([box.lower, box.upper])


def _moved(before: Box, after: Box) -> Bools:
    """Which lower limits, and which upper ones, have moved inward."""
    return np.array([after.lower > before.lower, after.upper < before.upper])
