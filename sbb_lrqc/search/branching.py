"""Where to split a box: at the coordinate that bears most of the relaxation's error, weighed by past gains."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.search.tasks import Relaxed
from sbb_lrqc.tightening.ranking import shares

NARROWEST = 1e-5  # below this width, floating point gains nothing from a split
CLOSEST_CUT, CLOSEST_MIXED_CUT = 0.25, 0.1  # of the width, from either limit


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


def choose_split(layout: Layout, box: Box, relaxed: Relaxed, costs: PseudoCosts) -> tuple[int, float] | None:
    """The coordinate and the value to split at, or None if the box is too small."""
    width, own = box.upper - box.lower, len(layout.pairs)
    # A fill-in pair has no cuts while it spans more than half a turn.
    errors = relaxed.guide.variances / layout.edges.length[: box.pairs] * (box.theta.width <= np.pi)
    # A wide pair without an error may still be why a loop fails to close. If no pair has one, the widest wins.
    wide = (box.theta.width[:own] / box.theta.width[:own].max(initial=1e-9)) ** 2
    errors[:own] = 2 * relaxed.errors + 1e-3 * relaxed.errors.max(initial=0.0) * wide
    has_branch = np.r_[np.ones(box.buses), np.tile(np.arange(box.pairs) < own, 2)]
    score = (shares(layout, box, errors, width**2) + 1e-8 * width * has_branch) * costs.expected()
    score[width < NARROWEST] = 0
    return _cut(box, relaxed, int(np.argmax(score)), CLOSEST_CUT) if score.any() else None


def mixed_angle(box: Box, relaxed: Relaxed, costs: PseudoCosts, tried: list[int]) -> tuple[int, float] | None:
    """The θ that the columns of a low-rank solution disagree on most, in angle and in power, and its value there."""
    pairs = len(relaxed.errors)
    width = box.theta.width[:pairs]
    score = relaxed.guide.variances[:pairs] * relaxed.errors * (width > NARROWEST)
    score *= costs.expected()[box.buses :][:pairs]  # some disagreements cost nothing
    score[np.array(tried, dtype=int) - box.buses] = 0
    return _cut(box, relaxed, box.buses + int(np.argmax(score)), CLOSEST_MIXED_CUT) if score.any() else None


def _cut(box: Box, relaxed: Relaxed, at: int, closest: float) -> tuple[int, float]:
    margin = closest * (box.upper[at] - box.lower[at])
    value = np.clip(relaxed.guide.point[at], box.lower[at] + margin, box.upper[at] - margin)
    return at, float(np.float32(value))  # which a stored node holds exactly
