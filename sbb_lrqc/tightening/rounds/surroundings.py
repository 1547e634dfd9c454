"""Which limits share a neighbourhood, and which buses are in it."""

import heapq
from collections.abc import Iterator
from itertools import islice

import numpy as np

from sbb_lrqc.arrays import Ints
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.network.graph import Graph

COORDINATES_IN_GROUP = 8  # whose limits share a neighbourhood, and fill the engine's lanes twice
MOST_PAIRS = 2  # for each bus that was asked for. A dense mesh of 40 buses can take thirty times the usual time


class Surroundings:
    """The buses near some others, found without a look at the rest."""

    def __init__(self, graph: Graph) -> None:
        pairs, lengths = graph.pairs, abs(graph.impedance) ** 0.3  # between counting pairs and summing impedances
        self._links: list[list[tuple[float, int, int]]] = [[] for _ in range(len(graph.network.buses))]
        ends = np.c_[pairs.source, pairs.target].tolist()
        for pair, ((i, j), length) in enumerate(zip(ends, lengths.tolist(), strict=True)):
            self._links[i].append((length, j, pair))
            self._links[j].append((length, i, pair))

    def around(self, centre: list[int], size: int) -> Ints:
        """About `size` buses: those nearest to `centre`, and their neighbours. The centre's own are always there.

        There are fewer where the next ones would bring in a dense mesh.
        """
        inside, pairs = set[int](), 0
        for distance, bus in self._outward(centre):
            if distance > 0 and len(inside) >= size:
                break
            new = {bus, *(other for _, other, _ in self._links[bus])} - inside
            grown = inside | new
            pairs += len({pair for each in new for _, other, pair in self._links[each] if other in grown})
            if distance > 0 and pairs > MOST_PAIRS * size:
                break
            inside = grown
        return np.array(sorted(inside))

    def inner(self, buses: Ints) -> Ints:
        """Those whose neighbours are all among them."""
        inside = set(buses.tolist())
        return buses[[all(other in inside for _, other, _ in self._links[bus]) for bus in buses.tolist()]]

    def groups(self, box: Box) -> Iterator[list[int]]:
        """All coordinates of V and θ, in small groups that are connected."""
        taken: set[int] = set()
        for seed in range(box.buses):
            while group := list(islice(self._free_near(seed, box, taken), COORDINATES_IN_GROUP)):
                taken.update(group)
                yield group

    def _free_near(self, seed: int, box: Box, taken: set[int]) -> Iterator[int]:
        """The coordinates that no group has, breadth first along the pairs that no group has.

        A bus comes right after the pair that leads to it, or the end of a spur would be left to form a group alone.
        """
        queue, seen = [seed], set[int]()

        def is_new(coordinate: int) -> bool:
            new = coordinate not in taken and coordinate not in seen
            seen.add(coordinate)
            return new

        yield from filter(is_new, [box.axes.index(VM, seed)])
        for bus in queue:
            for _, other, pair in self._links[bus]:
                if is_new(angle := box.axes.index(THETA, pair)):
                    queue.append(other)
                    yield angle
                    yield from filter(is_new, [box.axes.index(VM, other)])

    def _outward(self, centre: list[int]) -> Iterator[tuple[float, int]]:
        """Dijkstra's order."""
        heap, settled = [(0.0, bus) for bus in sorted(centre)], set()
        while heap:
            distance, bus = heapq.heappop(heap)
            if bus not in settled:
                settled.add(bus)
                yield distance, bus
                for length, other, _ in self._links[bus]:
                    heapq.heappush(heap, (distance + length, other))
