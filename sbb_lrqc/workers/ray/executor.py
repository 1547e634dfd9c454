"""Workers on Ray, as the search sees them: a link to a pool that runs elsewhere.

The pool runs in a child process, or on a thread if the caller has a Ray connection of its own.
"""

import itertools
import logging
import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any

from sbb_lrqc.errors import InputError
from sbb_lrqc.workers.executor import ClusterError, Outcome, Task
from sbb_lrqc.workers.ray.messages import Capacity, Done, Job, Notice, Patience, Setup
from sbb_lrqc.workers.ray.packing import Packer
from sbb_lrqc.workers.ray.settings import joining_environment, private_environment, split_address
from sbb_lrqc.workers.ray.source import engine_hash, source_hash
from sbb_lrqc.workers.ray.supervisor import SupervisedProcess, scratch_folder
from sbb_lrqc.workers.running import reporting_bugs, usable_cores
from sbb_lrqc.workers.threads import drain

CLOSE_SECONDS = 2.0  # for the pool to end its workers

log = logging.getLogger(__name__)


class RayExecutor:
    def __init__(
        self,
        context: Any,
        address: str,
        workers: int | None = None,
        cancelled: threading.Event | None = None,
        patience: Patience | None = None,
        native: bool = False,
    ) -> None:
        if address not in ("local", "auto"):
            split_address(address)
        if os.name != "posix":
            raise InputError("Ray workers need Linux or macOS; on Windows use threads, or WSL")
        if address == "local":
            workers = workers or usable_cores()
        self._patience = patience or Patience()
        self._cancelled = cancelled or threading.Event()
        self._tickets = itertools.count()
        self._packer = Packer()
        self._capacity = 0
        self._started = False  # whether the head has ever answered
        self._closed = False
        self._error: InputError | None = None
        # Threads do the sending and receiving, so that no call can block on a pool that is stuck.
        self._outbox: SimpleQueue[Setup | Job | None] = SimpleQueue()
        self._inbox: SimpleQueue[Done | Capacity | InputError] = SimpleQueue()
        pickled = pickle.dumps(context, pickle.HIGHEST_PROTOCOL)
        engine = engine_hash() if native else None
        self._outbox.put(Setup(pickled, source_hash(), engine, workers, self._patience))
        self._link, far_end = Pipe()
        self._pool = _start_pool(far_end, address, workers)
        self._threads = [threading.Thread(target=loop, daemon=True) for loop in (self._send, self._receive)]
        for thread in self._threads:
            thread.start()

    @property
    def capacity(self) -> int:
        return self._capacity

    @property
    def processes(self) -> int:
        return self._capacity

    def now(self) -> float:
        return time.monotonic()

    def submit(self, task: Task, seconds: float) -> int:
        if self._closed:
            raise RuntimeError("the executor is closed")
        job = Job(next(self._tickets), self._packer.pack(task), seconds)
        self._outbox.put(job)
        return job.ticket

    def collect(self, timeout: float) -> list[Outcome]:
        outcomes = []
        for message in drain(self._inbox, timeout if self._error is None else 0.0):
            if isinstance(message, Done):
                outcomes.append(_unpack(message))
            elif isinstance(message, InputError):
                self._error = message
        # Finished work goes out first. A scheduler's SIGTERM reaches Ray too, and that is no error.
        if self._error is not None and not outcomes and not self._cancelled.is_set():
            raise self._error
        return outcomes

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._outbox.put(None)
        if isinstance(self._pool, SupervisedProcess):
            self._pool.stop()  # a cluster ends the actors of a driver that is gone
        else:
            self._pool.join(CLOSE_SECONDS)
        for thread in self._threads:
            thread.join(0.2)
        if not any(thread.is_alive() for thread in self._threads):
            self._link.close()

    def _send(self) -> None:
        with suppress(OSError):  # the receiver reports a broken link
            while (message := self._outbox.get()) is not None:
                self._link.send(message)
            self._link.send(None)

    def _receive(self) -> None:
        try:
            error = self._receive_until_error()
        except (EOFError, OSError):
            error = self._explain_broken_link()
        self._capacity = 0
        if not self._closed:
            self._inbox.put(error)

    def _receive_until_error(self) -> InputError:
        # Silence is counted in polls and not by the clock, which runs on while a process is suspended.
        silence, limit = 0, self._patience.start
        while silence < limit:
            if not self._link.poll(1.0):
                silence += 1
                continue
            message = self._link.recv()
            if isinstance(message, InputError):
                return message
            if isinstance(message, Notice):
                log.log(message.level, "%s", message.text)
            elif isinstance(message, Done):
                self._inbox.put(message)
            else:
                silence, limit, self._started = 0, self._patience.silence, True
                if message.workers != self._capacity:
                    self._capacity = message.workers
                    self._inbox.put(message)  # wakes `collect`
        what = "lost the Ray cluster" if self._started else "Ray failed to start"
        return ClusterError(f"{what}: its head has not answered for {limit} s")

    def _explain_broken_link(self) -> ClusterError:
        output = ""
        if isinstance(self._pool, SupervisedProcess) and not self._closed:
            with suppress(OSError):
                output = self._pool.log.read_text(errors="replace").strip()
            log.debug("Ray's last output:\n%s", output[-4000:])
        if self._started:
            return ClusterError("lost the Ray cluster: its head, or its node on this machine, has stopped")
        last_line = output.rpartition("\n")[2][:300]
        return ClusterError(f"Ray failed to start: {last_line or 'its process ended'}")


def _start_pool(link: Connection, address: str, workers: int | None) -> SupervisedProcess | threading.Thread:
    if _caller_is_connected(address):
        from sbb_lrqc.workers.ray.pool import serve

        thread = threading.Thread(target=serve, args=(link,), name="sbb-lrqc-pool", daemon=True)
        thread.start()
        return thread
    with link:
        folder = scratch_folder()
        environment = private_environment(folder) if address == "local" else joining_environment()
        arguments = [str(link.fileno()), address, str(workers or 0)]
        command = [sys.executable, "-P", "-m", "sbb_lrqc.workers.ray.driver", *arguments]
        return SupervisedProcess(command, environment, folder, [link.fileno()])


def _caller_is_connected(address: str) -> bool:
    ray = sys.modules.get("ray")
    if address == "local" or ray is None or not ray.is_initialized():
        return False
    return address == "auto" or address == ray.get_runtime_context().gcs_address


def _unpack(done: Done) -> Outcome:
    with reporting_bugs():
        outcome = pickle.loads(done.outcome)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
