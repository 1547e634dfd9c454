"""What a split should gain, as a share of the gap, where solves have low rank. None of this is part of a proof.

Once the cuts on a range bind, its stake says what a split will gain. An angle whose range is still wide has no stake,
though the solution's columns may disagree on it. Strong branching tries such an angle, and other nodes go by the trial.
"""

import math
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.coordinates import THETA
from sbb_lrqc.search.branching import NARROWEST, Split, cut
from sbb_lrqc.search.tasks import Relaxed

STAKE_WON = 0.7  # of a range's stake, by each half of it: about the median on seven congested cases
CLOSEST_CUT = 0.1  # of the width, from either limit
CANDIDATES = 5  # the angles with the most disagreement, that are worth a trial
TRIAL_AGE = 4  # a trial is made again once there are this many times as many splits
NO_STAKE = 1e-3  # of the gap


class Expected(NamedTuple):
    split: Split
    share: float


class Forecast:
    """Shared by a node and all that descend from it."""

    def __init__(self) -> None:
        self._rates: dict[int, float] = {}  # of each angle that was tried: its share, for a unit of its pair's error
        self._tried_at: dict[int, int] = {}
        self._splits = 1
        self.pace = math.inf  # of tightening, at the node that measured it last

    def best(self, relaxed: Relaxed) -> Expected:
        box, stakes = relaxed.box, _stakes(relaxed)
        shares = STAKE_WON * stakes
        for angle, rate in self._rates.items():
            if stakes[angle] < NO_STAKE:
                shares[angle] = rate * pair_error(relaxed, angle)
        shares[(box.width < NARROWEST) | box.axes.whole] = 0
        best = int(np.argmax(shares))
        return Expected(cut(box, relaxed, best, CLOSEST_CUT), float(shares[best]))

    def take_untried(self, relaxed: Relaxed) -> Split | None:
        for angle in _mixed_angles(relaxed).tolist():
            if TRIAL_AGE * self._tried_at.get(angle, 0) <= self._splits:
                self._tried_at[angle] = self._splits
                return cut(relaxed.box, relaxed, angle, CLOSEST_CUT)
        return None

    def learn(self, angle: int, rate: float) -> None:
        self._rates[angle] = rate

    def gained_nothing(self, relaxed: Relaxed, split: int) -> None:
        """Halve the rate of an angle whose split gave this node no gain and no stake, since its trial misled."""
        if split in self._rates and _stakes(relaxed)[split] < NO_STAKE:
            self._rates[split] /= 2

    def count_split(self) -> None:
        self._splits += 1

    def tightened(self, pace: float) -> None:
        """A node has doubled its tightening, so every trial is due again."""
        self.pace = pace
        self._tried_at.clear()


def _stakes(relaxed: Relaxed) -> Floats:
    return relaxed.guide.stakes.sum(axis=0) / relaxed.guide.gap


def pair_error(relaxed: Relaxed, angle: int) -> float:
    return float(relaxed.errors[angle - relaxed.box.axes.span(THETA).start])


def _mixed_angles(relaxed: Relaxed) -> Ints:
    """Of those without a stake, the ones that the columns disagree on most, in angle and in power."""
    box, pairs = relaxed.box, np.arange(len(relaxed.errors))
    angles = box.axes.index(THETA, pairs)
    open_to_trial = (box.width[angles] > NARROWEST) & (_stakes(relaxed)[angles] < NO_STAKE)
    disagreement = relaxed.guide.variances[pairs] * relaxed.errors * open_to_trial
    most = np.argsort(-disagreement, kind="stable")[:CANDIDATES]
    return angles[most[disagreement[most] > 0]]
