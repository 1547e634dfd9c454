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

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.balls import Ball, phasor
from sbb_lrqc.checker.drops import drops
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, angle_limits

Entries = tuple[Ints, Ints, Any]  # rows, columns, and a value for each or for all


@dataclass(frozen=True, eq=False)
class Matrix:
    """A sparse matrix of balls. Entries in one place add up."""

    rows: Ints
    columns: Ints
    entries: Ball
    shape: tuple[int, int]

    @staticmethod
    def of(parts: list[Entries], shape: tuple[int, int]) -> "Matrix":
        rows, columns, _ = zip(*parts, strict=True)
        entries = Ball.join([Ball.of(np.zeros(len(at))) + values for at, _, values in parts])
        return Matrix(np.concatenate(rows), np.concatenate(columns), entries, shape)

    @property
    def mid(self) -> sparse.csr_array:
        return sparse.csr_array((self.entries.mid, (self.rows, self.columns)), shape=self.shape)

    def times(self, x: Ball) -> Ball:
        products = self.entries * x[self.columns]
        return products.only(x.nonzero[self.columns]).sums(self.rows, self.shape[0])


class Limited(NamedTuple):
    """The branch ends that have one kind of limit. All from ends are numbered first."""

    ends: Ints
    limit: Floats

    @staticmethod
    def of(limits: Floats) -> "Limited":
        both = np.tile(limits, 2)
        return Limited(np.flatnonzero(np.isfinite(both)), both[np.isfinite(both)])

    def values(self, flow: Ball) -> Ball:
        """|flow|² / (2 limit)."""
        return flow[self.ends].square() * Ball.of(self.limit).inverse() * 0.5

    def slopes(self, flow: Ball, change: Ball) -> Ball:
        """The derivative of that: Re(conj(flow) · change) / limit."""
        return (flow[self.ends].conj() * change[self.ends]).real * Ball.of(self.limit).inverse()


