"""The local solves of one run of the heuristics."""

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.solve import SAME_COST, Candidate


class Trials:
    """It solves no discrete setting twice, and keeps the best point."""

    def __init__(self, network: Network, budget: Budget, best: Candidate | None = None) -> None:
        self.network, self.budget, self.best = network, budget, best
        # From the optimum of a setting next to it, a feasible one seldom takes more.
        self.iterations = 40 + len(network.buses) // 20
        self._tried: set[bytes] = set()

    def is_new(self, settings: Floats) -> bool:
        return self._key(settings) not in self._tried

    def solve(self, settings: Floats, start: OperatingPoint) -> Candidate | None:
        if not self.is_new(settings):
            return None
        self._tried.add(self._key(settings))
        return self.keep(solve_at(self.network, settings, start, self.budget, iterations=self.iterations))

    def keep(self, found: Candidate | None) -> Candidate | None:
        if found and found.point.settings is not None:
            self._tried.add(self._key(found.point.settings))
            if self.best is None or found.cost < self.best.cost - SAME_COST * abs(self.best.cost):
                self.best = found
        return found

    def _key(self, settings: Floats) -> bytes:
        return (settings[self.network.controls.discrete] + 0.0).tobytes()  # the sum turns −0 into 0
