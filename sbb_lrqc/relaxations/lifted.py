"""The variables that all blocks share, and the quantities that are linear in them."""

from functools import cached_property

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.builder import Builder, Variables
from sbb_lrqc.conic.program import ROUNDING
from sbb_lrqc.network.box import Box, Interval
from sbb_lrqc.network.coordinates import RATIO, SETTING, THETA, VM, Element
from sbb_lrqc.relaxations.couplers import couplers_of
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.limits import SLACK, bus_currents, output_limits
from sbb_lrqc.relaxations.region import Region

IMPLIED, IMPOSED = (False, False), (True, True)  # which of a variable's limits an engine needs as rows


class Lifted(Builder):
    """A relaxation under construction.

    The shared variables come first and span the whole network, so a column means the same in every box and region.
    Blocks write rows for the region only, and append any variables of their own.
    """

    def __init__(self, layout: Layout, box: Box, region: Region) -> None:
        super().__init__()
        self.layout, self.network, self.box, self.region = layout, region.stage.network, box, region
        self.limits = output_limits(self.network)
        buses, pairs, edges = np.arange(box.buses), np.arange(len(layout.pairs)), np.arange(len(layout.edges))
        generators = np.arange(len(self.network.generators))
        vm, (drop, cross) = box.vm, layout.edges.limits(box)
        self.named: dict[str, Affine] = {}
        self._shared: list[Variables] = []

        self.w = self._share("w", Element.BUS, buses, (vm.lower**2 - ROUNDING, vm.upper**2 + ROUNDING), IMPOSED)
        self.drop = self._share("drop", Element.PAIR, edges, drop)  # (gain · |u|)²
        self.cross = self._share("cross", Element.PAIR, edges, cross)  # gain · Im(conj(tap) W)
        self.pg = self._share("pg", Element.GENERATOR, generators, self.limits.at(generators), IMPOSED)
        self.qg = self._share(
            "qg", Element.GENERATOR, generators, self.limits.at(len(generators) + generators), IMPOSED
        )
        self.vm = self._share("vm", Element.BUS, buses, vm)
        self.theta = self._share("theta", Element.PAIR, pairs, box.theta.at(pairs))
        self.va = self._share("va", Element.BUS, buses, self.angles)
        self.outputs = Affine.join([self.pg, self.qg])

        # Epigraphs of the costs: (output / size)² for a quadratic, and cost / height for a piecewise one.
        reach = np.maximum(abs(self.limits.lower), abs(self.limits.upper))
        self.squared = np.flatnonzero(self.network.polynomials.quadratic)
        self.size = np.clip(reach[self.squared], 1e-3, max(abs(self.network.buses.demand).sum(), 1e-3))
        most = SLACK * (reach[self.squared] / self.size) ** 2
        self.square = self._share("square", Element.OUTPUT, self.squared, (0 * most, most))
        segments = self.network.segments
        self.pieced, self.piece_of = np.unique(segments.output, return_inverse=True)
        self.height = np.full(len(self.pieced), 1e-9)
        np.maximum.at(
            self.height, self.piece_of, abs(segments.slope) * reach[segments.output] + abs(segments.intercept)
        )
        unit = np.full(len(self.pieced), SLACK)
        self.piecewise = self._share("piecewise", Element.OUTPUT, self.pieced, (-unit, unit))
        self.setting = self._share(
            "setting", Element.CONTROL, np.arange(box.axes.count(SETTING)), box[SETTING], IMPOSED
        )

        self.couplers = couplers_of(self.network, layout.edges)
        couplers, most = self.couplers.branch, self.couplers.power
        active, reactive = (self._share(f"coupler_{part}", Element.END, couplers, (-most, most)) for part in "pq")
        self.through = active + 1j * reactive  # the power that enters each coupler's impedance, behind its tap
        self.shared = self.columns

        if region.low_rank:  # no edges join a bus's neighbours, so its |I|² is a variable of its own
            most = bus_currents(region.stage, self.limits)
            self.current = self.add_variables("current", buses, 0 * most, SLACK * most**2, IMPLIED, Element.BUS)
            leaks = region.leaks  # and so is each |J|²
            through_links = np.bincount(leaks.owner, leaks.of_current * most[leaks.inner] ** 2, len(leaks))
            self.most_leak = most = SLACK * (leaks.of_w * self.network.buses.vmax[leaks.bus] ** 2 + through_links)
            self.leak = self.add_variables("leak", leaks.bus, 0 * most, most, IMPLIED, Element.BUS)

    def _share(
        self, name: str, over: Element, tags: Ints, limits: tuple[Floats, Floats], impose: tuple[bool, bool] = IMPLIED
    ) -> Affine:
        """A family of shared variables. If the box has coordinates of that name, it limits them too."""
        lower, upper = limits
        for family in self.box.axes.families:
            if family.name == name:
                boxed = self.box[family].at(tags)
                lower, upper = np.maximum(lower, boxed.lower), np.minimum(upper, boxed.upper)
        self.named[name] = self.add_variables(name, tags, lower, upper, impose, over)
        self._shared.append(self.variables[-1])
        return self.named[name]

    def shared_within(self, region: Region) -> Bools:
        """Which of the shared variables belong to `region`."""
        return np.concatenate([region.holds(family.over, family.tags) for family in self._shared])

    @cached_property
    def couplers_inside(self) -> Bools:
        return self.region.holds(Element.END, self.couplers.branch)

    @cached_property
    def angles(self) -> Interval:
        """The range of each bus's angle from its root."""
        paths, theta = self.layout.graph.forest.paths, self.box.theta.at(slice(len(self.theta)))
        middle, half = paths @ theta.middle, abs(paths) @ (theta.width / 2 + 1e-12)
        return Interval(middle - half, middle + half)

    @cached_property
    def product(self) -> Affine:
        """c + js = V_source · conj(V_target), on each edge."""
        edges = self.layout.edges
        inner = self.w[edges.source] + abs(edges.tap) ** 2 * self.w[edges.target] - self.drop / edges.gain**2
        return (inner / 2 + 1j * self.cross / edges.gain) / edges.tap.conj()

    def entry(self, row: Ints, column: Ints) -> Affine:
        """V_row · conj(V_column), for equal buses or the ends of an edge."""
        edge = self.layout.edges.between(row, column)
        place = np.where(edge == 0, row, self.box.buses + abs(edge) - 1)
        return self._entries[place].conj(edge < 0)

    @cached_property
    def _entries(self) -> Affine:
        return Affine.join([self.w, self.product])

    def position(self, x: Floats, *, polar: bool = False) -> Floats:
        """Where a relaxed solution, or each row of `x`, lies in the box. If `polar`, θ is the model's own variable.

        V, θ and the ratio are read from the products. Any other coordinate is the variable of its name.
        """
        box, edges = self.box, self.layout.edges
        vm, middle = np.sqrt(np.maximum(self.w.value(x), 0.0)), box.theta.middle
        theta = middle + np.angle(self.product[: box.pairs].value(x) * np.exp(-1j * middle))
        if polar:
            theta[..., : len(self.theta)] = self.theta.value(x)
        ratio = np.arctan2(vm[..., edges.target[: box.pairs]], vm[..., edges.source[: box.pairs]])
        parts = {VM: vm, THETA: theta, RATIO: ratio}
        parts |= {family: self.named[family.name].value(x) for family in box.axes.families if family not in parts}
        return np.clip(box.axes.join(parts), box.lower, box.upper)

    @property
    def ends(self) -> "Ends":
        return self.region.kept.get("ends") or self.region.kept.setdefault("ends", Ends(self))


