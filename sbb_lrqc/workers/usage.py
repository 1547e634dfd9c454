"""Where the workers' time went, and which tasks failed."""

import logging
from collections import Counter, defaultdict

from sbb_lrqc.workers.executor import NO_MEMORY, Outcome

log = logging.getLogger(__name__)


class Usage:
    def __init__(self) -> None:
        self.worker_seconds = 0.0
        self.seconds_in: defaultdict[str, float] = defaultdict(float)  # by solver
        self.solves: Counter[str] = Counter()
        self.lacked_memory = False

    @property
    def total(self) -> int:
        """Of the solves. A fallback is counted under both of its solvers already."""
        return self.solves.total() - self.solves["fallback"]

    def add(self, outcome: Outcome) -> None:
        if outcome.failure is not None:
            log.warning("A task failed, which costs time but leaves every bound valid: %s", outcome.failure)
            self.lacked_memory |= outcome.failure.startswith(NO_MEMORY)
        self.worker_seconds += outcome.seconds
        self.solves.update(outcome.solves)
        for solver, seconds in outcome.seconds_in.items():
            self.seconds_in[solver] += seconds
