"""The part of the network that a relaxation covers: all of it, or a neighbourhood."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Ints
from sbb_lrqc.network.cliques import maximal
from sbb_lrqc.network.coordinates import Element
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

    def holds(self, element: Element, members: Ints) -> Bools:
        """Which of these members of a kind that has variables belong to it. Only from ends have any."""
        if element in (Element.PAIR, Element.END):
            return np.isin(members, self.edges if element is Element.PAIR else self.branches)
        return {
            Element.BUS: self.inside,
            Element.GENERATOR: self.generators,
            Element.OUTPUT: np.tile(self.generators, 2),
        }[element][members]

    @classmethod
    def of(cls, layout: Layout, inside: Bools) -> Self:
        pairs, edges = layout.pairs, layout.edges
        kept = inside[pairs.source] & inside[pairs.target]
        balanced = inside.copy()
        balanced[pairs.source[~kept]] = balanced[pairs.target[~kept]] = False
        cliques = layout.cliques.members if inside.all() else _parts_inside(layout.cliques.members, inside)
        return cls(
            inside=inside,
            balanced=balanced,
            pairs=np.flatnonzero(kept),
            edges=np.flatnonzero(inside[edges.source] & inside[edges.target]),
            branches=np.flatnonzero(kept[pairs.of_branch]),
            generators=balanced[layout.network.generators.bus],
            cliques=cliques,
            closed_stars=_closed_stars(layout, cliques),
        )

    @classmethod
    def whole(cls, layout: Layout) -> Self:
        return cls.of(layout, np.ones(len(layout.network.buses), dtype=bool))

    @classmethod
    def of_pairs(cls, layout: Layout) -> Self:
        """The whole network, with no cones but those on pairs, and no stars."""
        whole = cls.whole(layout)
        return replace(whole, cliques=[], closed_stars=np.zeros_like(whole.closed_stars))

    @classmethod
    def of_low_rank(cls, layout: Layout) -> Self:
        """The whole network. Every entry of W exists, so every bus with a neighbour has its star."""
        has_neighbour = np.diff(layout.graph.admittance.indptr) > 1
        return replace(cls.whole(layout), cliques=[], closed_stars=has_neighbour, low_rank=True)

    @classmethod
    def around(cls, layout: Layout, centre: tuple[int, ...], size: int) -> Self:
        return cls.of(layout, layout.graph.nearest_buses(centre, size))


def with_every_star(layout: Layout) -> tuple[Layout, Region]:
    """The whole network with a cut on each bus's current: in cliques if those are small, and otherwise in low rank."""
    star_sizes = np.diff(layout.graph.admittance.indptr)
    if (star_sizes**4.0).sum() <= MOST_STAR_WORK:  # the stars alone, which is quick to find
        starred = layout.with_stars()
        if starred.cliques.work <= MOST_STAR_WORK:
            return starred, Region.whole(starred)
    return layout, Region.of_low_rank(layout)


def _parts_inside(cliques: list[tuple[int, ...]], inside: Bools) -> list[tuple[int, ...]]:
    members = set(np.flatnonzero(inside).tolist())
    touching = (clique for clique in cliques if not members.isdisjoint(clique))
    return maximal([tuple(bus for bus in clique if bus in members) for clique in touching])


def _closed_stars(layout: Layout, cliques: list[tuple[int, ...]]) -> Bools:
    y, members = layout.graph.admittance, np.array([bus for clique in cliques for bus in clique], dtype=int)
    starts, sizes = np.cumsum([0, *map(len, cliques)]), np.diff(y.indptr)
    holds = sparse.csr_array((np.ones(len(members)), members, starts), shape=(len(cliques), len(sizes)))
    shared = (sparse.csr_array((np.ones(y.nnz), y.indices, y.indptr), shape=y.shape) @ holds.T).tocoo()
    return (sizes == 2) | np.isin(np.arange(len(sizes)), shared.row[shared.data == sizes[shared.row]])
