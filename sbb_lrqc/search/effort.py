"""How large a node's probes should be, and when tightening has stalled.

Small neighbourhoods are cheap, and the whole network is strong. Which gains more for its work differs between limits
and changes as the box shrinks. So each size offers its best probe, and the one that promises most for its work runs.
"""

import math
from statistics import fmean

import numpy as np

from sbb_lrqc.arrays import Floats

SIZES = (14, 30, 75, 190, 480)  # buses in a neighbourhood
SMALLEST_FROM = 170  # buses. On a smaller network, probes of the first size only put off those that close the gap
ALWAYS_WHOLE = 64  # buses up to which a neighbourhood saves too little
LARGEST = 600  # buses beyond which a probe is never worth its time

CREDIT, FORGETTING = 0.1, 0.95  # the worth taken on trust from each size, and what a probe leaves of their records
MERIT = 0.3  # the gap moves in steps, so narrowing the limits to blame counts as a gain beside its fall
THRIFT = 0.8  # the power of work in a price. Below 1, since what large probes gain also helps the small ones
STEP, PATIENCE = 0.8, 10  # what a move leaves of the gap, and the work before one is expected, in relaxations

STALLED_FALL, STALLED_SHRINK = 0.15, 0.3  # in log(gap) over a trial, and in the mean move of its limits


def probe_sizes(buses: int, workers: int) -> list[int | None]:
    """In buses, rising. None is the whole network. Many workers get large probes, or they would outrun the driver."""
    useful = () if buses <= ALWAYS_WHOLE else SIZES if buses >= SMALLEST_FROM else SIZES[1:]
    sizes: list[int | None] = [size for size in useful if size < buses / 2]
    sizes += [None] if buses <= LARGEST else []
    return [size for size in sizes[:-1] if size and size >= 2 * workers] + sizes[-1:]


class Effort:
    """Arrays have an entry for each level, which is an index into `sizes`."""

    def __init__(self, buses: int, pairs: int, depth: int, workers: int) -> None:
        self.sizes = probe_sizes(buses, workers)
        self.stalled = False
        self._fractions = np.array([(size or buses) / buses for size in self.sizes])
        self._promised, self._gained, self._solves, self._work = np.zeros((4, len(self.sizes)))
        self._unseen, self._seen = np.zeros((2, len(self.sizes)))  # gains since the last relaxation began, and in it
        self._moved_to, self._moved_at = math.inf, 0.0  # the gap and the work when the gap last fell by a step
        self._gap = math.inf  # that the last relaxation left
        # Only the largest probes can show that tightening has stalled. Below the root, branching is tried sooner.
        self._trial_shrinks: list[float] = []
        self._trial_fall, self._trial_solves = 0.0, max(8, pairs) / (2 if depth else 1)

    def weights(self, relaxation_work: float) -> Floats:
        """What a solve's promise counts for: how well its size has kept promises lately, over the price of its work."""
        trust = (self._gained + CREDIT) / (self._promised + CREDIT)
        work = (self._work + self._fractions * relaxation_work + 1) / (self._solves + 1)
        # The longer the gap stands still, the less work counts: cheap probes can move limits for ever to no effect.
        still = (self._work.sum() - self._moved_at) / (self._work.sum() + PATIENCE * relaxation_work + 1)
        return trust / work ** (THRIFT * max(0.0, 1 - 2 * still))

    def charge(self, level: int, shrinks: list[float], promised: float, gained: float, work: float) -> None:
        """Count a probe, given the fraction that each of its limits moved, and its worth before and after."""
        self._promised *= FORGETTING
        self._gained *= FORGETTING
        self._promised[level] += promised
        self._gained[level] += MERIT * gained
        self._unseen[level] += gained
        self._solves[level] += len(shrinks)
        self._work[level] += work
        if level == len(self.sizes) - 1:
            self._trial_shrinks += shrinks

    def relaxing(self) -> None:
        """A relaxation starts. What it gains is due to the probes that have ended by now, and to no later one."""
        self._seen, self._unseen = self._unseen, np.zeros_like(self._unseen)

    def review(self, gap: float) -> None:
        """Take in the gap after a new relaxation, and end the trial if it has run long enough."""
        # Without an incumbent there is no gap, and nothing falls.
        fall = math.log(self._gap / gap) if 0 < gap < self._gap < math.inf else 0.0
        self._gained += fall * self._seen / (self._seen.sum() or 1.0)
        self._trial_fall += fall
        self._gap = min(self._gap, gap)
        if gap < STEP * self._moved_to:
            self._moved_to, self._moved_at = gap, self._work.sum()
        if len(self._trial_shrinks) >= self._trial_solves:
            self.stalled |= self._trial_fall < STALLED_FALL and fmean(self._trial_shrinks) < STALLED_SHRINK
            self._trial_shrinks, self._trial_fall = [], 0.0
