"""The part of the network that a relaxation covers: all of it, or a neighbourhood."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Bools, Ints
from sbb_lrqc.network.cliques import maximal
from sbb_lrqc.relaxations.layout import Layout


@dataclass(frozen=True, eq=False)
class Region:
    inside: Bools  # for each bus
    balanced: Bools  # buses whose neighbours are all inside, so that their power balance can be written
    pairs: Ints
    branches: Ints
    generators: Bools
    cliques: list[tuple[int, ...]]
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
        members = set(np.flatnonzero(inside).tolist())
        parts = [tuple(bus for bus in clique if bus in members) for clique in layout.cliques]
        return cls(
            inside=inside,
            balanced=balanced,
            pairs=np.flatnonzero(kept),
            branches=np.flatnonzero(kept[pairs.of_branch]),
            generators=balanced[layout.network.generators.bus],
            cliques=maximal(parts),
        )

    @classmethod
    def whole(cls, layout: Layout) -> Self:
        return cls.of(layout, np.ones(len(layout.network.buses), dtype=bool))

    @classmethod
    def around(cls, layout: Layout, centre: tuple[int, ...], size: int) -> Self:
        """About `size` buses: those nearest to `centre`, and their neighbours."""
        graph = layout.nearness
        distance = csgraph.dijkstra(graph, indices=centre, min_only=True)
        inside = np.zeros(len(distance), dtype=bool)
        for bus in np.argsort(distance, kind="stable"):
            if distance[bus] > 0 and inside.sum() >= size:
                break
            inside[bus] = inside[graph.indices[graph.indptr[bus] : graph.indptr[bus + 1]]] = True
        return cls.of(layout, inside)
