"""How much more memory this process may take."""

import math
import re
from contextlib import suppress
from pathlib import Path


def available_bytes(root: Path = Path("/")) -> float:
    """What Linux has to spare, within a container's limit. Infinite on a system that does not say."""
    free = math.inf
    with suppress(OSError):
        if found := re.search(r"MemAvailable:\s*(\d+) kB", (root / "proc/meminfo").read_text()):
            free = 1024 * int(found[1])
    with suppress(OSError, ValueError):  # a group without a limit has the word "max"
        group = root / "sys/fs/cgroup"
        if found := re.search(r"^anon (\d+)", (group / "memory.stat").read_text(), re.MULTILINE):
            free = min(free, int((group / "memory.max").read_text()) - int(found[1]))
    return free
