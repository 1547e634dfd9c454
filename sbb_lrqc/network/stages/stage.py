"""A **stage**: a network with controls, of which each discrete one is narrowed to a run of its choices.

A control with one choice left is decided, and the stage's plain network simply has that setting. The others get
generators of no cost, which stand for what they can do:

    a tap or a phase shift   two that pass any P + jQ along the link, with no loss
    a shunt                  one with b̲ w ≤ Q ≤ b̄ w
    a switch                 one at each end, which give what the branch would if it were closed, or else nothing
    a unit                   none: its own limits and fixed costs are scaled by its setting

So every operating point at these settings is a point of the stage, with the same cost.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.graph import admittance_matrix
from sbb_lrqc.network.model import Branches, Couplings, Generators, Network, Polynomials
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.network.settings import with_settings, without_output
from sbb_lrqc.network.stages.frame import MARGIN, Frame
from sbb_lrqc.network.stages.ties import Term, Ties, Variable
from sbb_lrqc.network.topology import island_labels


class Switches(NamedTuple):
    """The branches that may be open or closed. They are not among the stage network's own."""

    control: Ints
    branches: Branches
    generators: Ints  # at all from ends, and then at all to ends


@dataclass(frozen=True, eq=False)
class Stage:
    frame: Frame
    first: Ints  # for each control, the place of the first choice that is left, and of the last; 0 if it is continuous
    last: Ints

    @classmethod
    def whole(cls, frame: Frame) -> "Stage":
        count = frame.controls.count
        return cls(frame, np.zeros_like(count), np.maximum(count - 1, 0))

    @cached_property
    def settings(self) -> Floats:
        """Two rows: the least and the greatest setting of each control."""
        controls = self.frame.controls
        chosen = controls.choices[np.arange(len(controls)), [self.first, self.last]]
        return np.where(controls.discrete, chosen, [controls.lower, controls.upper])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stage) and self.frame is other.frame and self._bytes() == other._bytes()

    def __hash__(self) -> int:
        return hash(self._bytes())

    def _bytes(self) -> bytes:
        return np.array([self.first, self.last], dtype=np.int64).tobytes()

    def undecided(self, *kinds: Kind) -> Ints:
        at = self.frame.controls.of_kind(*kinds)
        return at[self.settings[0, at] < self.settings[1, at]]

    @cached_property
    def network(self) -> Network:
        """It has the frame's buses. The case's generators keep their places, and those of the controls follow."""
        if not len(self.frame.controls):
            return self.frame.network
        decided = self._decided
        own, generators = len(decided.generators), self._own_generators.joined(self._added_generators)
        added = len(generators) - own
        costs = (np.insert(column, np.repeat([own, 2 * own], added), 0.0) for column in decided.polynomials.columns)
        output = decided.segments.output
        shunt = np.r_[decided.buses.shunt, np.zeros(len(self.frame.regulated))]
        shunt.imag[self._elements(Kind.SHUNT)] = 0.0
        return replace(
            decided,
            buses=replace(self.frame.buses, shunt=shunt),
            generators=generators,
            branches=self._branches.where(self._closed),
            polynomials=Polynomials(*costs),
            segments=replace(decided.segments, output=np.where(output < own, output, output + added)),
            couplings=self._couplings(len(generators)),
        )

    @cached_property
    def admittance(self) -> sparse.csr_array:
        return admittance_matrix(self.network)

    @cached_property
    def linked(self) -> Ints:
        """The branches that start from their inner buses: those that may be closed, with an undecided tap or shift."""
        linked = np.unique(self._elements(Kind.TAP, Kind.SHIFT))
        return linked[self._closed[linked] | np.isin(linked, self._elements(Kind.SWITCH))]

    @cached_property
    def in_use(self) -> Bools:
        """Which of the frame's buses are no idle inner ones."""
        return np.r_[np.ones(len(self.frame.network.buses), dtype=bool), np.isin(self.frame.regulated, self.linked)]

    @cached_property
    def joined(self) -> Ints:
        """Two rows: the buses of its branches and of its links."""
        branches, outer = self._branches.where(self._closed), self.frame.network.branches.source[self.linked]
        return np.array([np.r_[branches.source, outer], np.r_[branches.target, self.frame.inner_bus(self.linked)]])

    @cached_property
    def switches(self) -> Switches:
        control = self.undecided(Kind.SWITCH)
        first = len(self.frame.network.generators) + 2 * len(self.linked) + len(self.shunt_generators)
        return Switches(control, self._branches.where(self._elements(Kind.SWITCH)), first + np.arange(2 * len(control)))

    @property
    def switch_islands(self) -> Ints:
        """Two rows: the islands at the ends of each undecided switch. Every other control has −1 and −2."""
        control, branches, _ = self.switches
        island = island_labels(len(self.in_use), *self.joined)
        islands = np.tile([[-1], [-2]], len(self.first))
        islands[:, control] = island[branches.source], island[branches.target]
        return islands

    @cached_property
    def shunt_generators(self) -> Ints:
        """Of the undecided shunts."""
        return len(self.frame.network.generators) + 2 * len(self.linked) + np.arange(len(self.undecided(Kind.SHUNT)))

    @cached_property
    def ties(self) -> Ties:
        return reduce(Ties.joined, [*self._link_ties(), *self._shunt_ties(), *self._unit_ties()])

    @cached_property
    def spare_changes(self) -> tuple[int, Ints, Ints] | None:
        """constant + Σ slope · z ≥ 0 over the undecided switches and units, if the changes are limited.

        That is the limit, less the controls that have surely changed, less each |z − given|. Gives the constant, those
        controls and their slopes.
        """
        controls, most = self.frame.controls, self.frame.network.max_changes
        at = self.undecided(Kind.SWITCH, Kind.UNIT)
        if most is None or not len(at):
            return None
        least, greatest = self.settings
        changed = controls.discrete & ((controls.given < least) | (greatest < controls.given))
        on = controls.given[at] == 1
        return most - int(changed.sum()) - int(on.sum()), at, np.where(on, 1, -1)

    @cached_property
    def savings(self) -> Floats:
        """For each control, how much the network's cost falls from a setting of 1 to one of 0, rounded up.

        That is an undecided unit's cost at no output.
        """
        network, units = self.frame.network, self.undecided(Kind.UNIT)
        savings, count = np.zeros(len(self.first)), len(network.generators)
        if len(units) and network.objective == "cost":
            pieced = np.zeros(2 * count)
            pieced[np.unique(network.segments.output)] = network.segments.heights(np.zeros(2 * count))
            parts = np.r_[network.polynomials.constant, pieced].reshape(4, count)[:, self._elements(Kind.UNIT)]
            savings[units] = [np.nextafter(math.fsum(part), np.inf) for part in parts.T]
        return savings

    def lifted(self, point: OperatingPoint) -> OperatingPoint:
        """Roughly a point of the stage's network, as a start: the added generators give nothing."""
        frame, controls = self.frame, self.frame.controls
        if not len(controls):
            return point
        settings = np.clip(controls.given if point.settings is None else point.settings, *self.settings)[None]
        outer, idle = frame.network.branches.source[frame.regulated], np.zeros(len(self._added_generators))
        vm = point.vm[outer] / frame.ranges(Kind.TAP, settings)[0]
        va = point.va[outer] - frame.ranges(Kind.SHIFT, settings)[0]
        return OperatingPoint(np.r_[point.vm, vm], np.r_[point.va, va], np.r_[point.pg, idle], np.r_[point.qg, idle])

    def case_flows(self, own: Complexes, outputs: Complexes) -> tuple[Complexes, Complexes]:
        """What enters the two ends of the case's branches, given the flows and the outputs of the stage's network."""
        flows = np.zeros((2, len(self._closed)), dtype=complex)
        flows[:, self._closed] = own.reshape(2, -1)
        flows[:, self._elements(Kind.SWITCH)] = -outputs[self.switches.generators].reshape(2, -1)
        return flows[0], flows[1]

    def _elements(self, *kinds: Kind) -> Ints:
        """Of the undecided controls."""
        return self.frame.controls.element[self.undecided(*kinds)]

    @cached_property
    def _decided(self) -> Network:
        """With the greatest settings, at which the undecided units run. No branch is left out yet."""
        network, _, running = with_settings(self.frame.network, self.settings[1])
        return without_output(network, ~running)

    @cached_property
    def _closed(self) -> Bools:
        """The branches that surely are."""
        return with_settings(self.frame.network, self.settings[0]).closed

    @cached_property
    def _branches(self) -> Branches:
        """All of the case's, open or closed, with the linked ones behind their links."""
        own, frame = self._decided.branches, self.frame
        place = np.arange(len(own))
        place[self.linked] = len(own) + frame.regulated.searchsorted(self.linked)
        return own.joined(frame.behind_links(self.settings)).where(place)

    @property
    def _own_generators(self) -> Generators:
        """An undecided unit may also give nothing."""
        generators = self._decided.generators
        may_stop = np.isin(np.arange(len(generators)), self._elements(Kind.UNIT))
        pmin, qmin = np.where(
            may_stop, np.minimum([generators.pmin, generators.qmin], 0), [generators.pmin, generators.qmin]
        )
        pmax, qmax = np.where(
            may_stop, np.maximum([generators.pmax, generators.qmax], 0), [generators.pmax, generators.qmax]
        )
        return replace(generators, pmin=pmin, pmax=pmax, qmin=qmin, qmax=qmax)

    @property
    def _added_generators(self) -> Generators:
        """At the links' from buses, at their inner buses, at the shunts, and at both ends of the switches."""
        buses, behind, switched = self.frame.buses, self._branches.where(self.linked), self.switches.branches
        link_ends = np.r_[self.frame.network.branches.source[self.linked], behind.source]
        links = _terminals(link_ends, np.tile(most_flows(behind, buses.vmax), 2))
        switches = _terminals(np.r_[switched.source, switched.target], np.tile(most_flows(switched, buses.vmax), 2))

        at = self._elements(Kind.SHUNT)
        corners = self.settings[:, None, self.undecided(Kind.SHUNT)] * np.array([buses.vmin[at], buses.vmax[at]]) ** 2
        margin = MARGIN * abs(corners).max(axis=(0, 1))
        qmin, qmax = corners.min(axis=(0, 1)) - margin, corners.max(axis=(0, 1)) + margin
        shunts = replace(_terminals(at, np.zeros(len(at))), qmin=qmin, qmax=qmax)
        return links.joined(shunts).joined(switches)

    def _couplings(self, generators: int) -> Couplings:
        """The ties replace those of the undecided units.

        Each generator in a tie gets a coupling that says nothing. It keeps the rules that move output between free
        generators away from this one.
        """
        own, units = self._decided.couplings, self._elements(Kind.UNIT)
        tied = np.r_[units, len(self._decided.generators) : generators]
        zeros, endless = np.zeros(len(tied)), np.full(len(tied), np.inf)
        return own.where(~np.isin(own.generator, units)).joined(Couplings(tied, zeros, zeros, -endless, endless))

    def _link_ties(self) -> list[Ties]:
        regulating = self.undecided(Kind.TAP, Kind.SHIFT)
        elements, first = np.unique(self.frame.controls.element[regulating], return_index=True)
        control = regulating[first[np.isin(elements, self.linked)]]
        outer = len(self.frame.network.generators) + np.arange(len(control))
        inner = outer + len(control)
        return [Ties.of(control, Term(1, x, outer), Term(1, x, inner), equal=True) for x in (Variable.PG, Variable.QG)]

    def _shunt_ties(self) -> list[Ties]:
        control, bus = self.undecided(Kind.SHUNT), self._elements(Kind.SHUNT)
        return [
            Ties.of(control, Term(sign, Variable.QG, self.shunt_generators), Term(-sign * limit, Variable.W, bus))
            for sign, limit in zip((1, -1), self.settings[:, control], strict=True)
        ]

    def _unit_ties(self) -> list[Ties]:
        """lower · z ≤ p · pg + q · qg ≤ upper · z, for a unit's limits on P and on Q, and for its couplings."""
        generators, couplings = self._decided.generators, self._decided.couplings
        units, control_of = self._elements(Kind.UNIT), np.full(len(generators), -1)
        control_of[units] = self.undecided(Kind.UNIT)
        zeros, ones = np.zeros(len(units)), np.ones(len(units))
        active = Couplings(units, ones, zeros, generators.pmin[units], generators.pmax[units])
        reactive = Couplings(units, zeros, ones, generators.qmin[units], generators.qmax[units])
        rows = active.joined(reactive).joined(couplings.where(control_of[couplings.generator] >= 0))
        control = control_of[rows.generator]
        return [
            Ties.of(
                control,
                Term(sign * rows.p, Variable.PG, rows.generator),
                Term(sign * rows.q, Variable.QG, rows.generator),
                Term(-sign * limit, Variable.SETTING, control),
            )
            for sign, limit in ((1, rows.lower), (-1, rows.upper))
        ]


def most_flows(branches: Branches, vmax: Floats) -> Floats:
    """At least the |S| that enters either end of each branch."""
    yff, yft, ytf, ytt = map(abs, branches.admittances)
    vf, vt = voltages = vmax[np.array([branches.source, branches.target])]
    currents = np.minimum([yff * vf + yft * vt, ytf * vf + ytt * vt], branches.current)
    return np.minimum((voltages * currents).max(axis=0) * (1 + MARGIN), branches.rating)


def _terminals(bus: Ints, most: Floats) -> Generators:
    return Generators(np.zeros_like(bus), bus, -most, most, -most, most)
