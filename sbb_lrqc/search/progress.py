"""What a running search tells its caller."""

import math
from dataclasses import dataclass

PROGRESS_SECONDS = 0.1  # between two calls of a progress callback


@dataclass(frozen=True)
class Progress:
    """A snapshot of a run of `solve` or `tighten`. Its bounds hold already, and what does not exist yet is None.

    Attributes:
        seconds: The time since the search or the rounds began.
        lower_bound: A cost that no operating point goes below.
        upper_bound: The cost of the best point so far.
        gap: (upper − lower) / |upper|.
        nodes: How many nodes of the search tree have been taken up. It is 0 in `tighten`.
        open_nodes: How many are still open.
        solves: How many times a solver has been called.
        activity: What the run is doing, in a few words for display.
    """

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
