"""The local solves of one run of the heuristics."""

from collections.abc import Callable

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.solve import SAME_COST, Candidate


def settings_of(found: Candidate) -> Floats:
    assert found.point.settings is not None
    return found.point.settings


class Trials:
    """Keeps the best point, and knows which discrete settings have been solved."""

    def __init__(
        self,
        network: Network,
        budget: Budget,
        best: Candidate | None = None,
        on_better: Callable[[Candidate], object] = lambda _: None,
    ) -> None:
        self.network, self.budget, self.best, self._on_better = network, budget, best, on_better
        # From the optimum of a setting next to it, a feasible one seldom takes half as many.
        self.iterations = 40 + len(network.buses) // 20
        self._tried = {self._key(settings_of(best))} if best else set()

    def is_new(self, settings: Floats) -> bool:
        return self._key(settings) not in self._tried

    def solve(self, settings: Floats, start: OperatingPoint) -> Candidate | None:
        self._tried.add(self._key(settings))
        return self.keep(solve_at(self.network, settings, start, self.budget, iterations=self.iterations))

    def keep(self, found: Candidate | None) -> Candidate | None:
        if found:
            self._tried.add(self._key(settings_of(found)))
            if self.best is None or found.cost < self.best.cost - SAME_COST * abs(self.best.cost):
                self.best = found
                self._on_better(found)
        return found

    def _key(self, settings: Floats) -> bytes:
        return (settings[self.network.controls.discrete] + 0.0).tobytes()  # the sum turns −0 into 0
