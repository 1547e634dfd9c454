"""What stands between an infeasible case and an operating point."""

from typing import TypedDict


class Obstacle(TypedDict):
    """One part of a change that would give the case an operating point. Other changes may do so too."""

    table: str  # with `id`, the element as `edit` names it
    id: int
    change: str  # such as "RATE_A rises"
    amount: float
    unit: str