@dataclass(frozen=True, eq=False)
class Equations:
    network: Network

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

    def vector(self, point: OperatingPoint) -> Floats:
        return np.r_[point.vm, point.va, point.outputs]

    def point(self, x: Floats) -> OperatingPoint:
        n = len(self.network.buses)
        pg, qg = np.split(x[2 * n :], 2)
        return OperatingPoint(x[:n], x[n : 2 * n], pg, qg)

    def cost(self, x: Ball) -> float:
        """At least the cost of any point of x."""
        costs, segments = self.network.polynomials, self.network.segments
        outputs = x[2 * len(self.network.buses) :]
        varying = (outputs * costs.quadratic + costs.linear) * outputs
        smooth = varying.only((costs.quadratic != 0) | (costs.linear != 0)) + costs.constant
        lines = outputs[segments.output] * segments.slope + segments.intercept
        heights = np.full(len(costs), -np.inf)
        np.maximum.at(heights, segments.output, lines.upper)
        return float(Ball.join([smooth, heights[np.unique(segments.output)]]).sum().upper)

    def violation(self, x: Floats) -> float:
        """At least the most by which the point breaks a constraint."""
        values, (lower, upper) = Ball.join([x, self.values(x)]), np.hstack([self.bounds, self.limits])
        below, above = (lower - values)[np.isfinite(lower)], (values - upper)[np.isfinite(upper)]
        return float(Ball.join([below, above]).upper.max(initial=0.0)) if np.isfinite(x).all() else np.inf

    def values(self, x: Floats) -> Ball:
        """The rows at one point."""
        buses, branches, point = self.network.buses, self.network.branches, self.point(x)
        voltage = (phasor(point.va) * point.vm)[self._home]
        current = self._currents(voltage, drops(branches, point.vm, point.va))
        power = voltage * current.conj()
        shunted = (Ball.of(point.vm).square() * buses.shunt.conj()).only(buses.shunt != 0)
        drawn = power.sums(self._home, len(buses)) + shunted
        curved = [-drawn.real, -drawn.imag, self._rated.values(power), self._capped.values(current)]
        rest = np.zeros(self._shape[0] - self._first["dcline"])
        return Ball.join([*curved, rest]) + Matrix.of(self._linear, self._shape).times(Ball.of(x))

    def jacobian(self, x: Ball) -> Matrix:
        """It holds the rows' derivatives at every point of x. Its entries always come in the same order."""
        n, home, first = len(self.network.buses), self._home, self._first
        vm, va = x[:n], x[n : 2 * n]
        unit = (phasor(va.mid) + Ball(np.zeros(n), va.rad))[home]  # |e^{ja} − e^{jb}| ≤ |a − b|
        voltage = unit * vm[home]
        current = self._currents(voltage, self._across(voltage))
        power = voltage * current.conj()

        shunts = np.flatnonzero(self.network.buses.shunt)
        d_shunted = vm[shunts] * 2.0 * self.network.buses.shunt[shunts].conj()
        parts = [*self._linear, (shunts, shunts, -d_shunted.real), (n + shunts, shunts, -d_shunted.imag)]
        rated, capped = self._rated, self._capped
        rating, ampacity = first["rating"] + np.arange(len(rated.ends)), first["current"] + np.arange(len(capped.ends))
        for bus in np.tile([self.network.branches.source, self.network.branches.target], 2):
            for column, change in ((bus, unit), (n + bus, voltage * 1j)):  # ∂v/∂V = e^{jθ} and ∂v/∂θ = jv
                d_voltage = change.only(home == bus)
                d_current = self._currents(d_voltage, self._across(d_voltage))
                d_power = d_voltage * current.conj() + voltage * d_current.conj()
                parts += [
                    (home, column, -d_power.real),
                    (n + home, column, -d_power.imag),
                    (rating, column[rated.ends], rated.slopes(power, d_power)),
                    (ampacity, column[capped.ends], capped.slopes(current, d_current)),
                ]
        return Matrix.of(parts, self._shape)

    def _currents(self, voltage: Ball, drop: Ball) -> Ball:
        """Into each end, given the voltage at each end and the drop v_from − tap · v_to of each branch.

        I_from = (drop / z + shunt_from · v_from) / |tap|² and I_to = −drop / (z · tap) + shunt_to · v_to, where each
        shunt includes half of the charging.
        """
        branches, count = self.network.branches, len(self.network.branches)
        z, tap, charging = Ball.of(branches.impedance), Ball.of(branches.tap), Ball.of(branches.charging) * 0.5j
        series, down = drop * z.conj() * z.square().inverse(), tap.square().inverse()
        at_from = (series + (charging + branches.shunt_from) * voltage[:count]) * down
        at_to = (charging + branches.shunt_to) * voltage[count:] - series * tap.conj() * down
        return Ball.join([at_from, at_to])

    def _across(self, voltage: Ball) -> Ball:
        branches = self.network.branches
        return voltage[: len(branches)] - voltage[len(branches) :] * branches.tap

    @cached_property
    def _linear(self) -> list[Entries]:
        """The terms of the rows that are linear in x."""
        network, n, count = self.network, len(self.network.buses), len(self.network.generators)
        bus, lines, couplings, branches = network.generators.bus, network.dclines, network.couplings, network.branches
        va, pg, qg = n, 2 * n, 2 * n + count  # the first column of each
        dcline = self._first["dcline"] + np.arange(len(lines))
        coupling = self._first["coupling"] + np.arange(len(couplings))
        angle = self._first["angle"] + np.arange(len(branches))
        return [
            (bus, pg + np.arange(count), 1.0),
            (n + bus, qg + np.arange(count), 1.0),
            (dcline, pg + lines.target, 1.0),
            (dcline, pg + lines.source, 1 - Ball.of(lines.loss1)),
            (coupling, pg + couplings.generator, couplings.p),
            (coupling, qg + couplings.generator, couplings.q),
            (angle, va + branches.source, 1.0),
            (angle, va + branches.target, -1.0),
        ]

    @cached_property
    def _first(self) -> dict[str, int]:
        """The first row of each kind after the balances."""
        network, flows = self.network, (len(self._rated.ends), len(self._capped.ends))
        before = 2 * len(network.buses), *flows, len(network.dclines), len(network.couplings)
        return dict(zip(("rating", "current", "dcline", "coupling", "angle"), np.cumsum(before).tolist(), strict=True))

    @property
    def _shape(self) -> tuple[int, int]:
        return self.limits.shape[1], self.bounds.shape[1]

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
