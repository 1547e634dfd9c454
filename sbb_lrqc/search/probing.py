"""When a split is worth more than further tightening, on a network whose tightening would take too long to stall.

A split doubles all later work. So it pays if it shrinks the gap by more than the last doubling of tightening did.
Strong branching measures that: it solves both halves before the split is made. Gains are falls in log(gap).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.search.problem import Formulation

FIRST_WAIT = 12  # limits, before the pace of tightening is first measured
QUICK_PACE = 0.15  # from which no split is tried
CANDIDATES = 4  # that are tried before tightening goes on
LEAST_GAIN = 0.03  # of a split, since the bounds are no more accurate than that


@dataclass(frozen=True, eq=False)
class Inheritance:
    """What a node takes over from the one before. It only saves work, so a checkpoint does without it."""

    form: Formulation
    iterate: Iterate | None
    pace: float  # of tightening, when it was last measured


class Probing:
    def __init__(self, inherited: Inheritance | None) -> None:
        self.pace = inherited.pace if inherited else math.inf
        self.tried: list[int] = []  # coordinates, since tightening last had its turn
        self._looking = self.pace < QUICK_PACE
        self._limits, self._due, self._gap = 0, FIRST_WAIT, math.inf

    @property
    def wanted(self) -> bool:
        return self._looking and len(self.tried) < CANDIDATES

    def tightened(self, limits: int) -> None:
        self._limits += limits

    def relaxed(self, gap: float) -> None:
        """Each time that the tightening has doubled, measure its pace, and look for a split if that is slow."""
        if self._limits >= self._due:
            self.pace = fall(self._gap, gap) if self._gap < math.inf else math.inf
            self._due, self._gap = 2 * self._limits, gap
            self._looking, self.tried = self.pace < QUICK_PACE, []
        elif self._gap == math.inf and self._looking:
            self._gap = gap

    def pays(self, gap: float, halves: Iterable[float]) -> bool:
        """By the product rule on the halves' gaps: both must gain, unless one is all but closed."""
        first, second = (max(fall(gap, max(half, gap / 10)), LEAST_GAIN / 10) for half in halves)
        return math.sqrt(first * second) > max(self.pace, LEAST_GAIN)


def fall(before: float, after: float) -> float:
    """Of a gap, in its logarithm; 0 unless both are gaps."""
    return math.log(before / after) if 0 < before < math.inf and 0 < after < math.inf else 0.0
