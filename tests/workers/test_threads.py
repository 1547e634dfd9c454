"""What only threads do: lend the cores of idle workers to a running task."""

import threading
from contextlib import closing

import pytest

from sbb_lrqc.workers import threads


@pytest.mark.parametrize(
    ("workers", "cores", "tasks", "lent"), [(4, 8, 1, 3), (4, 2, 1, 1), (6, 8, 2, 2), (2, 8, 2, 0)]
)
def test_running_tasks_share_the_idle_workers_that_have_a_core(workers, cores, tasks, lent, monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: cores)
    together = threading.Barrier(tasks)

    def look(_, budget):
        together.wait()
        idle = budget.part(0.5).idle_cores()
        together.wait()
        return idle

    with closing(threads.ThreadExecutor(None, workers)) as executor:
        for _ in range(2):  # a task that has ended is no longer counted
            outcomes = []
            for _ in range(tasks):
                executor.submit(look, 10.0)
            while len(outcomes) < tasks:
                outcomes += executor.collect(1.0)
            assert [outcome.value for outcome in outcomes] == [lent] * tasks
