"""Running tasks to their end, or to the time limit."""

from collections.abc import Callable, Iterable

from sbb_lrqc.workers.executor import GRACE_SECONDS, POLL_SECONDS, Executor, Outcome, Task
from sbb_lrqc.workers.usage import Usage

Job = tuple[Task, Callable[[Outcome], None]]  # a task, and what takes its outcome


class Batches:
    def __init__(
        self, executor: Executor, seconds: float, interrupted: Callable[[], bool], observe: Callable[[], None]
    ) -> None:
        self.usage, self.interrupted = Usage(), interrupted
        self._executor, self._allowed, self._observe = executor, seconds, observe
        self._start = executor.now()

    @property
    def seconds(self) -> float:
        return self._executor.now() - self._start

    @property
    def stopped(self) -> bool:
        return self.interrupted() or self.seconds >= self._allowed

    def workers(self) -> int:
        return max(self._executor.capacity, 1)

    def run(self, jobs: Iterable[Job]) -> None:
        """A job is drawn only once a worker is free, so it can depend on all outcomes so far."""
        waiting, more = iter(jobs), True
        running: dict[int, Callable[[Outcome], None]] = {}
        while not self.interrupted() and self.seconds <= self._allowed + GRACE_SECONDS:
            while more and len(running) < self._executor.capacity and not self.stopped:
                if job := next(waiting, None):
                    task, take = job
                    running[self._executor.submit(task, min(self._allowed - self.seconds, 3600.0))] = take
                more = job is not None
            if not running and (not more or self.stopped):
                break
            for outcome in self._executor.collect(POLL_SECONDS):
                self.usage.add(outcome)
                running.pop(outcome.ticket)(outcome)
            self._observe()


def conic_solves(outcome: Outcome) -> int:
    """A fallback is counted under both of its solvers already."""
    return sum(count for solver, count in outcome.solves.items() if solver not in ("ipopt", "fallback"))
