"""The time that a piece of work may take, and a record of where it went."""

import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Budget:
    """A deadline that another thread can cut short through `cancelled`. `idle_cores` tells how many more it may use."""

    def __init__(
        self,
        seconds: float = math.inf,
        cancelled: threading.Event | None = None,
        idle_cores: Callable[[], int] = lambda: 0,
    ) -> None:
        self.idle_cores = idle_cores
        self._end = time.monotonic() + seconds
        self._cancelled = cancelled or threading.Event()
        self.seconds_in: defaultdict[str, float] = defaultdict(float)  # by solver name
        self.solves: Counter[str] = Counter()

    @property
    def remaining(self) -> float:
        return 0.0 if self._cancelled.is_set() else max(0.0, self._end - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining == 0.0

    def part(self, share: float) -> "Budget":
        """A budget for this share of the time that is left."""
        return Budget(share * self.remaining, self._cancelled, self.idle_cores)

    @contextmanager
    def inside(self, solver: str, solves: int = 1) -> Iterator[None]:
        """Charge the enclosed time to `solver`."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds_in[solver] += time.perf_counter() - start
            self.solves[solver] += solves
