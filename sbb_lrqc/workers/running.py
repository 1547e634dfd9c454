"""What happens on a worker, be it a thread or a process: one task under its budget, on one core."""

import os
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError, TaskError
from sbb_lrqc.workers.executor import NO_MEMORY, Outcome, Task

# These are no bugs, and cost only their task. The last two are how a signal ends a Ray worker.
LOSSES = (MemoryError, SystemExit, KeyboardInterrupt)


def run_task(ticket: int, task: Task, context: Any, budget: Budget) -> Outcome:
    """Raises only InputError and TaskError."""
    start = time.perf_counter()
    value, failure = None, None
    try:
        with reporting_bugs():
            value = task(context, budget)
    except MemoryError as error:
        failure = f"{NO_MEMORY}: {error}".removesuffix(": ")
    except LOSSES as error:
        failure = describe(error)
    seconds = time.perf_counter() - start
    return Outcome(ticket, value, failure, seconds, dict(budget.seconds_in), dict(budget.solves))


@contextmanager
def reporting_bugs() -> Iterator[None]:
    """Turn an unforeseen exception into a TaskError, which unlike the original is sure to survive pickling."""
    try:
        yield
    except (InputError, TaskError, *LOSSES):
        raise
    except BaseException as error:  # a panic in Clarabel's Rust is not an Exception
        place = traceback.extract_tb(error.__traceback__)[-1]
        bug = TaskError(f"{describe(error)} (in {place.name}, {Path(place.filename).name}:{place.lineno})")
        bug.add_note(f"On the worker:\n{traceback.format_exc().rstrip()}")
        raise bug from None


def describe(error: BaseException) -> str:
    """An exception as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def limit_blas() -> threadpool_limits:
    """Hold each BLAS to one thread, until `restore_original_limits()` is called on the result."""
    # The limit reaches only libraries that are loaded, and SciPy bundles its own. nlp/ sees to Ipopt's.
    import scipy.linalg  # noqa: F401

    return threadpool_limits(limits=1)
