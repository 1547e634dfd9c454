"""The part of the network that a relaxation covers: all of it, or a neighbourhood."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Ints
from sbb_lrqc.network.cliques import maximal
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.network.stages.leaks import Leaks, leaks_of
from sbb_lrqc.network.stages.stage import Stage
from sbb_lrqc.network.topology import two_core
from sbb_lrqc.relaxations.layout import Layout

MOST_STAR_WORK = 1e5  # Σ size⁴ of the cliques that hold every star, beyond which a low-rank solve is quicker


@dataclass(frozen=True, eq=False)
class Region:
    stage: Stage  # whose network it is a part of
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

    @cached_property
    def leaks(self) -> Leaks:
        return leaks_of(self.stage)

    @cached_property
    def currents(self) -> sparse.csr_array:
        """The rows that give, from the voltages, the current that each bus injects, and then each leak."""
        leaks, y = self.leaks, self.stage.admittance
        each, shape = np.arange(len(leaks)), (len(leaks), y.shape[0])
        drawn = sparse.csr_array((leaks.admittance, (each, leaks.bus)), shape=shape)
        through_links = sparse.csr_array((leaks.ratio, (leaks.owner, leaks.inner)), shape=shape) @ y
        return sparse.vstack([y, y[leaks.bus] + drawn + through_links], format="csr")

    def holds(self, element: Element, members: Ints) -> Bools:
        """Which of these members of a kind that has variables belong to it. Only from ends have any."""
        if element in (Element.PAIR, Element.END):
            return np.isin(members, self.edges if element is Element.PAIR else self.branches)
        return {
            Element.BUS: self.inside,
            Element.GENERATOR: self.generators,
            Element.OUTPUT: np.tile(self.generators, 2),
            Element.CONTROL: self.inside[self.stage.frame.homes],
        }[element][members]

    @classmethod
    def of(cls, layout: Layout, inside: Bools, stage: Stage) -> Self:
        pairs, edges, branches = layout.pairs, layout.edges, stage.network.branches
        inside = inside & stage.in_use
        kept = inside[branches.source] & inside[branches.target]
        balanced = inside.copy()
        balanced[branches.source[~kept]] = balanced[branches.target[~kept]] = False
        cliques = layout.cliques.members if inside.all() else _parts_inside(layout.cliques.members, inside)
        if len(stage.switches.control):  # a clique only adds to the pairs' cones where closed branches form loops
            cliques = [part for part in _parts_inside(cliques, two_core(len(inside), *stage.joined)) if len(part) > 2]
        return cls(
            stage=stage,
            inside=inside,
            balanced=balanced,
            pairs=np.flatnonzero(inside[pairs.source] & inside[pairs.target]),
            edges=np.flatnonzero(inside[edges.source] & inside[edges.target]),
            branches=np.flatnonzero(kept),
            generators=balanced[stage.network.generators.bus],
            cliques=cliques,
            closed_stars=_closed_stars(stage.admittance, cliques),
        )

    @classmethod
    def whole(cls, layout: Layout, stage: Stage | None = None) -> Self:
        """By default, at the stage of the whole problem."""
        stage = stage or layout.stage
        return cls.of(layout, stage.in_use, stage)

    @classmethod
    def of_pairs(cls, layout: Layout, stage: Stage | None = None) -> Self:
        """The whole network, with no cones but those on pairs, and no stars."""
        whole = cls.whole(layout, stage)
        return replace(whole, cliques=[], closed_stars=np.zeros_like(whole.closed_stars))

    @classmethod
    def of_low_rank(cls, layout: Layout, stage: Stage | None = None) -> Self:
        """The whole network. Every entry of W exists, so every bus with a neighbour has its star."""
        whole = cls.whole(layout, stage)
        has_neighbour = np.diff(whole.stage.admittance.indptr) > 1
        return replace(whole, cliques=[], closed_stars=has_neighbour, low_rank=True)

    @classmethod
    def around(cls, layout: Layout, centre: tuple[int, ...], size: int, stage: Stage | None = None) -> Self:
        return cls.of(layout, layout.graph.nearest_buses(centre, size), stage or layout.stage)


def with_every_star(layout: Layout, stage: Stage | None = None) -> tuple[Layout, Region]:
    """The whole network with a cut on each bus's current: in cliques if those are small, and otherwise in low rank."""
    if starred := _with_small_stars(layout, MOST_STAR_WORK):
        return starred, Region.whole(starred, stage)
    return layout, Region.of_low_rank(layout, stage)


@lru_cache(maxsize=2)
def _with_small_stars(layout: Layout, most_work: float) -> Layout | None:
    star_sizes = np.diff(layout.graph.admittance.indptr)
    if (star_sizes**4.0).sum() > most_work:  # the stars alone, which is quick to find
        return None
    starred = layout.with_stars()
    return starred if starred.cliques.work <= most_work else None


def _parts_inside(cliques: list[tuple[int, ...]], inside: Bools) -> list[tuple[int, ...]]:
    members = set(np.flatnonzero(inside).tolist())
    touching = (clique for clique in cliques if not members.isdisjoint(clique))
    return maximal([tuple(bus for bus in clique if bus in members) for clique in touching])


def _closed_stars(y: sparse.csr_array, cliques: list[tuple[int, ...]]) -> Bools:
    members = np.array([bus for clique in cliques for bus in clique], dtype=int)
    starts, sizes = np.cumsum([0, *map(len, cliques)]), np.diff(y.indptr)
    holds = sparse.csr_array((np.ones(len(members)), members, starts), shape=(len(cliques), len(sizes)))
    shared = (sparse.csr_array((np.ones(y.nnz), y.indices, y.indptr), shape=y.shape) @ holds.T).tocoo()
    return (sizes == 2) | np.isin(np.arange(len(sizes)), shared.row[shared.data == sizes[shared.row]])
