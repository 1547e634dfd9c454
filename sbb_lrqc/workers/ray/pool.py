"""One actor for each CPU of a connected Ray: gives them jobs, replaces the dead, repeats what they lost.

All state belongs to the thread that calls `serve`. Other threads only post events, which it runs in order,
so a job costs the same however many workers there are.
"""

import logging
import math
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

import ray

from sbb_lrqc.errors import InputError
from sbb_lrqc.workers.executor import ClusterError, Outcome
from sbb_lrqc.workers.ray.actor import actor_class
from sbb_lrqc.workers.ray.messages import Capacity, Done, Job, Notice, Setup
from sbb_lrqc.workers.running import describe

CENSUS_SECONDS = 1.0
STARVED_SECONDS = 30.0  # without any worker, until the user is told


@dataclass(frozen=True)
class _Job:
    ticket: int
    seconds: float
    rest: bytes
    arrays: list[Any]  # references, which keep the arrays in Ray's store until the job is done


@dataclass(eq=False)
class _Worker:
    actor: Any
    node: str | None = None  # known once it has loaded the context
    job: _Job | None = None
    started: bool = False  # whether it was told to run that job
    deadline: float = math.inf


def serve(link: Connection) -> None:
    """Work for the executor at the other end of `link` until it closes, and send it any fatal error."""
    with link, suppress(EOFError, OSError):
        setup = link.recv()
        try:
            _Pool(link, setup).run()
        except InputError as error:
            link.send(error)
        except Exception as error:
            link.send(ClusterError(f"lost the Ray cluster: {describe(error)}"))


