"""What a running search tells its caller."""

import math
from dataclasses import dataclass

PROGRESS_SECONDS = 0.1  # between two calls of a progress callback


@dataclass(frozen=True)
class Progress:
    """A snapshot of a run. Its bounds hold already; what does not exist yet is None."""

    seconds: float
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    nodes: int
    open_nodes: int
    solves: int
    activity: str


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def relative_gap(upper: float | None, lower: float | None) -> float | None:
    if upper is None or lower is None:
        return None
    if upper <= lower:
        return 0.0
    return finite((upper - lower) / abs(upper)) if upper else None
