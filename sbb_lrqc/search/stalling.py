"""When tightening has stopped paying."""

from sbb_lrqc.network.box import Box
from sbb_lrqc.tightening.objectives import Targets

LEAST_MOVE = 0.075  # of a limit, on average, relative to its range


class Rounds:
    """Watches the limits over stretches of solves. The gap is no guide, since it may stand still and then collapse."""

    def __init__(self) -> None:
        self._solves, self._moved = 0, 0.0

    def count(self, targets: Targets, before: Box, after: Box) -> None:
        self._solves += len(targets)
        if not after.empty:
            moves = abs(targets.limits(after) - targets.limits(before))
            self._moved += (moves / before.width[targets.coordinate]).sum()

    def stalled(self, length: float) -> bool:
        """Whether a round of `length` solves has just ended, in which the limits hardly moved."""
        if self._solves < length:
            return False
        still = self._moved < LEAST_MOVE * self._solves
        self._solves, self._moved = 0, 0.0
        return still
