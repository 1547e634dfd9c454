"""Which cliques a relaxation gets: the largest that are worth their work."""

from dataclasses import dataclass, field

import numpy as np

from sbb_lrqc.arrays import Ints
from sbb_lrqc.network.cliques import chordal_cliques, clique_work, star_cliques
from sbb_lrqc.network.graph import Graph
from sbb_lrqc.relaxations.options import RelaxationOptions

# The caps on a clique's size that are tried in turn, and the most work, as Σ size⁴, that the cliques may take.
# A cap between 4 and 40 saves little, since the cliques that cover a large one fill the factor all the same.
# Clarabel's work grows as size⁶, so it gets smaller ones.
NATIVE_CLIQUES, OTHER_CLIQUES = ((40, 4, 3), 2.5e7), ((5, 4, 3), 4e5)

Lengths = dict[tuple[int, int], float]  # of pairs, by their buses in rising order


@dataclass(frozen=True, eq=False)
class Cliques:
    members: list[tuple[int, ...]] = field(default_factory=list)
    fill: Lengths = field(default_factory=dict)  # the pairs that share a clique but no branch
    stars: bool = False  # whether each bus shares a clique with all its neighbours, for the cut on its current

    @classmethod
    def of(cls, graph: Graph, options: RelaxationOptions) -> "Cliques":
        size, exact = len(graph.network.buses), options.relaxation == "sdp"
        if not (exact or options.cliques):
            return cls()
        caps, most_work = NATIVE_CLIQUES if options.engine == "native" else OTHER_CLIQUES
        own = _lengths(graph)
        length = np.array(list(own.values()))
        for cap in (size,) if exact else caps:
            members, lengths = chordal_cliques(size, graph.pairs.source, graph.pairs.target, length, cap)
            if clique_work(members) <= most_work:
                break
        return cls(members, {ends: length for ends, length in lengths.items() if ends not in own})

    @property
    def work(self) -> int:
        return clique_work(self.members)

    @property
    def fill_ends(self) -> Ints:
        """Two rows of buses."""
        return np.array(list(self.fill), dtype=int).reshape(-1, 2).T

    def with_stars(self, graph: Graph) -> "Cliques":
        """Its own fill-in pairs keep their places, and the new ones follow."""
        rows = np.split(graph.admittance.indices, graph.admittance.indptr[1:-1])
        stars = [[bus, *set(row.tolist()) - {bus}] for bus, row in enumerate(rows)]
        known = _lengths(graph) | self.fill
        members, lengths = star_cliques(stars, known)
        added = {ends: length for ends, length in lengths.items() if ends not in known}
        return Cliques(members, self.fill | added, stars=True)


def _lengths(graph: Graph) -> Lengths:
    ends = np.sort([graph.pairs.source, graph.pairs.target], axis=0).T.tolist()
    lengths = abs(graph.impedance) + abs(graph.tap - 1)
    return dict(zip(map(tuple, ends), lengths.tolist(), strict=True))
