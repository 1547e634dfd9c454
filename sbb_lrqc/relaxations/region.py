"""The part of the network that a relaxation covers: all of it, or a neighbourhood."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Bools, Ints
from sbb_lrqc.network.cliques import clique_work, maximal
from sbb_lrqc.relaxations.layout import Layout

MOST_STAR_WORK = 1e5  # Σ size⁴ of the cliques that hold every star, beyond which a low-rank solve is quicker


@dataclass(frozen=True, eq=False)
class Region:
    inside: Bools  # for each bus
    balanced: Bools  # buses whose neighbours are all inside, so that their power balance can be written
    pairs: Ints
    edges: Ints  # the pairs, and the fill-in of the cliques
    branches: Ints
    generators: Bools
    cliques: list[tuple[int, ...]]
    closed_stars: Bools  # buses that share one cone with all their neighbours
    low_rank: bool = False  # one Gram cone on all buses takes the place of the cliques
    # The blocks that no box changes, once they have been written for this region.
    kept: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def buses(self) -> Ints:
        return np.flatnonzero(self.inside)

    @classmethod
    def of(cls, layout: Layout, inside: Bools) -> Self:
        pairs = layout.pairs
        kept = inside[pairs.source] & inside[pairs.target]
        balanced = inside.copy()
        balanced[pairs.source[~kept]] = balanced[pairs.target[~kept]] = False
        cliques = layout.cliques
        if not inside.all():
            members = set(np.flatnonzero(inside).tolist())
            parts = (
                tuple(bus for bus in clique if bus in members) for clique in cliques if not members.isdisjoint(clique)
            )
            cliques = maximal(list(parts))
        return cls(
            inside=inside,
            balanced=balanced,
            pairs=np.flatnonzero(kept),
            edges=np.flatnonzero(inside[layout.edges.source] & inside[layout.edges.target]),
            branches=np.flatnonzero(kept[pairs.of_branch]),
            generators=balanced[layout.network.generators.bus],
            cliques=cliques,
            closed_stars=_closed_stars(layout, cliques),
        )

    @classmethod
    def whole(cls, layout: Layout) -> Self:
        return cls.of(layout, np.ones(len(layout.network.buses), dtype=bool))

    @classmethod
    def of_low_rank(cls, layout: Layout) -> Self:
        """The whole network. Every entry of W exists, so every bus with a neighbour has its star."""
        everywhere = np.ones(len(layout.network.buses), dtype=bool)
        return cls(
            inside=everywhere,
            balanced=everywhere,
            pairs=np.arange(len(layout.pairs)),
            edges=np.arange(len(layout.edges.source)),
            branches=np.arange(len(layout.network.branches)),
            generators=everywhere[layout.network.generators.bus],
            cliques=[],
            closed_stars=np.diff(layout.admittance.indptr) > 1,
            low_rank=True,
        )

    @classmethod
    def around(cls, layout: Layout, centre: tuple[int, ...], size: int) -> Self:
        return cls.of(layout, nearest_buses(layout, centre, size))


def with_every_star(layout: Layout) -> tuple[Layout, Region]:
    """The whole network with a cut on each bus's current: in cliques if those are small, and otherwise in low rank."""
    if (np.diff(layout.admittance.indptr) ** 4.0).sum() <= MOST_STAR_WORK:  # the stars alone, which is quick to find
        starred = layout.with_stars()
        if clique_work(starred.cliques) <= MOST_STAR_WORK:
            return starred, Region.whole(starred)
    return layout, Region.of_low_rank(layout)


def nearest_buses(layout: Layout, centre: tuple[int, ...], size: int) -> Bools:
    """About `size` buses: those nearest to `centre`, and their neighbours."""
    distance, pairs = csgraph.dijkstra(layout.nearness, indices=centre, min_only=True), layout.pairs
    joins = distance.copy()  # with its nearest neighbour
    np.minimum.at(joins, np.r_[pairs.source, pairs.target], distance[np.r_[pairs.target, pairs.source]])
    return joins <= np.sort(joins)[min(size, len(joins)) - 1]


def _closed_stars(layout: Layout, cliques: list[tuple[int, ...]]) -> Bools:
    y, members = layout.admittance, np.array([bus for clique in cliques for bus in clique], dtype=int)
    starts, sizes = np.cumsum([0, *map(len, cliques)]), np.diff(y.indptr)
    holds = sparse.csr_array((np.ones(len(members)), members, starts), shape=(len(cliques), len(sizes)))
    shared = (sparse.csr_array((np.ones(y.nnz), y.indices, y.indptr), shape=y.shape) @ holds.T).tocoo()
    return (sizes == 2) | np.isin(np.arange(len(sizes)), shared.row[shared.data == sizes[shared.row]])
