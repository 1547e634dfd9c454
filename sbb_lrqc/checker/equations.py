"""The AC problem at a point and near it, in ball arithmetic: its cost, its rows, and their derivatives.

The variables are x = [V, θ, pg, qg]. A point is feasible if x is within `bounds` and the rows are within `limits`:

    for each bus              Σ pg − Re(the power into its shunt and branches) = its demand, and then the same for Q
    for each rated end        |S|² / (2 rating) ≤ rating / 2
    for each limited current  |I|² / (2 limit) ≤ limit / 2
    for each DC line          pg_to + (1 − loss1) pg_from = −loss0
    for each coupling         lower ≤ p · pg + q · qg ≤ upper
    for each branch           angmin ≤ θ_from − θ_to ≤ angmax

The squares are smooth at no flow. They are scaled so that a row exceeds its limit by at least as much as the flow does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.balls import Ball, phasor
from sbb_lrqc.checker.fine import Fine, fine_phasor
from sbb_lrqc.checker.flows import Admittances, fine_admittances, rounded
from sbb_lrqc.checker.indices import numbered
from sbb_lrqc.checker.matrices import Entries, Matrix
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, angle_limits


class Limited(NamedTuple):
    """The branch ends that have one kind of limit. All from ends are numbered first."""

    ends: Ints
    limit: Floats
    over_limit: Fine  # 1 / limit

    @staticmethod
    def of(limits: Floats) -> "Limited":
        """From each branch's limit, which holds at both of its ends."""
        both = np.tile(limits, 2)
        ends = np.flatnonzero(np.isfinite(both))
        distinct, which = np.unique(both[ends], return_inverse=True)
        return Limited(ends, both[ends], Fine.one_over(distinct)[which])

    def values(self, flow: Fine) -> Fine:
        """|flow|² / (2 limit)."""
        return flow[self.ends].square() * self.over_limit * Fine.of(np.full(1, 0.5))

    def slopes(self, flow: Ball, change: Ball) -> Ball:
        """The derivative of that: Re(conj(flow) · change) / limit."""
        return (flow[self.ends].conj() * change[self.ends]).real * Ball.of(self.limit).inverse()


