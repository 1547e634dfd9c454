"""The local search over settings can run for minutes, and holds up Ipopt. So it takes turns with the tree."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.controls.dive import dive
from sbb_lrqc.nlp.controls.improve import improve
from sbb_lrqc.nlp.controls.plans import first_plan, free_switches, random_plan
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.search.problem import Problem

FIRST_TURN = 30  # in multiples of the flat start's time
LONGEST_DIVE = 10  # first turns
DIVING = 5  # times as long as walking, where it can dive
PATIENCE = 100  # turns in vain, after which the local search has half of its first share of the time
SETBACK = 0.01  # of the gap: by how much a dive's point may be dearer than the best, in the mean
WIDEST_GAP = 0.1  # of the cost. A wider gap says more about the bound than about what a dive can save


@dataclass(frozen=True, eq=False)
class Improve:
    """A walk by single changes, from a point if there is one."""

    known: Candidate | None
    seconds: float

    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        return improve(problem.layout.network, self.known, budget)


@dataclass(frozen=True, eq=False)
class Dive:
    known: Candidate
    seconds: float
    cutoff: float
    gap: float  # in cost
    seed: int  # 0 for the first

    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        network, rng = problem.layout.network, np.random.default_rng(self.seed)
        plan = random_plan(network, self.known, self.gap, rng) if self.seed else first_plan(network, self.known)
        return dive(network, self.known, plan, self.cutoff, budget)


Turn = Improve | Dive


class Turns:
    """They have at most half of the workers' time. A walk that is cut short goes on later, for twice as long.

    Each dive starts where the last one ended, even if that is a little dearer than the best point, as in annealing.
    """

    def __init__(self, network: Network) -> None:
        self._has_controls = self._incumbent_is_new = bool(len(network.controls))
        self._may_dive = bool(len(free_switches(network)))
        self._unfinished: Improve | None = None
        self._last_dived: Candidate | None = None
        self._first_length = self._length = 1.0
        self._walked = self._dived = 0.0  # seconds
        self._running = self._dives = self._in_vain = 0
        self._rng = np.random.default_rng(0)

    @property
    def first_is_due(self) -> bool:
        return self._incumbent_is_new and not self._walked

    def next(self, incumbent: Candidate | None, bound: float, worker_seconds: float, workers: int) -> Turn | None:
        share = 1 / 2 / (1 + self._in_vain / PATIENCE)
        if self._walked + self._dived > share * worker_seconds or self._running >= share * workers:
            return None
        may_walk = not (self._may_dive and incumbent) or DIVING * self._walked <= self._dived
        turn = (self._walk(incumbent) if may_walk else None) or self._dive(incumbent, bound)
        self._running += turn is not None
        return turn

    def flat_start_took(self, seconds: float) -> None:
        self._first_length = self._length = max(self._length, FIRST_TURN * seconds)

    def improved(self, by_a_walk: bool) -> None:
        self._incumbent_is_new |= self._has_controls and not by_a_walk
        self._last_dived, self._in_vain = None, 0

    def ended(self, turn: Turn, found: Candidate | None, seconds: float) -> None:
        self._running -= 1
        seconds = seconds or turn.seconds  # a lost turn has none, and others would follow it for ever
        cut_short = isinstance(turn, Improve) and seconds >= turn.seconds
        self._in_vain += not cut_short
        if isinstance(turn, Dive):
            self._dived += seconds
            self._last_dived = found or self._last_dived
        else:
            self._walked += seconds
            self._length *= 2 if cut_short else 1
            self._unfinished = Improve(found, self._length) if cut_short else None

    def _walk(self, incumbent: Candidate | None) -> Improve | None:
        walk = Improve(incumbent, self._length) if self._incumbent_is_new else self._unfinished
        self._incumbent_is_new, self._unfinished = False, None
        return walk

    def _dive(self, incumbent: Candidate | None, bound: float) -> Dive | None:
        if not self._may_dive or incumbent is None:
            return None
        gap = np.clip(incumbent.cost - bound, 0.0, WIDEST_GAP * abs(incumbent.cost))
        cutoff = incumbent.cost + self._rng.exponential(SETBACK * gap)
        seed, self._dives = self._dives, self._dives + 1
        return Dive(self._last_dived or incumbent, LONGEST_DIVE * self._first_length, cutoff, gap, seed)
