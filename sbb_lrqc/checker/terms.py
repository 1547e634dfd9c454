"""The least value of each kind of term on a box.

Each kind in `MONOMIALS` has a method, which takes its monomials' coefficients in their order, and says why its bound
holds. Coefficients and bounds have a row for each element, and a column for each Lagrangian. Where a bound is the least
of several corners, those lie along further axes in front.

The one other kind is the Hermitian form in the complex voltages, which `squares` bounds.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import PER_TURN, Ball
from sbb_lrqc.checker.bus_term import BusTerm
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.minima import least_linear, least_quadratic, least_sinusoid
from sbb_lrqc.checker.switch_term import SwitchTerm

_NO_SLOPE = Ball.of(0.0)


@dataclass(frozen=True, eq=False)
class Terms:
    grid: Grid
    box: Floats
    elements: Ints  # the outputs, ends, loops, buses, pairs, controls or switches whose terms these are
    costed: Bools  # which of the Lagrangians include the cost
    slices: Floats | None = None  # limits on each term's own coordinate, in place of the box's

    def least(self, kind: str, coefficients: list[Ball]) -> Floats:
        return getattr(self, kind)(*coefficients)

    def constant(self, value: Ball) -> Floats:
        return value.lower

    def output(self, slope: Ball, weight: Ball, square: Ball) -> Floats:
        """The output's cost + slope · x + weight · height + square · x², where height is its piecewise-linear cost.

        That is a quadratic in x plus a linear function of the height, and each is bounded on its own range.
        """
        network, at = self.grid.network, self.elements[:, None]
        costs = network.polynomials
        quadratic = self.costed * costs.quadratic[at]
        linear = self.costed * costs.linear[at]
        constant = self.costed * costs.constant[at]
        pays_height = self.costed * np.isin(at, network.segments.output)

        # Since x² ≥ 0, a lower coefficient of it gives a lower bound.
        curvature = np.where(square.nonzero, (square + quadratic).lower, quadratic)
        in_x = least_quadratic(curvature, slope + linear, *self.grid.outputs[:, at])
        in_height = least_linear(weight + pays_height, *self.grid.heights[:, at])
        return (Ball.of(in_x) + in_height + constant).lower

    def end(self, p: Ball, q: Ball) -> Floats:
        """p P + q Q ≥ −rating · √(p² + q²) on the disc of the branch's rating, by Cauchy and Schwarz."""
        rating = np.tile(self.grid.network.branches.rating, 2)[self.elements, None]
        length = (p.square() + q.square()).sqrt()
        return (length * -rating).lower

    def loop(self, slope: Ball) -> Floats:
        """slope · turns, where the turns are a whole number within the range of Σ ±θ / 2π round the loop.

        If all of the loop's pairs are limited, each θ is a difference of two bus angles, and so the turns are 0.
        """
        steps = self.grid.loops[self.elements].tocoo()
        loop, pair, sign, loops = steps.row, steps.col, steps.data, len(self.elements)
        theta = self.box[:, self.grid.coordinates["angle"][pair]]
        low, high = np.sort(theta * sign, axis=0)
        fewest = np.ceil((Ball.of(low).sums(loop, loops) * PER_TURN).lower)
        most = np.floor((Ball.of(high).sums(loop, loops) * PER_TURN).upper)

        may_wind = np.bincount(loop, ~self.grid.limited[pair], loops) > 0
        turns = np.where(may_wind, [fewest, most], 0.0)
        return least_linear(slope, *turns[..., None])

    def bus(self, f: Ball, a: Ball, inverse: Ball, apparent: Ball, p: Ball, q: Ball, square: Ball) -> Floats:
        """f V + a w + (inverse + apparent · |S|²) / w + p P + q Q + square · P². See `bus_term`."""
        injections = self.grid.injections.reshape(2, 2, -1)[..., self.elements, None]
        term = BusTerm.below(f, a, inverse, apparent, p, q, square)
        return term.least(self._own("bus"), active=injections[:, 0], reactive=injections[:, 1])

    def angle(self, f: Ball, g: Ball, product: Ball, c: Ball, s: Ball, h: Ball) -> Floats:
        """f V_i + g V_j + V_i V_j (product + c cos θ + s sin θ) + h θ.

        It is linear in each voltage, so one of their four corners is least. At each, it is a sinusoid in θ.
        """
        theta, (vi, vj) = self._own("angle"), self._voltages()
        vi, vj = vi[:, None], vj[None, :]  # the four corners
        both = Ball.of(vi) * vj
        if h.mid.any():
            in_theta = both * product + least_sinusoid(both * c, both * s, h, *theta)
        else:  # since V_i V_j ≥ 0, the same θ is best at all four corners
            factor = product + least_sinusoid(c, s, _NO_SLOPE, *theta)
            in_theta = both * factor + least_linear(h, *theta)
        corners = in_theta + (f * vi + g * vj)
        return corners.lower.min(axis=(0, 1))

    def ratio(self, a: Ball, b: Ball, product: Ball) -> Floats:
        """a w_i + b w_j + product · V_i V_j.

        With σ = atan2(V_j, V_i), that is ½ (w_i + w_j) · (a + b + (a − b) cos 2σ + product · sin 2σ). The first factor
        is not negative, so the second may take its least value.
        """
        vi, vj = self._voltages()
        mean = (Ball.of(vi).square() + Ball.of(vj).square()) * 0.5
        twice_sigma = 2 * self._own("ratio")
        factor = a + b + least_sinusoid(a - b, product, _NO_SLOPE, *twice_sigma)
        return least_linear(Ball.of(factor.lower), mean[0].lower, mean[1].upper)

    def setting(self, slope: Ball) -> Floats:
        """slope · n, and with the cost, saving · (n − 1): an undecided unit that is off saves its cost at no output."""
        saving = self.costed * self.grid.stage.savings[self.elements, None]
        return (Ball.of(least_linear(slope + saving, *self._own("setting"))) - saving).lower

    def switch(self, *coefficients: Ball) -> Floats:
        """The less of its values when it is open and when it is closed. See `switch_term`."""
        branches = self.grid.stage.switches.branches.where(self.elements)
        i, j = self.grid.coordinates["bus"][[branches.source, branches.target]]
        theta = np.array([branches.angmin, branches.angmax])[..., None]
        most = self.grid.switch_flows[self.elements, None]
        return SwitchTerm(*coefficients).least(self.box[:, i, None], self.box[:, j, None], theta, most)

    def _own(self, kind: str) -> Floats:
        """The limits on the coordinate that belongs to each term."""
        if self.slices is not None:
            return self.slices[..., None]
        return self.box[:, self.grid.coordinates[kind][self.elements], None]

    def _voltages(self) -> tuple[Floats, Floats]:
        """The limits on V_i, and those on V_j, of each pair."""
        i, j = self.grid.coordinates["bus"][self.grid.pairs[:, self.elements]]
        return self.box[:, i, None], self.box[:, j, None]
