"""The executor interface: submit tasks one by one, and collect them as they end, in any order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError

POLL_SECONDS = 0.1  # that a caller waits for outcomes, before it looks at the clock and for Ctrl-C
GRACE_SECONDS = 2.0  # after a time limit, for tasks to hand in what they have
NO_MEMORY = "memory ran out"  # how the failure of a task that was refused memory begins

# A picklable pure function of the executor's context, which each worker receives once.
Task = Callable[[Any, Budget], Any]


class ClusterError(InputError):
    """Ray failed to start, or was lost. Outcomes that were collected before it still hold."""


@dataclass(frozen=True)
class Outcome:
    ticket: int
    value: Any  # None if the task was lost
    failure: str | None = None  # how it was lost: with its workers, or for want of memory
    seconds: float = 0.0  # on the worker
    seconds_in: Mapping[str, float] = field(default_factory=dict)  # of these, inside each solver
    solves: Mapping[str, int] = field(default_factory=dict)


class Executor(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks can run at once. On a cluster this changes as nodes come and go."""

    @property
    def processes(self) -> int:
        """How many processes the workers are in. Each has one Ipopt, whose linear solver is not thread-safe."""

    def now(self) -> float:
        """A monotonic clock in seconds. A simulated executor supplies its own."""

    def submit(self, task: Task, seconds: float) -> int:
        """Queue `task` with a budget of `seconds`, and return the ticket of its one Outcome."""

    def collect(self, timeout: float) -> list[Outcome]:
        """The outcomes that are ready, waiting at most `timeout` seconds for the first.

        A task's InputError is raised here, and any other exception as TaskError. The caller should then close.
        On Ray it also returns early when `capacity` changes, and raises InputError if the cluster is
        unusable.
        """

    def close(self) -> None:
        """Cancel all tasks and release the workers, promptly."""
