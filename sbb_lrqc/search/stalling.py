"""When tightening has stopped paying."""

import math

from sbb_lrqc.network.box import Box
from sbb_lrqc.tightening.objectives import Targets

LEAST_FALL = 0.1  # of the gap
LEAST_MOVE = 0.075  # of a limit, on average, relative to its range. Without it, the root of case39mod1 stalls


class Rounds:
    """Watches the gap and the limits over stretches of solves, since a gap may stand still and then collapse."""

    def __init__(self) -> None:
        self._gap, self._solves, self._moved = math.inf, 0, 0.0

    def count(self, targets: Targets, before: Box, after: Box) -> None:
        self._solves += len(targets)
        if not after.empty:
            width = before.width[targets.coordinate]
            self._moved += (abs(targets.limits(after) - targets.limits(before)) / width).sum()

    def stalled(self, gap: float, length: float) -> bool:
        """Whether a round of `length` solves has just ended, in which neither the gap nor the limits moved."""
        if self._gap == math.inf:
            self._gap = gap
        if self._solves < length:
            return False
        still = gap >= (1 - LEAST_FALL) * self._gap and self._moved < LEAST_MOVE * self._solves
        self._gap, self._solves, self._moved = gap, 0, 0.0
        return still
