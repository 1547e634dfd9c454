"""An order in which to eliminate buses from a sparse matrix. Any order is right, and a good one is quick."""

import heapq
from collections import defaultdict
from typing import NamedTuple

from sbb_lrqc.arrays import Bools, Ints


class Front(NamedTuple):
    bus: int
    neighbours: list[int]  # at the time of its elimination, in rising order


def least_degree_fronts(i: Ints, j: Ints, keep: Bools) -> list[Front]:
    """Eliminate each bus of the entries (i, j) that is not kept. The one with the fewest neighbours goes first."""
    near = defaultdict[int, set[int]](set)
    for a, b in zip(i.tolist(), j.tolist(), strict=True):
        near[a].add(b)
        near[b].add(a)
    for bus, others in near.items():
        others.discard(bus)

    fronts = []
    queue = sorted((len(others), bus) for bus, others in near.items())
    while queue:
        degree, bus = heapq.heappop(queue)
        outdated = bus not in near or degree != len(near[bus])
        if outdated or keep[bus]:
            continue
        neighbours = near.pop(bus)
        fronts.append(Front(bus, sorted(neighbours)))
        for other in neighbours:  # they all become neighbours of each other
            near[other] |= neighbours
            near[other] -= {bus, other}
            heapq.heappush(queue, (len(near[other]), other))
    return fronts
