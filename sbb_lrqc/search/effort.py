"""How large a node's probes should be, and when tightening has stalled.

Small neighbourhoods are cheap, and the whole network is strong. Which gains more for its work differs between cases
and changes as the box shrinks. So the sizes take turns, and each turn goes to the one that has lately gained most.
"""

import math
from statistics import fmean

import numpy as np

SIZES = (14, 30, 75, 190, 480)  # buses in a neighbourhood
SMALLEST_FROM = 170  # buses. On a smaller network, probes of the first size only put off those that close the gap
ALWAYS_WHOLE = 64  # buses up to which a neighbourhood saves too little
LARGEST = 600  # buses beyond which a probe is never worth its time

TURN_SOLVES, TURN_RELAXATIONS, TURN_SHARE = 8, 3.0, 0.06  # a turn's least solves, work, and share of all work
MERIT = 0.3  # the gap moves in steps, so narrowing the limits to blame counts as a gain too
UNTRIED = 0.35  # the rate expected of a size, relative to the first rate of the size below
LASTING = 0.5  # a bonus for each step in size: what large probes gain also helps the small ones after them

STALLED_FALL, STALLED_SHRINK = 0.15, 0.3  # in log(gap) over a trial, and in the mean move of its limits


def probe_sizes(buses: int, workers: int) -> list[int | None]:
    """In buses, rising. None is the whole network. Many workers get large probes, or they would outrun the driver."""
    useful = () if buses <= ALWAYS_WHOLE else SIZES if buses >= SMALLEST_FROM else SIZES[1:]
    sizes: list[int | None] = [size for size in useful if size < buses / 2]
    sizes += [None] if buses <= LARGEST else []
    return [size for size in sizes[:-1] if size and size >= 2 * workers] + sizes[-1:]


class Effort:
    def __init__(self, buses: int, pairs: int, depth: int, workers: int) -> None:
        self.sizes = probe_sizes(buses, workers)
        self.level = 0  # index into `sizes`
        self.stalled = False
        self._gap = math.inf  # that the last relaxation left
        self._rates = np.zeros(len(self.sizes))  # gain per unit of work
        self._tried = np.zeros(len(self.sizes), dtype=bool)
        self._work = 0.0
        # Each level's solves, work and gain: not yet in a relaxation, in the running one, and in this turn.
        self._unseen, self._seen, self._turn = np.zeros((3, 3, len(self.sizes)))
        # Only the largest probes can show that tightening has stalled. Below the root, branching is tried sooner.
        self._trial_shrinks: list[float] = []
        self._trial_fall, self._trial_solves = 0.0, max(8, pairs) / (2 if depth else 1)

    @property
    def unseen_work(self) -> float:
        return float(self._unseen[1].sum())

    def charge(self, level: int, shrinks: list[float], merit: float, work: float) -> None:
        """Count a probe, given the fraction that each of its limits moved, and their sum weighted by blame."""
        self._work += work
        self._unseen[:, level] += len(shrinks), work, MERIT * merit
        if level == len(self.sizes) - 1:
            self._trial_shrinks += shrinks

    def relaxing(self) -> None:
        """A relaxation starts. What it gains is due to the probes that have ended by now, and to no later one."""
        self._seen, self._unseen = self._unseen, np.zeros_like(self._unseen)

    def review(self, gap: float, relaxation_work: float) -> None:
        """Take in the gap after that relaxation, and end the turn or the trial if it has run long enough."""
        # Without an incumbent there is no gap, and nothing falls.
        fall = math.log(self._gap / gap) if 0 < gap < self._gap < math.inf else 0.0
        self._gap = min(self._gap, gap)
        self._turn += self._seen
        self._turn[2] += fall * self._seen[2] / (self._seen[2].sum() or 1.0)
        solves, work, gain = self._turn[:, self.level]
        if solves >= TURN_SOLVES and work > max(TURN_RELAXATIONS * relaxation_work, TURN_SHARE * self._work):
            self._rate(gain / work)
            self._turn[:, self.level] = 0
            scores = self._rates * (1 + LASTING * np.arange(len(self.sizes)))
            self.level = int(np.flatnonzero(scores == scores.max())[-1])
        self._trial_fall += fall
        if len(self._trial_shrinks) >= self._trial_solves:
            self.stalled |= self._trial_fall < STALLED_FALL and fmean(self._trial_shrinks) < STALLED_SHRINK
            self._trial_shrinks, self._trial_fall = [], 0.0

    def exhausted(self) -> None:
        """No limit is worth a probe of this size."""
        self._rate(0.0)
        self.stalled = self.level == len(self.sizes) - 1
        self.level = min(self.level + 1, len(self.sizes) - 1)

    def _rate(self, rate: float) -> None:
        level = self.level
        if not self._tried[level]:
            self._rates[level + 1 : level + 2] = UNTRIED * rate
        self._rates[level] = (self._rates[level] + rate) / 2 if self._tried[level] else rate
        self._tried[level] = True
