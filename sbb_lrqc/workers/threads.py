"""Workers as threads of this process, which share one context. The solvers release the GIL."""

import itertools
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError, TaskError
from sbb_lrqc.workers.executor import GRACE_SECONDS, Outcome, Task
from sbb_lrqc.workers.running import limit_blas, run_task, usable_cores

CLOSE_SECONDS = 1.0  # for cancelled tasks to end. On the largest cases, this wait adds to the grace after a time limit
# Each of Ipopt's callbacks waits this long for a busy interpreter. Python's own 5 ms costs a sixth of its speed.
SWITCH_SECONDS = 5e-4

Value = TypeVar("Value")


class ThreadExecutor:
    processes = 1

    def __init__(self, context: Any, workers: int) -> None:
        self._context = context
        self._tickets = itertools.count()
        self._waiting: SimpleQueue[tuple[int, Task, float] | None] = SimpleQueue()
        self._ready: SimpleQueue[Outcome | InputError | TaskError] = SimpleQueue()
        self._closed = threading.Event()
        self._unfinished: set[int] = set()  # tickets
        self._blas, self._switch_interval = limit_blas(), sys.getswitchinterval()
        sys.setswitchinterval(min(SWITCH_SECONDS, self._switch_interval))
        # Daemons, so that a solver that ignores its budget cannot keep the process alive.
        self._threads = [threading.Thread(target=self._work, name=f"sbb-lrqc-{k}", daemon=True) for k in range(workers)]
        for thread in self._threads:
            thread.start()

    @property
    def capacity(self) -> int:
        return len(self._threads)

    def now(self) -> float:
        return time.monotonic()

    def submit(self, task: Task, seconds: float) -> int:
        if self._closed.is_set():
            raise RuntimeError("the executor is closed")
        ticket = next(self._tickets)
        self._unfinished.add(ticket)
        self._waiting.put((ticket, task, seconds))
        return ticket

    def collect(self, timeout: float) -> list[Outcome]:
        outcomes = drain(self._ready, timeout)
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
        return outcomes

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        for _ in self._threads:
            self._waiting.put(None)
        end = time.monotonic() + CLOSE_SECONDS
        try:
            for thread in self._threads:
                thread.join(max(0.0, end - time.monotonic()))
        finally:
            self._blas.restore_original_limits()
            sys.setswitchinterval(self._switch_interval)

    def _work(self) -> None:
        while (job := self._waiting.get()) is not None and not self._closed.is_set():
            ticket, task, seconds = job
            outcome: Outcome | InputError | TaskError
            try:
                outcome = run_task(ticket, task, self._context, Budget(seconds, self._closed, self._idle_cores))
            except (InputError, TaskError) as error:
                outcome = error
            self._unfinished.remove(ticket)
            self._ready.put(outcome)

    def _idle_cores(self) -> int:
        """A running task's share of the workers that have no task."""
        busy = max(len(self._unfinished), 1)
        return max(min(self.capacity, usable_cores()) - busy, 0) // busy


def drain(queue: SimpleQueue[Any], timeout: float) -> list[Any]:
    """All that is in `queue`, waiting at most `timeout` seconds for the first item."""
    items = []
    with suppress(Empty):
        items.append(queue.get(timeout=min(max(0.0, timeout), threading.TIMEOUT_MAX / 2)))
        while True:
            items.append(queue.get_nowait())
    return items


def run_aside(work: Callable[[Budget], Value], seconds: float, overdue: Callable[[], Value]) -> Value:
    """`work`'s value, from a thread of its own, so that Ctrl-C reaches the caller while a solver runs.

    On a very large network, some steps go long without a look at the budget. Then `overdue` gives the value.
    """
    future: Future[Value] = Future()

    def task(_: None, budget: Budget) -> None:
        try:
            future.set_result(work(budget))
        except BaseException as error:
            future.set_exception(error)

    with closing(ThreadExecutor(None, 1)) as executor:
        executor.submit(task, seconds)
        ended, _ = wait([future], timeout=min(seconds + GRACE_SECONDS, threading.TIMEOUT_MAX / 2))
    return future.result() if ended else overdue()
