"""The network as a graph: its pairs, their strongest branches, and the distances along them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Forest, Pairs, bus_pairs, spanning_forest


def admittance_matrix(network: Network) -> sparse.csr_array:
    branches, buses = network.branches, np.arange(len(network.buses))
    f, t = branches.source, branches.target
    places = np.r_[f, f, t, t, buses], np.r_[f, t, f, t, buses]
    return sparse.csr_array((np.concatenate([*branches.admittances, network.buses.shunt]), places))


@dataclass(frozen=True, eq=False)
class Graph:
    network: Network

    @cached_property
    def pairs(self) -> Pairs:
        return bus_pairs(self.network)

    @cached_property
    def forest(self) -> Forest:
        return spanning_forest(self.network, self.pairs)

    @cached_property
    def admittance(self) -> sparse.csr_array:
        return admittance_matrix(self.network)

    @cached_property
    def impedance(self) -> Complexes:
        """Of each pair's lead branch."""
        return np.append(self.network.branches.impedance, 1j)[self.pairs.lead]

    @cached_property
    def tap(self) -> Complexes:
        return np.append(self.network.branches.tap, 1)[self.pairs.lead]

    def nearest_buses(self, centre: tuple[int, ...], size: int) -> Bools:
        """About `size` buses: those nearest to `centre`, and their neighbours."""
        i, j = self.pairs.source, self.pairs.target
        distance = csgraph.dijkstra(self._nearness, indices=centre, min_only=True)
        joins = distance.copy()  # with its nearest neighbour
        np.minimum.at(joins, np.r_[i, j], distance[np.r_[j, i]])
        return joins <= np.sort(joins)[min(size, len(joins)) - 1]

    def distances(self, weights: Floats, source: Ints, target: Ints, limit: float) -> Floats:
        """The length of each shortest path, given that of each pair; inf beyond `limit`."""
        graph, lengths = self._weighted(weights), np.empty(len(source))
        for chunk in np.array_split(np.argsort(source), 1 + len(source) // 1000):  # to bound the memory
            starts, which = np.unique(source[chunk], return_inverse=True)
            lengths[chunk] = csgraph.dijkstra(graph, indices=starts, limit=limit)[which, target[chunk]]
        return lengths

    @cached_property
    def _nearness(self) -> sparse.csr_array:
        """A distance between counting pairs and summing impedances."""
        return self._weighted(abs(self.impedance) ** 0.3)

    def _weighted(self, weights: Floats) -> sparse.csr_array:
        """The buses, joined both ways by the pairs."""
        size, i, j = len(self.network.buses), self.pairs.source, self.pairs.target
        ends = np.r_[i, j].astype(np.int32), np.r_[j, i].astype(np.int32)
        return sparse.csr_array((np.tile(weights, 2), ends), shape=(size, size))
