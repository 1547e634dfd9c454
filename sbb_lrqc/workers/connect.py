"""The choice between threads and Ray."""

import threading
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from typing import Any

from sbb_lrqc.errors import InputError
from sbb_lrqc.workers.executor import Executor
from sbb_lrqc.workers.ray.executor import RayExecutor
from sbb_lrqc.workers.running import usable_cores
from sbb_lrqc.workers.threads import ThreadExecutor


@contextmanager
def open_executor(
    context: Any,
    *,
    workers: int | None = None,
    ray: str | None = None,
    cancelled: threading.Event | None = None,
    engines: Collection[str | None] = (),
) -> Iterator[Executor]:
    """An executor that calls each task as `task(context, budget)`, and is closed on leaving.

    `ray` is None for threads, or "local", "auto" or "HOST:PORT". Ray starts in the background: capacity
    is 0 at first, and `collect` raises what goes wrong, unless `cancelled` is set by then.
    A node is refused if it lacks one of the `engines` that the tasks use, or has one from other source.
    """
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
    executor: Executor
    if ray is None:
        executor = ThreadExecutor(context, workers or usable_cores())
    else:
        executor = RayExecutor(context, ray, workers, cancelled, native="native" in engines)
    with closing(executor):
        yield executor
