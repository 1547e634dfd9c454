"""Islands, bus pairs, and the spanning forest that gives angle differences their meaning."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.model import Network

LONGEST_WALK = 16  # pairs. It bounds the search, and a longer walk seldom has a known winding


@dataclass(frozen=True, eq=False)
class Pairs:
    """Connected bus pairs, each with one angle difference θ = θ_source − θ_target.

    Parallel branches share a pair, which points the way of the strongest of them. Two reference buses of one
    island form a pair too, even without a branch, since their difference is fixed.
    """

    source: Ints
    target: Ints
    lower: Floats  # limits of θ; a missing side is ∓π, where the angle wraps round
    upper: Floats
    limited: Bools  # False: θ is only defined modulo 2π
    lead: Ints  # the strongest branch, or −1 if there is none
    of_branch: Ints  # each branch's pair
    sign: Ints  # for each branch, +1 if it points the way of its pair and −1 if not

    def __len__(self) -> int:
        return len(self.source)

    def with_fill(self, source: Ints, target: Ints) -> "Pairs":
        """With further pairs, which have no branch and no limits."""
        turn = np.full(len(source), np.pi)
        return replace(
            self,
            source=np.r_[self.source, source],
            target=np.r_[self.target, target],
            lower=np.r_[self.lower, -turn],
            upper=np.r_[self.upper, turn],
            limited=np.r_[self.limited, np.zeros(len(source), dtype=bool)],
            lead=np.r_[self.lead, np.full(len(source), -1)],
        )


@dataclass(frozen=True, eq=False)
class Forest:
    """A spanning forest that takes limited pairs first, rooted at one reference bus in each island."""

    root: Ints  # each bus's root
    paths: sparse.csr_array  # θ_bus − θ_root = paths @ θ_pairs
    linked: Bools  # pairs with θ = θ_source − θ_target exactly; for the rest that holds up to 2πk


def island_labels(size: int, source: Ints, target: Ints) -> Ints:
    """The connected component of each of `size` buses."""
    graph = sparse.coo_array((np.ones(len(source)), (source, target)), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1]


def two_core(size: int, source: Ints, target: Ints) -> Bools:
    """The buses that are left once every spur is cut back: those on loops, and on the paths between loops."""
    ends = np.unique(np.sort([source, target], axis=0), axis=1)  # parallel branches make no loop
    while True:
        degree = np.bincount(ends.ravel(), minlength=size)
        spurs = (degree[ends] == 1).any(axis=0)
        if not spurs.any():
            return degree > 0
        ends = ends[:, ~spurs]


def island_count(network: Network) -> int:
    """How many parts the branches and DC lines leave the network in."""
    branches, dclines, at = network.branches, network.dclines, network.generators.bus
    source, target = np.r_[branches.source, at[dclines.source]], np.r_[branches.target, at[dclines.target]]
    return int(island_labels(len(network.buses), source, target).max()) + 1


def island_roots(network: Network) -> Ints:
    """For each bus, the first reference bus of its island."""
    island = island_labels(len(network.buses), network.branches.source, network.branches.target)
    references = np.flatnonzero(network.buses.reference)
    return references[np.unique(island[references], return_index=True)[1]][island]


@lru_cache(maxsize=4)
def bus_pairs(network: Network) -> Pairs:
    buses, branches = network.buses, network.branches
    root = island_roots(network)
    tied = np.flatnonzero(buses.reference & (root != np.arange(len(buses))))
    held = buses.angle[tied] - buses.angle[root[tied]]
    source, target = np.r_[branches.source, tied], np.r_[branches.target, root[tied]]
    low, high = np.r_[branches.angmin, held], np.r_[branches.angmax, held]

    # Sizes are rounded so that every platform breaks a tie the same way.
    size = np.r_[abs(branches.impedance).astype(np.float32), np.full(len(tied), np.inf)]
    order = np.argsort(size, kind="stable")
    key = np.minimum(source, target).astype(np.int64) * len(buses) + np.maximum(source, target)
    keys, first = np.unique(key[order], return_index=True)
    lead, pair = order[first], np.searchsorted(keys, key)
    sign = np.where(source == source[lead][pair], 1, -1)

    lower, upper = np.full(len(lead), -np.inf), np.full(len(lead), np.inf)
    np.maximum.at(lower, pair, np.where(sign > 0, low, -high))
    np.minimum.at(upper, pair, np.where(sign > 0, high, -low))
    return Pairs(
        source=source[lead],
        target=target[lead],
        lower=np.where(np.isfinite(lower), lower, np.minimum(-np.pi, upper)),
        upper=np.where(np.isfinite(upper), upper, np.maximum(np.pi, lower)),
        limited=np.isfinite(lower) | np.isfinite(upper),
        lead=np.where(lead < len(branches), lead, -1),
        of_branch=pair[: len(branches)],
        sign=sign[: len(branches)],
    )


def spanning_forest(network: Network, pairs: Pairs) -> Forest:
    size, root = len(network.buses), island_roots(network)
    ends = pairs.source.astype(np.int32), pairs.target.astype(np.int32)
    # Distinct weights name the pairs. Among equals, pairs near a root come first, which keeps paths short.
    graph = sparse.csr_array((np.ones(len(pairs)), ends), shape=(size, size))
    depth = csgraph.dijkstra(graph, directed=False, indices=np.unique(root), min_only=True)
    by_weight = np.lexsort((depth[pairs.source] + depth[pairs.target], ~pairs.limited))
    weights = sparse.csr_array((np.argsort(by_weight) + 1.0, ends), shape=(size, size))
    tree = csgraph.minimum_spanning_tree(weights)
    edges = by_weight[tree.data.astype(int) - 1]

    depth = csgraph.dijkstra(tree, directed=False, indices=np.unique(root), unweighted=True, min_only=True)
    source, target = pairs.source[edges], pairs.target[edges]
    below = depth[source] > depth[target]
    child, parent = np.where(below, source, target), np.where(below, target, source)
    paths = sparse.csr_array((np.where(below, 1.0, -1.0), (child, edges)), shape=(size, len(pairs)))
    ancestor = sparse.csr_array((np.ones(len(edges)), (child, parent)), shape=(size, size))
    while ancestor.nnz:  # doubles the length of the paths each time
        paths, ancestor = paths + ancestor @ paths, ancestor @ ancestor

    linked = pairs.limited.copy()
    linked[edges] = True
    # SciPy would sort it in place on first use, perhaps while another thread reads it.
    return Forest(root, sparse.csr_array(paths).sorted_indices(), linked)


def shortest_walks(buses: int, pairs: Pairs, source: Ints, target: Ints) -> sparse.csr_array:
    """θ_source − θ_target = walks @ θ_pairs, up to whole turns. A row is empty if its buses are too far apart."""
    graph = sparse.csr_array((np.arange(len(pairs)) + 1, (pairs.source, pairs.target)), shape=(buses, buses))
    graph = graph - graph.T  # 1 + the pair, negative against its direction
    steps = [np.zeros((2, 0), dtype=int)]
    for chunk in np.array_split(np.argsort(source), 1 + len(source) // 1000):  # to bound the memory
        starts, which = np.unique(source[chunk], return_inverse=True)
        _, before = csgraph.dijkstra(
            sparse.csr_matrix(abs(graph)), indices=starts, unweighted=True, limit=LONGEST_WALK, return_predecessors=True
        )
        here = target[chunk]
        while (going := before[which, here] >= 0).any():
            chunk, which, here = chunk[going], which[going], here[going]
            steps.append(np.array([chunk, graph[before[which, here], here]]))
            here = before[which, here]
    row, pair = np.hstack(steps)
    return sparse.csr_array((np.sign(pair) * 1.0, (row, abs(pair) - 1)), shape=(len(source), len(pairs)))
