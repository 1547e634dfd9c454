"""What the relaxations of one network have variables for, and their boxes limits on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.box import Box, Interval, whole_turns
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.network.graph import Graph
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.stages.frame import Frame
from sbb_lrqc.network.stages.propagation import Propagation
from sbb_lrqc.network.stages.stage import Stage
from sbb_lrqc.network.topology import Pairs, shortest_walks
from sbb_lrqc.relaxations.cliques import Cliques
from sbb_lrqc.relaxations.edges import Edges
from sbb_lrqc.relaxations.options import RelaxationOptions


@dataclass(frozen=True, eq=False)
class Layout:
    stage: Stage  # of the whole problem. Without controls, its network is the problem's
    graph: Graph  # of all the pairs that any setting may join
    options: RelaxationOptions
    cliques: Cliques
    fill: Ints  # two rows of buses: the fill-in pairs that the search's box limits. They are the first of the cliques'

    @classmethod
    def of(cls, network: Network, options: RelaxationOptions) -> "Layout":
        frame = Frame(network)
        graph = Graph(frame.skeleton)
        cliques = Cliques.of(graph, options)
        return cls(Stage.whole(frame), graph, options, cliques, cliques.fill_ends)

    def with_stars(self) -> "Layout":
        return replace(self, cliques=self.cliques.with_stars(self.graph))

    def with_cliques(self) -> "Layout":
        """If it had none, its box stays without fill-in pairs."""
        if self.options.cliques:
            return self
        options = replace(self.options, cliques=True)
        return replace(self, options=options, cliques=Cliques.of(self.graph, options))

    @property
    def network(self) -> Network:
        return self.stage.frame.network

    @property
    def pairs(self) -> Pairs:
        return self.graph.pairs

    @cached_property
    def edges(self) -> Edges:
        return Edges.of(self.graph, self.cliques)

    @cached_property
    def box(self) -> Box:
        return self.filled_box.first_pairs(len(self.pairs))

    @cached_property
    def filled_box(self) -> Box:
        """The box with the fill-in pairs too."""
        return self.propagation.settled(self._widest)

    @cached_property
    def propagation(self) -> Propagation:
        """For boxes with the fill-in pairs."""
        return Propagation(self.stage.frame, np.array([self.pairs.source, self.pairs.target]), self._widest.axes)

    @cached_property
    def _widest(self) -> Box:
        return Box.of(self.graph.network, self.pairs.with_fill(*self.fill))

    def buses_of(self, box: Box) -> Ints:
        """Two rows: the buses that each coordinate of `box` is about."""
        buses = {
            Element.BUS: np.tile(np.arange(box.buses), (2, 1)),
            Element.PAIR: np.array([self.edges.source, self.edges.target])[:, : box.pairs],
            Element.GENERATOR: np.tile(self.network.generators.bus, (2, 1)),
            Element.CONTROL: np.tile(self.stage.frame.homes, (2, 1)),
        }
        return box.axes.join({family: buses[family.over] for family in box.axes.families})

    @cached_property
    def fill_walks(self) -> sparse.csr_array:
        """For each fill-in pair of the box, a walk between its buses along the network's pairs."""
        return shortest_walks(self.box.buses, self.pairs, *self.fill)

    def windings(self, box: Box) -> tuple[Floats, Bools]:
        """`Box.windings`, for the fill-in pairs too."""
        own = len(self.pairs)
        turns, known = box.windings(self.pairs, self.graph.forest)
        walks = self.fill_walks[: box.pairs - own]
        steps = Interval(*np.array(box.theta)[:, :own] + 2 * np.pi * turns)
        fill_turns, single = whole_turns(walks, steps, box.theta.at(slice(own, None)))
        walked = (np.diff(walks.indptr) > 0) & (abs(walks) @ ~known == 0)  # along pairs whose own winding is known
        return np.r_[turns, fill_turns], np.r_[known, single & walked]
