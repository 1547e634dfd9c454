"""Bookkeeping with whole numbers."""

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Ints


def numbered(**counts: int) -> dict[str, Ints]:
    """The places of each kind of thing, when the kinds follow each other in this order."""
    places: dict[str, Ints] = {}
    first = 0
    for name, count in counts.items():
        places[name] = np.arange(first, first + count)
        first += count
    return places


def pairs_within(group: Ints) -> tuple[Ints, Ints]:
    """All ordered pairs of places that are in one group. Each place is paired with itself too."""
    count, groups = len(group), group.max(initial=0) + 1
    member = sparse.csr_array((np.ones(count), (np.arange(count), group)), shape=(count, groups))
    return (member @ member.T).nonzero()
