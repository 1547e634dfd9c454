"""Where to split a box: at the coordinate that bears most of the relaxation's error, weighed by past gains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import SETTING, VM
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.search.tasks import Relaxed
from sbb_lrqc.tightening.ranking import room, shares

NARROWEST = 1e-5  # below this width, floating point gains nothing from a split
CLOSEST_CUT = 0.25  # of the width, from either limit
MOST_BY_VOLTAGE = 0.3  # of a pair's error. At 0, branching alone takes 51 nodes on case3_lmbd__api in place of 35


class Split(NamedTuple):
    coordinate: int
    value: float


class Fork(NamedTuple):
    """One of a node's splits. The next one splits its `onward` half: 0 for the lower, and 1 for the upper."""

    split: Split
    onward: int | None = None


@dataclass(frozen=True, eq=False)
class PseudoCosts:
    """For each coordinate, the fractions of the gap that its splits' children closed, and their number."""

    gains: Floats
    counts: Floats

    @classmethod
    def unknown(cls, coordinates: int) -> "PseudoCosts":
        return cls(np.zeros(coordinates), np.zeros(coordinates))

    def learn(self, coordinate: int, gain: float) -> None:
        self.gains[coordinate] += gain
        self.counts[coordinate] += 1

    def expected(self) -> Floats:
        """An untried coordinate is given twice the average, so that it gets tried."""
        average = (self.gains.sum() + 0.1) / (self.counts.sum() + 1)
        return (self.gains + 2 * average) / (self.counts + 1)


def choose_split(layout: Layout, box: Box, relaxed: Relaxed, costs: PseudoCosts) -> Split | None:
    """None if the box is too small."""
    own, theta_width = len(layout.pairs), box.theta.width
    # A fill-in pair has no cuts while it spans more than half a turn.
    errors = relaxed.guide.variances / layout.edges.length[: box.pairs] * (theta_width <= np.pi)
    # A wide pair without an error may still be why a loop fails to close.
    wide = (theta_width[:own] / theta_width[:own].max(initial=1e-9)) ** 2
    errors[:own] = 2 * relaxed.errors + 1e-3 * relaxed.errors.max(initial=0.0) * wide
    score = shares(box, errors, box.width**2)
    score[box.axes.span(VM)] = _voltage_shares(layout, box, errors)
    unfilled = box.axes.of_pairs(np.arange(own))
    score[unfilled] += 1e-8 * box.width[unfilled]  # if no pair has an error, the widest range wins
    score[box.axes.span(SETTING)] += relaxed.settings.errors
    score *= costs.expected()
    score[box.width < NARROWEST] = 0
    if not score.any():
        return None
    best = int(np.argmax(score))
    return (
        _between_choices(layout, box, relaxed, best) if box.axes.whole[best] else cut(box, relaxed, best, CLOSEST_CUT)
    )


def _voltage_shares(layout: Layout, box: Box, errors: Floats) -> Floats:
    """Voltages are no part of a pair's room, but its hull is exact only once they are narrow too."""
    ends = np.array([layout.edges.source, layout.edges.target])[:, : box.pairs]
    parts = np.minimum(0.4 * box.vm.width[ends] ** 2 / room(box, box.width**2), MOST_BY_VOLTAGE)
    return np.bincount(ends.ravel(), (errors * parts).ravel(), box.buses).astype(float)


def _between_choices(layout: Layout, box: Box, relaxed: Relaxed, at: int) -> Split:
    """Between the two that lie on either side of the relaxed setting."""
    control = at - box.axes.span(SETTING).start
    above = layout.network.controls.choices[control].searchsorted(relaxed.settings.values[control])
    return Split(at, float(np.clip(above - 0.5, box.lower[at] + 0.5, box.upper[at] - 0.5)))


def cut(box: Box, relaxed: Relaxed, at: int, closest: float) -> Split:
    """At the relaxed solution, but no nearer to a limit than this share of the width."""
    margin = closest * box.width[at]
    value = np.clip(relaxed.guide.point[at], box.lower[at] + margin, box.upper[at] - margin)
    return Split(at, float(np.float32(value)))  # which a stored node holds exactly
