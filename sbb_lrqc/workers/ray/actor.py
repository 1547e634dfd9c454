"""The worker on Ray: an actor that holds the context and runs one task at a time."""

import os
import pickle
import socket
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import ray


def actor_class() -> Any:
    # A local class travels by value. As it imports the package only inside its methods, it can start on
    # a node that lacks the package, and say so.
    class SbbLrqcWorker:
        def load(self, source: str, engine: str | None, context: bytes) -> tuple[str, str | None]:
            """The id of this worker's node, and why the node is unusable, if it is."""
            node = ray.get_runtime_context().get_node_id()
            who = f"the Ray node {socket.gethostname()} (id {node[:8]})"
            # Ray has put the driver's working directory first, and another copy of the package may be there.
            sys.path[:0] = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
            try:
                if objection := self._other_source(source) or (engine and self._other_engine(engine)):
                    return node, f"{who} {objection}"
                from sbb_lrqc.workers.running import limit_blas

                limit_blas()
                self.context = pickle.loads(context)
            except ImportError as error:
                return node, f"{who} needs sbb-lrqc and its dependencies installed: {error}"
            except Exception as error:
                return node, f"{who} cannot load the problem: {error!r}"
            return node, None

        def _other_source(self, source: str) -> str | None:
            folder = import_module("sbb_lrqc").__path__[0]
            with suppress(ModuleNotFoundError):  # a copy that is too old to have a hash differs too
                from sbb_lrqc.workers.ray.source import source_hash

                if source_hash() == source:
                    return None
            return f"has other source code of sbb-lrqc than this run, in {folder}; install the same on every node"

        def _other_engine(self, engine: str) -> str | None:
            from sbb_lrqc.workers.ray.source import engine_hash

            try:
                if engine_hash() == engine:
                    return None
            except ImportError as error:
                return f"lacks the native engine ({error}); build it there, or use --engine clarabel"
            return "has a native engine that was built from other C++ than this run's; install both again"

        def ping(self) -> None:
            """Answering is the proof of life."""

        def run(self, ticket: int, seconds: float, rest: bytes, *arrays: bytes) -> bytes:
            """The pickled Outcome, or error. Were an error raised, the pool would take this worker for dead."""
            from sbb_lrqc.budget import Budget
            from sbb_lrqc.errors import InputError, TaskError
            from sbb_lrqc.workers.ray.packing import unpack
            from sbb_lrqc.workers.running import reporting_bugs, run_task

            def unpickle_and_call(context: Any, budget: Budget) -> Any:
                return unpack(rest, arrays)(context, budget)

            try:
                outcome = run_task(ticket, unpickle_and_call, self.context, Budget(seconds))
                with reporting_bugs():
                    return pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)
            except (InputError, TaskError) as error:
                return pickle.dumps(error)

    # The pool replaces workers and repeats tasks itself, so that it can count the tries.
    return ray.remote(num_cpus=1, max_restarts=0, max_task_retries=0)(SbbLrqcWorker)
