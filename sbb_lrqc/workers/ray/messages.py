"""What a RayExecutor and its pool tell each other. Only the executor and the workers unpickle payloads."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Patience:
    """How long a fault is waited out, and how often it is forgiven."""

    overrun: float = 1.5  # a task is hung after this multiple of its budget...
    grace: float = 30.0  # ...plus these seconds
    crashes: int = 3  # a task fails once it has lost this many workers on nodes that still live...
    losses: int = 10  # ...or this many in all, since it may be what kills the nodes
    silence: int = 30  # seconds without an answer from the head until it counts as lost
    start: int = 120  # the same, before its first answer
    demand: int = 30  # seconds for which more workers are still asked for, after work last waited


@dataclass(frozen=True)
class Setup:
    """The executor's first message."""

    context: bytes
    source: str  # the hash that every node's source must have
    engine: str | None  # the same of the native engine, if the tasks use it
    workers: int | None
    patience: Patience


@dataclass(frozen=True)
class Parcel:
    """A pickled task, whose large arrays the pool stores by name."""

    rest: bytes  # all but those arrays
    names: tuple[bytes, ...]  # of the arrays, in the pickle's order
    new: dict[bytes, bytes]  # those that the pool lacks
    dropped: tuple[bytes, ...]  # names that the pool need not keep for later tasks


@dataclass(frozen=True)
class Job:
    """Each later message of the executor, until None ends the pool."""

    ticket: int
    task: Parcel
    seconds: float


@dataclass(frozen=True)
class Done:
    outcome: bytes  # an Outcome, or the error that the task raised


@dataclass(frozen=True)
class Capacity:
    """Sent when it changes, and as a heartbeat whenever the head has answered."""

    workers: int


@dataclass(frozen=True)
class Notice:
    level: int  # of the logging module
    text: str
