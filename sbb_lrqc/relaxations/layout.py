"""All that the relaxations of one network share, whatever the box."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.conic.program import ROUNDING
from sbb_lrqc.envelopes.arc import trig_bounds
from sbb_lrqc.envelopes.volume import least_volume_rotations
from sbb_lrqc.network.box import Box, Interval, whole_turns
from sbb_lrqc.network.cliques import chordal_cliques, clique_work, star_cliques
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Forest, Pairs, bus_pairs, shortest_walks, spanning_forest
from sbb_lrqc.relaxations.limits import SLACK, output_limits, series_drops
from sbb_lrqc.relaxations.options import RelaxationOptions

# The caps on a clique's size that are tried in turn, and the most work, as Σ size⁴, that the cliques may take.
# A cap between 4 and 40 saves little, since the cliques that cover a large one fill the factor all the same.
# Clarabel's work grows as size⁶, so it gets smaller ones.
NATIVE_CLIQUES, OTHER_CLIQUES = ((40, 4, 3), 2.5e7), ((5, 4, 3), 4e5)


@dataclass(frozen=True, eq=False)
class Edges:
    """The entries of W that have variables: the pairs, then the fill-in of the cliques.

    An edge's variables measure the drop u = V_source − tap · V_target, magnified by `gain`. On a short line the
    flow is a huge admittance times a tiny drop, and c and s themselves would lose it to cancellation.
    """

    source: Ints
    target: Ints
    tap: Complexes
    length: Floats  # the size of its impedance, or of a path's
    drop: Floats  # a limit on |u|, or inf

    @cached_property
    def gain(self) -> Floats:
        """Shares the admittance evenly between the cones and the flows."""
        return np.maximum(self.length**-0.5, 1.0)

    def limits(self, box: Box) -> tuple[Interval, Interval]:
        """The ranges of (gain · |u|)² and of gain · Im(conj(tap) W) on `box`."""
        vm = box.vm
        fill = np.full(len(self.source) - box.pairs, np.pi)
        shift = np.angle(self.tap)
        cos, _, sin_lower, sin_upper = trig_bounds(
            np.r_[box.theta.lower, -fill] - shift, np.r_[box.theta.upper, fill] - shift
        )
        a = np.array(vm.at(self.source))[:, None]
        b = np.array(vm.at(self.target))[None, :] * abs(self.tap)
        corner = ((a - b) ** 2 + 2 * a * b * (1 - cos)).max(axis=(0, 1))  # |u|² is convex in the magnitudes
        drop = np.minimum(corner + ROUNDING, self.drop**2)
        most = a[1, 0] * np.sqrt(drop)
        lower = np.maximum((a * b * sin_lower).min(axis=(0, 1)), -most) - ROUNDING
        upper = np.minimum((a * b * sin_upper).max(axis=(0, 1)), most) + ROUNDING
        cross = Interval(self.gain * np.minimum(lower, upper), self.gain * np.maximum(lower, upper))
        return Interval(0 * drop, SLACK * self.gain**2 * drop), cross


@dataclass(frozen=True, eq=False)
class Layout:
    network: Network
    options: RelaxationOptions
    stars: bool = False  # whether each bus shares a clique with all its neighbours, for the cut on its current
    limits_fill: bool = True  # whether the search's box has the fill-in pairs of the cliques

    @cached_property
    def pairs(self) -> Pairs:
        return bus_pairs(self.network)

    @cached_property
    def forest(self) -> Forest:
        return spanning_forest(self.network, self.pairs)

    @cached_property
    def box(self) -> Box:
        return Box.of(self.network, self.pairs)

    @cached_property
    def filled_box(self) -> Box:
        """The box with the fill-in pairs of the cliques too. Stars do not change it."""
        return self.box.with_pairs(*self._fill)

    def with_stars(self) -> "Layout":
        starred = replace(self, stars=True)
        vars(starred)["_chordal"] = self._chordal  # so that both have the very same fill-in pairs
        return starred

    @cached_property
    def fill_walks(self) -> sparse.csr_array:
        """For each fill-in pair of the box, a walk between its buses along the network's pairs."""
        return shortest_walks(self.box.buses, self.pairs, *self._fill)

    def windings(self, box: Box) -> tuple[Floats, Bools]:
        """`Box.windings`, for the fill-in pairs too."""
        own, (turns, known) = len(self.pairs), box.windings(self.pairs, self.forest)
        walks, steps = self.fill_walks[: box.pairs - own], np.array(box.theta)[:, :own] + 2 * np.pi * turns
        more, single = whole_turns(walks, Interval(*steps), box.theta.at(slice(own, None)))
        return np.r_[turns, more], np.r_[known, single & (np.diff(walks.indptr) > 0) & (abs(walks) @ ~known == 0)]

    def buses_of(self, box: Box) -> Ints:
        """Two rows: the buses that each coordinate of `box` is about."""
        ends = np.array([self.edges.source, self.edges.target])[:, : box.pairs]
        return np.hstack([np.tile(np.arange(box.buses), (2, 1)), ends, ends])

    @cached_property
    def admittance(self) -> sparse.csr_array:
        """The bus admittance matrix."""
        branches, buses = self.network.branches, np.arange(len(self.network.buses))
        f, t = branches.source, branches.target
        places = np.r_[f, f, t, t, buses], np.r_[f, t, f, t, buses]
        return sparse.csr_array((np.concatenate([*branches.admittances, self.network.buses.shunt]), places))

    @cached_property
    def outputs(self) -> Interval:
        return output_limits(self.network)

    @cached_property
    def current_limits(self) -> Floats:
        """The most |I| that each bus can inject: by its neighbours' voltages, and by its own power."""
        buses, bus = self.network.buses, self.network.generators.bus
        outputs = abs(np.array(self.outputs)).max(axis=0).reshape(2, -1).sum(axis=0)
        power = abs(buses.demand) + np.bincount(bus, outputs, len(buses))
        by_voltages = abs(self.admittance) @ buses.vmax
        by_power = np.divide(power, buses.vmin, out=np.full(len(buses), np.inf), where=buses.vmin > 0)
        return np.minimum(by_voltages, by_power + 1e-3 + 1e-9 * by_voltages)

    @cached_property
    def impedance(self) -> Complexes:
        """Of each pair's lead branch."""
        return np.append(self.network.branches.impedance, 1j)[self.pairs.lead]

    @cached_property
    def tap(self) -> Complexes:
        return np.append(self.network.branches.tap, 1)[self.pairs.lead]

    @cached_property
    def admittance_angle(self) -> Floats:
        """The paper's δ for each pair, with the phase shift folded in."""
        return np.angle(self.tap / self.impedance)

    @cached_property
    def rotation(self) -> Floats:
        """The paper's ψ at each pair's sending bus."""
        pairs, options = self.pairs, self.options
        if options.rotation != "volume":
            return np.full(len(pairs), np.radians(float(options.rotation)))
        lower, upper = pairs.lower - self.admittance_angle, pairs.upper - self.admittance_angle
        size = len(self.network.buses)
        angles = least_volume_rotations(pairs.source, size, lower, upper, options.segments, options.tangents)
        return angles[pairs.source]

    @cached_property
    def _lengths(self) -> dict[tuple[int, int], float]:
        """Of each pair, by its buses in order."""
        ends = np.sort([self.pairs.source, self.pairs.target], axis=0).T.tolist()
        return dict(zip(map(tuple, ends), (abs(self.impedance) + abs(self.tap - 1)).tolist(), strict=True))

    @cached_property
    def _chordal(self) -> tuple[list[tuple[int, ...]], dict[tuple[int, int], float]]:
        """The largest cliques that are worth their work, and the lengths of their fill-in pairs."""
        size, exact = len(self.network.buses), self.options.relaxation == "sdp"
        if not (exact or self.options.cliques):
            return [], {}
        caps, most_work = NATIVE_CLIQUES if self.options.engine == "native" else OTHER_CLIQUES
        length = np.array(list(self._lengths.values()))
        for cap in (size,) if exact else caps:
            cliques, lengths = chordal_cliques(size, self.pairs.source, self.pairs.target, length, cap)
            if clique_work(cliques) <= most_work:
                break
        return cliques, {ends: length for ends, length in lengths.items() if ends not in self._lengths}

    @property
    def _fill(self) -> Ints:
        return np.array(list(self._chordal[1]) if self.limits_fill else [], dtype=int).reshape(-1, 2).T

    @cached_property
    def _with_stars(self) -> tuple[list[tuple[int, ...]], dict[tuple[int, int], float]]:
        (cliques, fill), y = self._chordal, self.admittance
        if not self.stars:
            return cliques, fill
        rows = np.split(y.indices, y.indptr[1:-1])
        stars = [[bus, *set(row.tolist()) - {bus}] for bus, row in enumerate(rows)]
        added, lengths = star_cliques(stars, self._lengths | fill)
        more = {ends: length for ends, length in lengths.items() if ends not in self._lengths and ends not in fill}
        return added, fill | more

    @property
    def cliques(self) -> list[tuple[int, ...]]:
        return self._with_stars[0]

    @cached_property
    def edges(self) -> Edges:
        pairs, vmax, fill = self.pairs, self.network.buses.vmax, self._with_stars[1]
        source, target = np.array(list(fill), dtype=int).reshape(-1, 2).T
        drop = np.append(series_drops(self.network), np.inf)[pairs.lead]
        apart = np.minimum(drop + abs(self.tap - 1) * vmax[pairs.target], 2 * vmax.max())
        length = np.r_[abs(self.impedance), list(fill.values())]
        return Edges(
            source=np.r_[pairs.source, source],
            target=np.r_[pairs.target, target],
            tap=np.r_[self.tap, np.ones(len(fill))],
            length=length,
            drop=np.r_[drop, SLACK * self._shortest(apart, source, target)],
        )

    @cached_property
    def edge_limits(self) -> tuple[Interval, Interval]:
        return self.edges.limits(self.box)

    @cached_property
    def edge_index(self) -> sparse.csr_array:
        """1 + the edge between two buses, negative against its direction."""
        edges, size = self.edges, len(self.network.buses)
        index = sparse.csr_array((np.arange(len(edges.source)) + 1, (edges.source, edges.target)), (size, size))
        return index - index.T

    @cached_property
    def nearness(self) -> sparse.csr_array:
        """A distance between counting pairs and summing impedances, by which neighbourhoods grow."""
        return self._graph(abs(self.impedance) ** 0.3)

    def _graph(self, weights: Floats) -> sparse.csr_array:
        """The buses, joined both ways by the pairs."""
        size, i, j = len(self.network.buses), self.pairs.source, self.pairs.target
        ends = np.r_[i, j].astype(np.int32), np.r_[j, i].astype(np.int32)
        return sparse.csr_array((np.tile(weights, 2), ends), shape=(size, size))

    def _shortest(self, weights: Floats, source: Ints, target: Ints) -> Floats:
        """The length of each shortest path; inf beyond 2, which the voltage limits give anyway."""
        graph, lengths = self._graph(weights), np.empty(len(source))
        for chunk in np.array_split(np.argsort(source), 1 + len(source) // 1000):  # to bound the memory
            starts, which = np.unique(source[chunk], return_inverse=True)
            lengths[chunk] = csgraph.dijkstra(graph, indices=starts, limit=2.0)[which, target[chunk]]
        return lengths
