"""The local search over settings can run for minutes, and holds up Ipopt. So it takes turns with the tree."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.controls.improve import improve
from sbb_lrqc.nlp.controls.restart import shaken
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.search.problem import Problem

FIRST_TURN = 30  # in multiples of the flat start's time
PATIENCE = 8  # restarts in vain, after which the local search has half of its first share of the time


@dataclass(frozen=True, eq=False)
class Improve:
    """One turn, from a point if there is one. With a `seed`, that point is shaken first."""

    known: Candidate | None
    seconds: float
    seed: int | None = None

    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        network = problem.layout.network
        if self.seed is None or self.known is None:
            return improve(network, self.known, budget)
        start = shaken(network, self.known, np.random.default_rng(self.seed), budget)
        return start and improve(network, start, budget)


class Turns:
    """It has at most half of the workers' time. A turn that is cut short goes on later, for twice as long."""

    def __init__(self, network: Network) -> None:
        self._has_controls = self._incumbent_is_new = bool(len(network.controls))
        self._may_restart = bool(len(network.controls.of_kind(Kind.SWITCH))) and network.max_changes is None
        self._unfinished: Improve | None = None
        self._length, self._spent = 1.0, 0.0
        self._restarts = self._in_vain = 0

    @property
    def first_is_due(self) -> bool:
        return self._incumbent_is_new and not self._spent

    def next(self, incumbent: Candidate | None, worker_seconds: float) -> Improve | None:
        if self._spent > worker_seconds / 2 / (1 + self._in_vain / PATIENCE):
            return None
        if self._incumbent_is_new:
            self._incumbent_is_new = False
            return Improve(incumbent, self._length)
        if self._unfinished or not (self._may_restart and incumbent):
            return self._unfinished
        self._restarts += 1
        return Improve(incumbent, self._length, seed=self._restarts)

    def flat_start_took(self, seconds: float) -> None:
        self._length = max(self._length, FIRST_TURN * seconds)

    def found_elsewhere(self) -> None:
        self._incumbent_is_new = self._has_controls

    def ended(self, found: Candidate | None, improved: bool, seconds: float) -> None:
        self._spent += seconds
        cut_short = seconds >= self._length
        self._length *= 2 if cut_short else 1
        self._unfinished = Improve(found, self._length) if cut_short else None
        self._in_vain = 0 if improved else self._in_vain + (not cut_short)