class Ends:
    """Both ends of the region's branches: all from ends, then all to ends."""

    def __init__(self, m: Lifted) -> None:
        branches, chosen = m.network.branches, m.region.branches
        yff, yft, ytf, ytt = (y[chosen] for y in branches.admittances)
        own, mutual = np.r_[yff, ytt], np.r_[yft, ytf]
        self.branch: Ints = np.tile(chosen, 2)
        self.tags: Ints = np.r_[chosen, chosen + len(branches)]
        self.bus: Ints = np.r_[branches.source[chosen], branches.target[chosen]]
        self.rating: Floats = branches.rating[self.branch]
        far = np.roll(self.bus, len(chosen))
        product = m.entry(self.bus, far)
        self.power: Affine = own.conj() * m.w[self.bus] + mutual.conj() * product
        self.current: Affine = (  # |I|²
            abs(own) ** 2 * m.w[self.bus] + abs(mutual) ** 2 * m.w[far] + 2 * (own * mutual.conj() * product).real
        )
        if m.couplers_inside.any():
            self._use_own_flows(m)

    def _use_own_flows(self, m: Lifted) -> None:
        """At the couplers' ends, in which no terms then cancel.

        With the series current I, the powers that enter the impedance are S and z |I|² − S. Behind the tap, an end
        with such a power T and the admittance y to ground takes T + conj(y) w, and has |I|² + 2 Re(y T) + |y|² w.
        """
        branches, at = m.network.branches, m.couplers.branch[m.couplers_inside]
        edge, z, ratio = m.couplers.edge[m.couplers_inside], branches.impedance[at], abs(branches.tap[at])
        square, through = m.drop[edge] / (m.layout.edges.gain[edge] * ratio * abs(z)) ** 2, m.through[m.couplers_inside]
        series = Affine.join([through, z * square - through])

        coupled = np.isin(self.branch, at)
        ground = np.r_[branches.shunt_from[at], branches.shunt_to[at]] + 0.5j * np.tile(branches.charging[at], 2)
        stepped = np.r_[ratio**2, np.ones(len(at))]
        w = m.w[self.bus[coupled]] / stepped
        current = Affine.join([square, square]) + 2 * (ground * series).real + abs(ground) ** 2 * w

        place = np.where(coupled, len(coupled) + np.cumsum(coupled) - 1, np.arange(len(coupled)))
        self.power = Affine.join([self.power, series + ground.conj() * w])[place]
        self.current = Affine.join([self.current, current / stepped])[place]
