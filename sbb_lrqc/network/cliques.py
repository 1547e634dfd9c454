"""Cliques of a chordal extension of the network's graph, with a cap on their size."""

import heapq
from itertools import combinations

import numpy as np

from sbb_lrqc.arrays import Floats, Ints


def chordal_cliques(
    buses: int, source: Ints, target: Ints, length: Floats, cap: int
) -> tuple[list[tuple[int, ...]], dict[tuple[int, int], float]]:
    """Cliques of 3 to `cap` buses, and the length of a short path between each two buses of a clique.

    Buses are eliminated in order of least fill. Without the cap, the blocks of a matrix on these cliques are
    positive semidefinite exactly when the matrix can be completed to a positive semidefinite one.
    """
    near: list[dict[int, float]] = [{} for _ in range(buses)]
    for i, j, distance in zip(source.tolist(), target.tolist(), length.tolist(), strict=True):
        near[i][j] = near[j][i] = distance

    def priority(bus: int) -> tuple[int, int, int]:
        return sum(b not in near[a] for a, b in combinations(near[bus], 2)), len(near[bus]), bus

    current = {bus: priority(bus) for bus in range(buses) if near[bus]}
    queue = sorted(current.values())
    cliques: list[tuple[int, ...]] = []
    lengths: dict[tuple[int, int], float] = {}
    while queue:
        key = heapq.heappop(queue)
        bus = key[2]
        if current.get(bus) != key:
            continue
        del current[bus]
        around = near[bus]
        for other, distance in around.items():
            lengths[min(bus, other), max(bus, other)] = distance
            del near[other][bus]
        for group in _groups(around, cap - 1):
            cliques.append(tuple(sorted((bus, *group))))
            for a, b in combinations(group, 2):
                near[a][b] = near[b][a] = min(near[a].get(b, float("inf")), around[a] + around[b])
        for other in around:
            current[other] = priority(other)
            heapq.heappush(queue, current[other])
    return maximal(cliques), lengths


def star_cliques(
    stars: list[list[int]], lengths: dict[tuple[int, int], float]
) -> tuple[list[tuple[int, ...]], dict[tuple[int, int], float]]:
    """The cliques of a chordal extension in which each star, a bus and then its neighbours, lies in one."""
    joined = dict(lengths)
    for centre, *around in stars:
        spoke = {bus: lengths[min(bus, centre), max(bus, centre)] for bus in around}
        for a, b in combinations(sorted(around), 2):
            joined[a, b] = min(joined.get((a, b), float("inf")), spoke[a] + spoke[b])
    source, target = np.array(list(joined), dtype=int).reshape(-1, 2).T
    return chordal_cliques(len(stars), source, target, np.array(list(joined.values())), cap=len(stars) + 1)


def clique_work(cliques: list[tuple[int, ...]]) -> int:
    """Σ size⁴, which an iteration's work on these blocks grows with."""
    return sum(len(clique) ** 4 for clique in cliques)


def _groups(around: dict[int, float], size: int) -> list[list[int]]:
    """Cover a bus's neighbours by groups of at most `size`, each sharing the nearest, strongest ones."""
    ranked = sorted(around, key=lambda other: (around[other], other))
    if len(ranked) <= size:
        return [ranked]
    shared = size - 2
    return [ranked[:shared] + ranked[k : k + 2] for k in range(shared, len(ranked), 2)]


def maximal(cliques: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """The cliques of three or more buses that lie within no other."""
    kept: list[tuple[int, ...]] = []
    holding: dict[int, list[frozenset[int]]] = {}
    for clique in sorted(set(cliques), key=lambda clique: (-len(clique), clique)):
        members = frozenset(clique)
        if len(clique) > 2 and not any(members <= other for other in holding.get(clique[0], ())):
            kept.append(clique)
            for bus in clique:
                holding.setdefault(bus, []).append(members)
    return kept
