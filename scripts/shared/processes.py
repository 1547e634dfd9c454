"""The processor time of other processes. Linux only."""

import ctypes
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def descendants(pid: int | None = None) -> Iterator[int]:
    """Of this process, by default."""
    for thread in Path(f"/proc/{pid or 'self'}/task").glob("*"):
        with suppress(OSError):  # it has ended meanwhile
            for child in map(int, (thread / "children").read_text().split()):
                yield child
                yield from descendants(child)


def processor_seconds(pid: int) -> float:
    """Of all threads of another process, or 0 if it has ended."""
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        return 0.0
    return time.clock_gettime(clock.value)
