"""The entries of W that have variables: the pairs, then the fill-in of the cliques."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.conic.program import ROUNDING
from sbb_lrqc.envelopes.arc import trig_bounds
from sbb_lrqc.network.box import Box, Interval
from sbb_lrqc.network.graph import Graph
from sbb_lrqc.relaxations.cliques import Cliques
from sbb_lrqc.relaxations.limits import SLACK, series_drops


@dataclass(frozen=True, eq=False)
class Edges:
    """An edge's variables measure the drop u = V_source − tap · V_target, magnified by `gain`.

    On a short line the flow is a huge admittance times a tiny drop, and c and s themselves would lose it to
    cancellation.
    """

    buses: int
    source: Ints
    target: Ints
    tap: Complexes
    length: Floats  # the size of its impedance, or of a path's
    drop: Floats  # a limit on |u|, or inf

    @classmethod
    def of(cls, graph: Graph, cliques: Cliques) -> "Edges":
        pairs, vmax = graph.pairs, graph.network.buses.vmax
        source, target = cliques.fill_ends
        drop = np.append(series_drops(graph.network), np.inf)[pairs.lead]
        apart = np.minimum(drop + abs(graph.tap - 1) * vmax[pairs.target], 2 * vmax.max())  # |V_source − V_target|
        fill_drop = SLACK * graph.distances(apart, source, target, limit=2.0)  # the voltage limits give about that
        return cls(
            buses=len(vmax),
            source=np.r_[pairs.source, source],
            target=np.r_[pairs.target, target],
            tap=np.r_[graph.tap, np.ones(len(source))],
            length=np.r_[abs(graph.impedance), list(cliques.fill.values())],
            drop=np.r_[drop, fill_drop],
        )

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def gain(self) -> Floats:
        """Shares the admittance evenly between the cones and the flows."""
        return np.maximum(self.length**-0.5, 1.0)

    @cached_property
    def index(self) -> sparse.csr_array:
        """1 + the edge between two buses, negative against its direction."""
        index = sparse.csr_array((np.arange(len(self)) + 1, (self.source, self.target)), (self.buses, self.buses))
        return index - index.T

    def between(self, source: Ints, target: Ints) -> Ints:
        """The entries of `index`."""
        return np.asarray(self.index[source, target]).ravel() if len(source) else source

    def limits(self, box: Box) -> tuple[Interval, Interval]:
        """The ranges of (gain · |u|)² and of gain · Im(conj(tap) W) on `box`."""
        vm = box.vm
        fill = np.full(len(self) - box.pairs, np.pi)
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