@dataclass(frozen=True, eq=False)
class Equations:
    network: Network

    @cached_property
    def columns(self) -> dict[str, Ints]:
        """The places in x of each kind of variable."""
        buses, generators = len(self.network.buses), len(self.network.generators)
        return numbered(vm=buses, va=buses, pg=generators, qg=generators)

    @cached_property
    def rows(self) -> dict[str, Ints]:
        """The numbers of each kind of row."""
        network = self.network
        return numbered(
            P=len(network.buses),
            Q=len(network.buses),
            rating=len(self._rated.ends),
            current=len(self._capped.ends),
            dcline=len(network.dclines),
            coupling=len(network.couplings),
            angle=len(network.branches),
        )

    @cached_property
    def bounds(self) -> Floats:
        """Of the variables: a row of lower ones, and a row of upper ones."""
        buses, generators = self.network.buses, self.network.generators
        angles = np.where(buses.reference, buses.angle, [[-np.inf], [np.inf]])
        return np.hstack([[buses.vmin, buses.vmax], angles, [generators.lower, generators.upper]])

    @cached_property
    def limits(self) -> Floats:
        """Of the rows, in the same way."""
        network, branches = self.network, self.network.branches
        demand = np.r_[network.buses.demand.real, network.buses.demand.imag]
        flows = np.r_[self._rated.limit, self._capped.limit] / 2
        loss = -network.dclines.loss0
        # Between two reference buses, the pair's limits are a rounded difference that the bounds state exactly.
        held = network.buses.reference[branches.source] & network.buses.reference[branches.target]
        angmin, angmax = np.where(held, [branches.angmin, branches.angmax], angle_limits(network))
        lower = np.r_[demand, np.full(len(flows), -np.inf), loss, network.couplings.lower, angmin]
        upper = np.r_[demand, flows, loss, network.couplings.upper, angmax]
        return np.array([lower, upper])

    @property
    def variable_count(self) -> int:
        return self.bounds.shape[1]

    @property
    def row_count(self) -> int:
        return self.limits.shape[1]

    def vector(self, point: OperatingPoint) -> Floats:
        return np.r_[point.vm, point.va, point.outputs]

    def point(self, x: Floats) -> OperatingPoint:
        at = self.columns
        return OperatingPoint(x[at["vm"]], x[at["va"]], x[at["pg"]], x[at["qg"]])

    def cost(self, x: Ball) -> float:
        """At least the cost of any point of x."""
        costs, segments = self.network.polynomials, self.network.segments
        outputs = x[np.r_[self.columns["pg"], self.columns["qg"]]]
        varying = (outputs * costs.quadratic + costs.linear) * outputs
        polynomials = varying.only((costs.quadratic != 0) | (costs.linear != 0)) + costs.constant

        # A piecewise-linear cost is the highest of its lines.
        lines = outputs[segments.output] * segments.slope + segments.intercept
        heights = np.full(len(costs), -np.inf)
        np.maximum.at(heights, segments.output, lines.upper)
        pieced = heights[np.unique(segments.output)]
        return float(Ball.join([polynomials, pieced]).sum().upper)

    def violation(self, x: Floats) -> float:
        """At least the most by which the point breaks a constraint."""
        if not np.isfinite(x).all():
            return np.inf
        values = Ball.join([x, self.values(x)])
        lower, upper = np.hstack([self.bounds, self.limits])
        below = (lower - values)[np.isfinite(lower)]
        above = (values - upper)[np.isfinite(upper)]
        return float(Ball.join([below, above]).upper.max(initial=0.0))

    def values(self, x: Floats) -> Ball:
        """The rows at one point."""
        return self.fine_values(x).ball.real

    def fine_values(self, x: Floats) -> Fine:
        """The same before they are rounded, so that a residual keeps its digits."""
        buses, point = self.network.buses, self.point(x)
        vm = Fine.of(point.vm)
        voltage = (fine_phasor(point.va) * vm)[self._home]
        current = self._admittances.currents(voltage)
        power = voltage * current.conj()
        shunted = vm.square() * Fine.of(buses.shunt.conj())
        drawn = power.sums(self._home, len(buses)) + shunted

        # The terms that are not linear are in the first rows, one in each.
        curved = Fine.join([-drawn.real, -drawn.imag, self._rated.values(power), self._capped.values(current)])
        terms = [curved]
        rows: list[Ints] = [np.arange(len(curved.rad))]
        variables = Fine.of(x)
        for part in self._linear:
            terms.append(variables[part.columns] * Fine.of(np.atleast_1d(part.values)))
            rows.append(part.rows)
        return Fine.join(terms).sums(np.concatenate(rows), self.row_count)

    def jacobian(self, x: Ball) -> Matrix:
        """It holds the rows' derivatives at every point of x. Its entries always come in the same order."""
        vm, va = x[self.columns["vm"]], x[self.columns["va"]]
        parts = [*self._linear, *self._shunt_slopes(vm), *self._branch_slopes(vm, va)]
        return Matrix.of(parts, (self.row_count, self.variable_count))

    def _shunt_slopes(self, vm: Ball) -> list[Entries]:
        """A shunt draws V² conj(shunt), whose slope is 2 V conj(shunt)."""
        shunts = np.flatnonzero(self.network.buses.shunt)
        slope = vm[shunts] * 2.0 * self.network.buses.shunt[shunts].conj()
        column = self.columns["vm"][shunts]
        return [
            Entries(self.rows["P"][shunts], column, -slope.real),
            Entries(self.rows["Q"][shunts], column, -slope.imag),
        ]

    def _branch_slopes(self, vm: Ball, va: Ball) -> Iterator[Entries]:
        """Of the flows at each end, in V and θ of the branch's from bus, and then of its to bus."""
        branches, home, rows = self.network.branches, self._home, self.rows
        rated, capped, admittances = self._rated, self._capped, rounded(self._admittances)
        unit = (phasor(va.mid) + Ball.about_zero(va.rad))[home]  # |e^{ja} − e^{jb}| ≤ |a − b|
        voltage = unit * vm[home]
        current = admittances.currents(voltage)
        power = voltage * current.conj()

        for bus in np.tile([branches.source, branches.target], 2):
            for name, change in (("vm", unit), ("va", voltage * 1j)):  # ∂v/∂V = e^{jθ} and ∂v/∂θ = jv
                d_voltage = change.only(home == bus)
                d_current = admittances.currents(d_voltage)  # the currents are linear in v
                d_power = d_voltage * current.conj() + voltage * d_current.conj()
                column = self.columns[name][bus]
                yield Entries(rows["P"][home], column, -d_power.real)
                yield Entries(rows["Q"][home], column, -d_power.imag)
                yield Entries(rows["rating"], column[rated.ends], rated.slopes(power, d_power))
                yield Entries(rows["current"], column[capped.ends], capped.slopes(current, d_current))

    @cached_property
    def _linear(self) -> list[Entries]:
        """The terms of the rows that are linear in x. Their coefficients are exact."""
        network, rows = self.network, self.rows
        bus, lines, couplings, branches = network.generators.bus, network.dclines, network.couplings, network.branches
        va, pg, qg = self.columns["va"], self.columns["pg"], self.columns["qg"]
        return [
            Entries(rows["P"][bus], pg, 1.0),
            Entries(rows["Q"][bus], qg, 1.0),
            Entries(rows["dcline"], pg[lines.target], 1.0),
            Entries(rows["dcline"], pg[lines.source], 1.0),
            Entries(rows["dcline"], pg[lines.source], -lines.loss1),
            Entries(rows["coupling"], pg[couplings.generator], couplings.p),
            Entries(rows["coupling"], qg[couplings.generator], couplings.q),
            Entries(rows["angle"], va[branches.source], 1.0),
            Entries(rows["angle"], va[branches.target], -1.0),
        ]

    @cached_property
    def _admittances(self) -> Admittances[Fine]:
        return fine_admittances(self.network.branches)

    @cached_property
    def _home(self) -> Ints:
        """The bus of each branch end."""
        return np.r_[self.network.branches.source, self.network.branches.target]

    @cached_property
    def _rated(self) -> Limited:
        return Limited.of(self.network.branches.rating)

    @cached_property
    def _capped(self) -> Limited:
        return Limited.of(self.network.branches.current)
