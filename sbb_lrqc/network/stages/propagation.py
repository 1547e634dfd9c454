"""What a box's limits on the settings and on the pairs imply for each other. Solver and checker both apply it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.coordinates import RATIO, SETTING, THETA, Axes
from sbb_lrqc.network.stages.frame import MARGIN, Frame
from sbb_lrqc.network.stages.stage import Stage


@dataclass(frozen=True, eq=False)
class Propagation:
    frame: Frame
    pairs: Ints  # two rows: the buses of the box's pairs
    axes: Axes

    def settled(self, box: Box) -> Box:
        """The box without the choices that it rules out, and with the limits that the others imply."""
        before = None
        while len(self.frame.controls) and not box.empty:
            left = self._choices_left(box)
            if before is not None and (left == before).all():
                break
            before, box = left, self._narrowed(box, left)
        return box

    def stage(self, box: Box) -> Stage:
        """Of a settled box that is not empty."""
        first, last = box[SETTING]
        return Stage(self.frame, first.astype(int), last.astype(int))

    def _choices_left(self, box: Box) -> Bools:
        """A row for each place among the choices, and a column for each control."""
        (coordinate, lower, upper), (first, last) = self._implied, box[SETTING]
        place = np.arange(len(lower))[:, None]
        left = (first <= place) & (place <= last) & (lower <= box.upper[coordinate]) & (box.lower[coordinate] <= upper)
        return self._within_max_changes(left)

    def _narrowed(self, box: Box, left: Bools) -> Box:
        if not left.any(axis=0).all():
            return box.emptied()
        (coordinate, lower, upper), place = self._implied, np.arange(len(left))[:, None]
        box = box.narrowed(self.axes.index(SETTING, np.arange(len(coordinate))), *_hull(place, place, left))
        return box.narrowed(coordinate, *_hull(lower, upper, left))

    def _within_max_changes(self, left: Bools) -> Bools:
        """Once the most controls have surely changed, the others must stay as they are given."""
        controls, most = self.frame.controls, self.frame.network.max_changes
        if most is None:
            return left
        unchanged = left & ((controls.given == controls.choices.T) | ~controls.discrete)
        changed = ~unchanged.any(axis=0)
        if changed.sum() < most:
            return left
        return np.where(changed, left, unchanged) & (changed.sum() == most)

    @cached_property
    def _implied(self) -> tuple[Ints, Floats, Floats]:
        """For each control, a coordinate, and the range of it that each choice implies, with a row for each place.

        A continuous control has one choice, which is its whole range.
        """
        controls, branches = self.frame.controls, self.frame.network.branches
        least = np.where(controls.discrete[:, None], controls.choices, controls.lower[:, None])
        greatest = np.where(controls.discrete[:, None], controls.choices, controls.upper[:, None])
        coordinate = np.zeros(len(controls), dtype=int)
        lower, upper = np.full(least.shape, -np.inf), np.full(least.shape, np.inf)

        at, link = self._links(Kind.TAP)  # V_inner / V_from = 1 / tap
        coordinate[at] = self.axes.index(RATIO, link)
        lower[at], upper[at] = np.arctan2(1, greatest[at]) - MARGIN, np.arctan2(1, least[at]) + MARGIN

        at, link = self._links(Kind.SHIFT)
        coordinate[at] = self.axes.index(THETA, link)
        lower[at], upper[at] = least[at] - MARGIN, greatest[at] + MARGIN

        # A closed branch limits its pair's θ. That θ may hold only modulo 2π, so the limits must lie within one turn.
        for sign, ends in ((1, (branches.source, branches.target)), (-1, (branches.target, branches.source))):
            at = controls.of_kind(Kind.SWITCH)
            branch = controls.element[at]
            pair = self._pair_between(ends[0][branch], ends[1][branch])
            limits = np.sort(sign * np.array([branches.angmin[branch], branches.angmax[branch]]), axis=0)
            known = (pair >= 0) & (abs(limits) < np.pi).all(axis=0)
            at, limits = at[known], limits[:, known, None]
            coordinate[at] = self.axes.index(THETA, pair[known])
            lower[at], upper[at] = np.where(least[at] == 1, limits, [[[-np.inf]], [[np.inf]]])
        return coordinate, lower.T.copy(), upper.T.copy()

    def _links(self, kind: Kind) -> tuple[Ints, Ints]:
        """The controls of a kind whose links are among the pairs, and those pairs."""
        controls = self.frame.controls
        at = controls.of_kind(kind)
        branch = controls.element[at]
        pair = self._pair_between(self.frame.network.branches.source[branch], self.frame.inner_bus(branch))
        return at[pair >= 0], pair[pair >= 0]

    def _pair_between(self, source: Ints, target: Ints) -> Ints:
        """−1 where there is none that points this way."""
        place = {ends: k for k, ends in enumerate(zip(*self.pairs.tolist(), strict=True))}
        return np.array([place.get(ends, -1) for ends in zip(source.tolist(), target.tolist(), strict=True)], dtype=int)


def _hull(lower: Floats | Ints, upper: Floats | Ints, left: Bools) -> tuple[Floats, Floats]:
    """For each control, of the ranges of its choices that are left."""
    return np.where(left, lower, np.inf).min(axis=0), np.where(left, upper, -np.inf).max(axis=0)
