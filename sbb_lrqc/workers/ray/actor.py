"""The worker on Ray: an actor that holds the context and runs one task at a time."""

import os
import pickle
import socket
import sys
from typing import Any

import ray


def actor_class() -> Any:
    # A local class travels by value. As it imports the package only inside its methods, it can start on
    # a node that lacks the package, and say so.
    class SbbLrqcWorker:
        def load(self, version: str, context: bytes) -> tuple[str, str | None]:
            """The id of this worker's node, and why the worker is unusable, if it is."""
            node = ray.get_runtime_context().get_node_id()
            who = f"the Ray worker on {socket.gethostname()}"
            # Ray has put the driver's working directory first, and another copy of the package may be there.
            sys.path[:0] = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
            try:
                from sbb_lrqc._version import __version__

                if __version__ != version:
                    return node, f"{who} has sbb-lrqc {__version__}, but this machine has {version}"
                from sbb_lrqc.workers.running import limit_blas

                limit_blas()
                self.context = pickle.loads(context)
            except ImportError as error:
                return node, f"{who} needs sbb-lrqc {version} and its dependencies installed: {error}"
            except Exception as error:
                return node, f"{who} cannot load the problem: {error!r}"
            return node, None

        def ping(self) -> None:
            """Answering is the proof of life."""

        def run(self, ticket: int, task: bytes, seconds: float) -> bytes:
            """The pickled Outcome, or error. Were an error raised, the pool would take this worker for dead."""
            from sbb_lrqc.budget import Budget
            from sbb_lrqc.errors import InputError, TaskError
            from sbb_lrqc.workers.running import reporting_bugs, run_task

            def unpickle_and_call(context: Any, budget: Budget) -> Any:
                return pickle.loads(task)(context, budget)

            try:
                outcome = run_task(ticket, unpickle_and_call, self.context, Budget(seconds))
                with reporting_bugs():
                    return pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)
            except (InputError, TaskError) as error:
                return pickle.dumps(error)

    # The pool replaces workers and repeats tasks itself, so that it can count the tries.
    return ray.remote(num_cpus=1, max_restarts=0, max_task_retries=0)(SbbLrqcWorker)
