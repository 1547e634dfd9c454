"""How large a node's probes should be, and when tightening has stalled.

Small neighbourhoods are cheap, and the whole network is strong. Which gains more for its work differs between cases
and changes as the box shrinks. So the sizes take turns, and each turn goes to the one that has lately gained most.
"""

import math
from dataclasses import dataclass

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


@dataclass
class _Stretch:
    """The probes since a relaxation left this gap."""

    gap: float = 0.0
    solves: int = 0
    work: float = 0.0
    gain: float = 0.0

    def fall(self, gap: float) -> float:
        """In the logarithm of the gap. Without an incumbent there is no gap, and nothing falls."""
        return math.log(self.gap / gap) if 0 < gap < self.gap < math.inf else 0.0


class Effort:
    def __init__(self, buses: int, pairs: int, depth: int, workers: int) -> None:
        self.sizes = probe_sizes(buses, workers)
        self.level = 0  # index into `sizes`
        self.stalled = False
        self._rates = [0.0] * len(self.sizes)  # gain per unit of work
        self._tried = 0  # levels
        self._work = 0.0
        self._turn = _Stretch()
        # Only the largest probes can show that tightening has stalled. Below the root, branching is tried sooner.
        self._trial, self._trial_solves = _Stretch(), max(8, pairs) / (2 if depth else 1)

    def charge(self, level: int, shrinks: list[float], merit: float, work: float) -> None:
        """Count a probe, given the fraction that each of its limits moved, and their sum weighted by blame."""
        self._work += work
        self._turn.solves += len(shrinks)
        self._turn.work += work
        self._turn.gain += MERIT * merit
        if level == len(self.sizes) - 1:
            self._trial.solves += len(shrinks)
            self._trial.gain += sum(shrinks)

    def review(self, gap: float, relaxation_work: float) -> None:
        """Take in the gap after a new relaxation, and end the turn or the trial if it has run long enough."""
        turn, trial = self._turn, self._trial
        turn.gap, trial.gap = turn.gap or gap, trial.gap or gap
        if turn.solves >= TURN_SOLVES and turn.work > max(TURN_RELAXATIONS * relaxation_work, TURN_SHARE * self._work):
            self._rate((turn.fall(gap) + turn.gain) / turn.work)
            scores = [(rate * (1 + LASTING * level), level) for level, rate in enumerate(self._rates)]
            self.level, self._turn = max(scores)[1], _Stretch(gap)
        if trial.solves >= self._trial_solves:
            self.stalled |= trial.fall(gap) < STALLED_FALL and trial.gain < STALLED_SHRINK * trial.solves
            self._trial = _Stretch(gap)

    def exhausted(self) -> None:
        """No limit is worth a probe of this size."""
        self._rate(0.0)
        self.stalled = self.level == len(self.sizes) - 1
        self.level = min(self.level + 1, len(self.sizes) - 1)

    def _rate(self, rate: float) -> None:
        if self.level < self._tried:
            self._rates[self.level] = (self._rates[self.level] + rate) / 2
            return
        self._rates[self.level], self._tried = rate, self.level + 1
        if self._tried < len(self.sizes):
            self._rates[self._tried] = UNTRIED * rate
