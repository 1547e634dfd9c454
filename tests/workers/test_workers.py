"""The thread executor, and what is refused before any worker starts. The Ray tests share the toy tasks."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sbb_lrqc.errors import InputError, TaskError
from sbb_lrqc.workers.connect import open_executor

PATIENCE = 90  # seconds until a wait fails its test


def scale(x, context, budget):
    with budget.inside("toy", solves=2):
        return context["factor"] * x


def divide_by_zero(context, budget):
    return 1 / 0


def throw(error, context, budget):
    raise error


def remaining_then_nap(seconds, context, budget):
    remaining = budget.remaining
    time.sleep(seconds)
    return remaining


def blas_threads(context=None, budget=None):
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}


def gather(executor, count):
    """`count` outcomes, in the order of their arrival."""
    outcomes, end = [], time.monotonic() + PATIENCE
    while len(outcomes) < count:
        assert time.monotonic() < end, f"only {len(outcomes)} of {count} outcomes came"
        outcomes += executor.collect(1.0)
    return outcomes


def run(executor, task, seconds=PATIENCE):
    ticket = executor.submit(task, seconds)
    (outcome,) = gather(executor, 1)
    assert outcome.ticket == ticket
    return outcome


def wait_until(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)


def check_results(executor):
    expected = {executor.submit(partial(scale, x), PATIENCE): 3 * x for x in range(40)}
    outcomes = gather(executor, 40)
    assert {outcome.ticket: outcome.value for outcome in outcomes} == expected
    for outcome in outcomes:
        assert outcome.failure is None
        assert outcome.solves == {"toy": 2}
        assert 0 < outcome.seconds_in["toy"] <= outcome.seconds
    assert executor.collect(0.0) == []


def check_exceptions(executor):
    with pytest.raises(TaskError) as caught:
        run(executor, divide_by_zero)
    assert str(caught.value).startswith("ZeroDivisionError: division by zero (in divide_by_zero, test_workers.py:")
    assert "return 1 / 0" in caught.value.__notes__[0]
    with pytest.raises(InputError, match=r"^the user's mistake$"):
        run(executor, partial(throw, InputError("the user's mistake")))
    outcome = run(executor, partial(throw, MemoryError()))
    assert (outcome.value, outcome.failure) == (None, "memory ran out")
    assert run(executor, partial(scale, 2)).value == 6


def check_budget_starts_with_task(executor):
    for _ in range(executor.capacity):
        executor.submit(partial(remaining_then_nap, 1.2), PATIENCE)
    queued = executor.submit(partial(remaining_then_nap, 0), 1.0)
    values = {outcome.ticket: outcome.value for outcome in gather(executor, executor.capacity + 1)}
    assert 0 < values[queued] <= 1.0


@pytest.fixture
def threads():
    with open_executor({"factor": 3}, workers=2) as executor:
        yield executor


def test_each_task_gives_one_outcome(threads):
    check_results(threads)


def test_an_exception_is_raised_unless_memory_ran_out(threads):
    check_exceptions(threads)


def test_a_panic_does_not_cost_a_thread(threads):
    for _ in range(3):
        with pytest.raises(TaskError, match=r"^BaseException: index out of bounds"):
            run(threads, partial(throw, BaseException("index out\nof bounds")))


def test_time_in_the_queue_is_not_charged(threads):
    check_budget_starts_with_task(threads)


def test_tasks_run_at_the_same_time(threads):
    barrier = threading.Barrier(2)
    for _ in range(2):
        threads.submit(lambda context, budget: barrier.wait(PATIENCE), PATIENCE)
    assert {outcome.value for outcome in gather(threads, 2)} == {0, 1}


def test_one_worker_keeps_the_order():
    with open_executor({"factor": 1}, workers=1) as executor:
        tickets = [executor.submit(partial(scale, x), 1.0) for x in range(100)]
        assert [outcome.ticket for outcome in gather(executor, 100)] == tickets


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_is_the_cores_that_may_be_used():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        with open_executor(None) as executor:
            assert executor.capacity == 1
    finally:
        os.sched_setaffinity(0, cores)


def test_close_cancels_running_tasks_and_drops_queued_ones():
    seen = []

    def work(context, budget):
        seen.append("started")
        wait_until(lambda: budget.expired)
        seen.append("cancelled")

    with open_executor(None, workers=1) as executor:
        executor.submit(work, float("inf"))
        executor.submit(work, float("inf"))
        wait_until(lambda: seen)
    assert seen == ["started", "cancelled"]
    with pytest.raises(RuntimeError, match="closed"):
        executor.submit(work, 1.0)


def test_a_stuck_task_does_not_hold_the_process_and_ray_is_not_imported():
    script = """
import sys, threading, time
from sbb_lrqc.workers.connect import open_executor
started = threading.Event()
with open_executor(None, workers=1) as executor:
    executor.submit(lambda context, budget: (started.set(), time.sleep(3600)), 1.0)
    started.wait()
assert "ray" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=PATIENCE)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_interrupts_collect(threads):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
            threads.collect(float("inf"))
    finally:
        signal.signal(signal.SIGINT, previous)


def test_blas_has_one_thread_only_while_open():
    with open_executor(None, workers=1):
        pass  # loads the libraries
    with threadpool_limits(limits=2):
        before = blas_threads()
        with open_executor(None, workers=1) as executor:
            assert set(run(executor, blas_threads).value.values()) == {1}
        assert blas_threads() == before


@pytest.mark.parametrize("ray", ["", "head", "head:", ":6379", "head:0", "head:70000", "ray://head:10001"])
def test_a_malformed_address_is_refused(ray):
    with pytest.raises(InputError, match="is not a Ray address"), open_executor(None, ray=ray):
        pass


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="at least 1"), open_executor(None, workers=0):
        pass
