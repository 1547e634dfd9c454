"""When a split is worth more than further tightening, on a network whose tightening would take too long to stall.

A split doubles all later work. So it pays if it shrinks the gap by more than the last doubling of tightening did.
Gains are falls in log(gap).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.relaxations.settings import RelaxedSettings
from sbb_lrqc.search.forecast import Forecast
from sbb_lrqc.search.problem import Formulation

FIRST_WAIT = 12  # limits, before the pace of tightening is first measured
QUICK_PACE = 0.15  # from which no split is tried
SURE_GAIN = 0.03  # of a split that is made without a look for a better one
LEAST_GAIN = 0.01  # of any split
CLOSING_SHARE = 0.7  # of the gap, from which a split is made at once. At 0.25, case588_sdet__sad no longer closes


@dataclass(frozen=True, eq=False)
class Inheritance:
    """What a node takes over from the one before. It only saves work, so a checkpoint does without it."""

    form: Formulation
    iterate: Iterate | None
    pace: float  # of tightening, when it was last measured
    forecast: Forecast
    settings: RelaxedSettings | None = None  # of this very box, if it was relaxed and then set aside


class Probing:
    def __init__(self, inherited: Inheritance | None) -> None:
        self.forecast = inherited.forecast if inherited else Forecast()
        # Otherwise each of many nodes would tighten, only to find what the first of them did.
        self.pace = min(inherited.pace, self.forecast.pace) if inherited else math.inf
        self._limits = self._seen = 0  # that have been tightened, and those that the latest relaxation began with
        self._due, self._bound = FIRST_WAIT, -math.inf

    @property
    def wanted(self) -> bool:
        return self.pace < QUICK_PACE

    def tightened(self, limits: int) -> None:
        self._limits += limits

    def relaxing(self) -> None:
        self._seen = self._limits

    def relaxed(self, bound: float, cutoff: float) -> None:
        """Each time that the tightening has doubled, measure its pace. A cheaper incumbent is no part of that."""
        measured = self._bound > -math.inf and cutoff < math.inf
        if self._seen >= self._due:
            doublings = 1 + math.log2(self._seen / self._due)  # many workers overshoot
            self.pace = fall(cutoff - self._bound, cutoff - bound) / doublings if measured else math.inf
            self._due, self._bound = 2 * self._seen, bound
            self.forecast.tightened(self.pace)
        elif not measured and self.wanted:
            self._bound = bound

    def pays(self, gain: float, least: float) -> bool:
        return self.wanted and gain > max(self.pace, least)


def split_gain(gap: float, halves: Iterable[float]) -> float:
    """By the product rule on the halves' gaps: both must gain, unless one is all but closed."""
    first, second = (max(fall(gap, max(half, gap / 10)), SURE_GAIN / 10) for half in halves)
    return math.sqrt(first * second)


def fall(before: float, after: float) -> float:
    """Of a gap, in its logarithm; 0 unless both are gaps."""
    return math.log(before / after) if 0 < before < math.inf and 0 < after < math.inf else 0.0