class _Pool:
    def __init__(self, link: Connection, setup: Setup) -> None:
        self._link = link
        self._limit = setup.workers or math.inf
        self._patience = setup.patience
        self._to_load = setup.source, setup.engine, ray.put(setup.context)
        self._actor_class = actor_class()
        self._events: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._closed = threading.Event()
        self._nodes: dict[str, int] = {}  # the CPUs of each living node
        self._workers: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._capacity = 0
        self._waiting: deque[_Job] = deque()
        self._arrays: dict[bytes, Any] = {}  # references to those that later jobs may name
        self._demand: deque[float] = deque(maxlen=self._patience.demand)  # workers needed, at each recent census
        self._lost_on: dict[int, list[str | None]] = {}  # by ticket, the node of each lost try
        self._failed_starts = 0  # since a worker last started
        self._warn_at = time.monotonic() + STARVED_SECONDS

    def run(self) -> None:
        for source in (self._read_jobs, self._count_nodes):
            threading.Thread(target=source, daemon=True).start()
        try:
            while not self._closed.is_set():
                self._events.get()()
                while self._waiting and self._idle:
                    self._assign(self._idle.pop(), self._waiting.popleft())
        finally:
            self._closed.set()
            # After a shutdown, any call to Ray would start a new one.
            while self._workers and ray.is_initialized():
                ray.kill(self._workers.pop().actor)

    # Sources of events, on other threads.

    def _read_jobs(self) -> None:
        with suppress(EOFError, OSError):
            while (job := self._link.recv()) is not None:
                self._events.put(partial(self._on_job, job))
        self._events.put(self._closed.set)

    def _count_nodes(self) -> None:
        while not self._closed.is_set() and ray.is_initialized():
            with suppress(Exception):  # a head may come back; the executor decides when silence is too long
                nodes = {n["NodeID"]: int(n["Resources"].get("CPU", 0)) for n in ray.nodes() if n["Alive"]}
                self._events.put(partial(self._on_census, nodes))
            self._closed.wait(CENSUS_SECONDS)

    def _expect(self, worker: _Worker, reference: Any, handler: Callable[[_Worker, Any], None]) -> None:
        """Have `handler` called with the worker's answer."""

        def on_answer(future: Any) -> None:
            if worker not in self._workers:
                return
            if (error := future.exception()) is None:
                handler(worker, future.result())
            else:
                self._drop(worker, "died", describe(error))

        # The event carries the reference, as Ray may discard an answer that nobody refers to.
        reference.future().add_done_callback(lambda future, _=reference: self._events.put(partial(on_answer, future)))

    # Workers.

    def _on_census(self, nodes: dict[str, int]) -> None:
        self._nodes = nodes
        now = time.monotonic()
        for worker in list(self._workers):
            if worker.node is not None and worker.node not in nodes:
                self._drop(worker, "was lost with its node")
            elif now > worker.deadline:
                self._drop(worker, "hung")
        self._staff()
        if self._capacity:
            self._warn_at = now + STARVED_SECONDS
        elif now > self._warn_at:
            self._warn_at = math.inf
            self._link.send(Notice(logging.WARNING, "waiting for a free CPU on the Ray cluster"))
        self._link.send(Capacity(self._capacity))

    def _staff(self) -> None:
        """One actor for each CPU, and more while work waits: an autoscaler adds nodes for actors that have none.

        Ray's `request_resources` would outlive a killed run, and keep its nodes up. Actors end with it.
        """
        # A search hands out no more tasks than there are workers, so none being idle counts as waiting work.
        more = max(len(self._waiting), 1) if self._limit == math.inf else self._limit
        starting = not self._capacity and any(self._nodes.values())
        self._demand.append(0 if self._idle or starting else self._capacity + more)
        wanted = min(self._limit, max(sum(self._nodes.values()), *self._demand))
        while len(self._workers) < wanted:
            worker = _Worker(self._actor_class.remote())
            self._workers.add(worker)
            self._expect(worker, worker.actor.load.remote(*self._to_load), self._on_loaded)
        unplaced = [worker for worker in self._workers if worker.node is None]
        while unplaced and len(self._workers) > wanted:
            self._workers.remove(worker := unplaced.pop())
            ray.kill(worker.actor)

    def _on_loaded(self, worker: _Worker, answer: tuple[str, str | None]) -> None:
        node, objection = answer
        if objection is not None:
            raise InputError(" ".join(objection.split()))
        worker.node = node
        self._nodes.setdefault(node, 0)  # it may have joined since the census
        self._failed_starts = 0
        self._idle.append(worker)
        self._capacity += 1
        self._link.send(Capacity(self._capacity))

    def _drop(self, worker: _Worker, fate: str, detail: str = "") -> None:
        """Give up on a worker. The next census replaces it."""
        self._workers.remove(worker)
        ray.kill(worker.actor)
        self._link.send(Notice(logging.INFO, f"a Ray worker {fate}"))
        if detail:
            self._link.send(Notice(logging.DEBUG, detail))
        if worker.node is None:
            self._failed_starts += 1
            wanted = min(self._limit, max(1, sum(self._nodes.values())))
            if not self._capacity and self._failed_starts >= self._patience.crashes * wanted:
                raise ClusterError(f"Ray's workers die as they start: {detail[:300]}")
            return
        self._capacity -= 1
        self._link.send(Capacity(self._capacity))
        if worker.job is None:
            self._idle.remove(worker)
        elif worker.started:
            self._retry(worker.job, worker.node, fate)
        else:
            self._waiting.appendleft(worker.job)

    # Jobs.

    def _on_job(self, job: Job) -> None:
        parcel = job.task
        for name, array in parcel.new.items():
            self._arrays[name] = ray.put(array)
        arrays = [self._arrays[name] for name in parcel.names]
        self._waiting.append(_Job(job.ticket, job.seconds, parcel.rest, arrays))
        for name in parcel.dropped:
            del self._arrays[name]

    def _assign(self, worker: _Worker, job: _Job) -> None:
        worker.job = job
        if job.ticket in self._lost_on:
            # A node's death takes seconds to show. Its other workers must not use up the job's tries.
            worker.deadline = time.monotonic() + self._patience.grace
            self._expect(worker, worker.actor.ping.remote(), lambda *_: self._start(worker, job))
        else:
            self._start(worker, job)

    def _start(self, worker: _Worker, job: _Job) -> None:
        worker.started = True
        worker.deadline = time.monotonic() + self._patience.overrun * job.seconds + self._patience.grace
        reference = worker.actor.run.remote(job.ticket, job.seconds, job.rest, *job.arrays)
        self._expect(worker, reference, partial(self._on_done, job.ticket))

    def _on_done(self, ticket: int, worker: _Worker, outcome: bytes) -> None:
        worker.job, worker.started, worker.deadline = None, False, math.inf
        self._idle.append(worker)
        self._lost_on.pop(ticket, None)
        self._link.send(Done(outcome))

    def _retry(self, job: _Job, node: str, fate: str) -> None:
        lost_on = self._lost_on.setdefault(job.ticket, [])
        lost_on.append(node)
        crashes = sum(node in self._nodes for node in lost_on)
        if crashes < self._patience.crashes and len(lost_on) < self._patience.losses:
            self._waiting.appendleft(job)
            return
        del self._lost_on[job.ticket]
        outcome = Outcome(job.ticket, None, f"given up after {len(lost_on)} tries: its last worker {fate}")
        self._link.send(Done(pickle.dumps(outcome)))
