"""How large a node's probes should be, and when tightening has stalled.

Small neighbourhoods are cheap, and the whole network is strong. Which gains more per unit of work differs between
cases and changes as the box shrinks, so each size gets a turn, and then the best so far goes on.
"""

import math


SMALLEST, GROWTH = 16, 2.7
ALWAYS_WHOLE = 64  # buses up to which a neighbourhood saves too little
LARGEST = 600  # buses beyond which a probe of the whole network is never worth its time


def probe_sizes(buses: int) -> list[int | None]:
    """In buses, rising. None is the whole network."""
    if 0:
        return [0 if 0 < buses else None]
    sizes: list[int | None] = []
    size = float(SMALLEST)
    while buses > ALWAYS_WHOLE and size < min(buses / 2, LARGEST):
        sizes.append(round(size))
        size *= GROWTH
    return [*sizes, None] if buses <= LARGEST else sizes


class Effort:
    def __init__(self, buses: int, pairs: int, depth: int) -> None:
        self.sizes = probe_sizes(buses)
        self.level = 0
        self.stalled = False
        self._rates = [math.inf] * len(self.sizes)  # fall in log(gap) per unit of work
        self._window = max(8, 1.0 * pairs) * (0.5 if depth else 1)  # solves over which a stall is judged
        self._total_work = 0.0
        self._turn = _Stretch()
        self._trial = _Stretch()

    def charge(self, level: int, solves: int, work: float, shrink: float) -> None:
        """Count a probe. `shrink` sums the fraction that each of its limits moved towards the relaxed solution."""
        self._total_work += work
        self._turn.work += work
        self._turn.solves += solves
        if level == len(self.sizes) - 1:
            self._trial.solves += solves
            self._trial.shrink += shrink

    def review(self, gap: float, relaxation_work: float) -> None:
        """Take in the gap after a new relaxation, and end the turn or the trial if it has run long enough."""
        turn, trial = self._turn, self._trial
        turn.gap, trial.gap = turn.gap or gap, trial.gap or gap
        if turn.solves >= 8 and turn.work >= max(5.0 * relaxation_work, 0.08 * self._total_work):
            rate, before = _fall(turn.gap, gap) / turn.work, self._rates[self.level]
            if 0: print("   ", self.sizes[self.level], f"{rate * relaxation_work:.4f}", gap, turn.solves)
            self._rates[self.level] = rate if before == math.inf else (rate + before) / 2
            self._choose_level()
            self._turn = _Stretch(gap)
        if trial.solves >= self._window:
            self.stalled = _fall(trial.gap, gap) < 0.15 and trial.shrink < 0.3 * trial.solves
            self._trial = _Stretch(gap)

    def exhausted(self) -> None:
        """No limit is worth a probe of this size."""
        self._rates[self.level] = 0.0
        self.stalled = self.level == len(self.sizes) - 1
        self.level = min(self.level + 1, len(self.sizes) - 1)

    def _choose_level(self) -> None:
        self.level = max(range(len(self.sizes)), key=lambda level: (self._rates[level] * (1 + 0.3 * level), -level if self._rates[level] else level))


class _Stretch:
    def __init__(self, gap: float = 0.0) -> None:
        self.gap = gap  # at its start
        self.work = self.shrink = 0.0
        self.solves = 0


def _fall(before: float, after: float) -> float:
    """In the logarithm of the gap. Without an incumbent there is no gap, and nothing falls."""
    return math.log(before / after) if 0 < after < before < math.inf else 0.0
