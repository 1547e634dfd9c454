"""The least value of each kind of term on a box.

Each kind in `MONOMIALS` has a method, which takes its monomials' coefficients in their order. Those have a row for
each element in `at`, and a column for each Lagrangian. The bounds hold for these reasons:

- An output's term is a quadratic on an interval, plus a linear function of the height of its piecewise-linear cost.
- An end's term a P + b Q is at least −rating · √(a² + b²) on the disc of its rating.
- A loop's turns are a whole number within the range of Σ ±θ / 2π. They are 0 if all of its pairs are limited.
- A bus's term is concave in P and Q, so a corner of their ranges is least. There, 1 / w lies below its secant in w,
  which leaves a quadratic in V. If V may be 0 while the term divides by w, there is no bound.
- With a P² of its own, a bus's term is still concave in w, f V apart, for any P and Q. So it lies above every line in w
  that is below its least values at w's two limits.
- An angle's term is linear in each voltage, so one of four corners is least. There, the least θ is at an end or in a
  trough. The troughs are 2π apart, so only the first and the last matter.
- A ratio's term a w_i + b w_j + c V_i V_j equals ½ (w_i + w_j) (a + b + (a − b) cos 2σ + c sin 2σ), where
  σ = atan2(V_j, V_i), and each factor has a known range.

All that the constraints have in the complex voltages is one Hermitian form, which `squares` bounds.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import PER_TURN, Ball
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.minima import least_linear, least_quadratic, least_sinusoid


@dataclass(frozen=True, eq=False)
class Terms:
    grid: Grid
    box: Floats
    at: Ints
    costed: Bools  # which of the Lagrangians include the cost
    part: Floats | None = None  # limits on each term's own coordinate, in place of the box's

    def constant(self, value: Ball) -> Floats:
        return value.lower

    def output(self, slope: Ball, weight: Ball, square: Ball) -> Floats:
        """The output's cost, + slope · x + weight · the height of its piecewise-linear cost + square · x²."""
        network, (low, high) = self.grid.network, self.grid.outputs
        costs, segments, at = network.polynomials, network.segments, self.at[:, None]
        lines = Ball.of(np.array([low, high])[:, segments.output]) * segments.slope + segments.intercept
        heights = np.full((2, len(low)), -np.inf)
        np.maximum.at(heights[0], segments.output, lines.lower.min(axis=0))
        np.maximum.at(heights[1], segments.output, lines.upper.max(axis=0))
        pieced = least_linear(weight + self.costed * np.isin(at, segments.output), *heights[:, at])
        a, b, c = (self.costed * column[at] for column in (costs.quadratic, costs.linear, costs.constant))
        a = np.where(square.nonzero, (square + a).lower, a)
        return (Ball.of(least_quadratic(a, slope + b, low[at], high[at])) + pieced + c).lower

    def end(self, p: Ball, q: Ball) -> Floats:
        """p P + q Q, on the disc that the branch's rating allows."""
        return ((p.square() + q.square()).sqrt() * -np.tile(self.grid.network.branches.rating, 2)[self.at, None]).lower

    def loop(self, slope: Ball) -> Floats:
        """slope · the whole number of turns that the θs round the loop add up to."""
        walks, buses = self.grid.loops[self.at].tocoo(), len(self.grid.network.buses)
        steps = self.box[:, buses + walks.col] * walks.data
        low, high = (Ball.of(x).sums(walks.row, len(self.at)) * PER_TURN for x in np.sort(steps, axis=0))
        winds = np.bincount(walks.row, ~self.grid.limited[walks.col], len(self.at)) > 0
        return least_linear(slope, *np.where(winds, [np.ceil(low.lower), np.floor(high.upper)], 0.0)[..., None])

    def bus(self, f: Ball, a: Ball, inverse: Ball, apparent: Ball, p: Ball, q: Ball, square: Ball) -> Floats:
        """f V + a w + p P + q Q + square · P² + (inverse + apparent · |S|²) / w."""
        vm, limits = self._own("bus"), self.grid.injections.reshape(2, 2, -1)[..., self.at, None]
        active, reactive = Ball.of(limits[:, None, 0]), Ball.of(limits[None, :, 1])
        inverse_, apparent_ = np.minimum(inverse.lower, 0.0), np.minimum(apparent.lower, 0.0)
        w = Ball.of(vm).square()
        pull = ((active.square() + reactive.square()) * apparent_ + inverse_) * (w[0] * w[1]).inverse()
        pull = pull.only((inverse_ < 0) | (apparent_ < 0))  # the secant of 1 / w is (w̲ + w̄ − w) / (w̲ w̄)
        corners = p * active + q * reactive + pull * (w[0] + w[1]) + least_quadratic((a - pull).lower, f, *vm)
        least, curved = corners.lower.min(axis=(0, 1)), square.nonzero
        if not curved.any():
            return least

        over_w, active_, reactive_ = w.inverse(), limits[:, 0, None], limits[:, 1, None]
        bend = (over_w * apparent_).only(apparent_ < 0)
        ends = (over_w * inverse_).only(inverse_ < 0) + least_quadratic((bend + square).lower, p, *active_)
        ends += least_quadratic(bend.lower, q, *reactive_)
        slope = np.nan_to_num((ends.mid[1] - ends.mid[0]) / (w.mid[1] - w.mid[0]), posinf=0.0, neginf=0.0)
        line = Ball.of((ends - w * slope).lower.min(axis=0)) + least_quadratic((a + slope).lower, f, *vm)
        return np.where(curved, line.lower, least)

    def angle(self, f: Ball, g: Ball, product: Ball, c: Ball, s: Ball, h: Ball) -> Floats:
        """f V_i + g V_j + V_i V_j (product + c cos θ + s sin θ) + h θ. It is linear in each voltage."""
        theta, (vi, vj) = self._own("angle"), self._voltages()
        vi, vj = vi[:, None], vj[None, :]
        both = Ball.of(vi) * vj
        if h.mid.any():
            wave = both * product + least_sinusoid(both * c, both * s, h, *theta)
        else:  # the same θ is best at all four corners
            wave = both * (product + least_sinusoid(c, s, Ball.of(0.0), *theta)) + least_linear(h, *theta)
        return (wave + (f * vi + g * vj)).lower.min(axis=(0, 1))

    def ratio(self, a: Ball, b: Ball, product: Ball) -> Floats:
        """a w_i + b w_j + product · V_i V_j. Over w_i + w_j, it is a sinusoid in twice the ratio's angle."""
        vi, vj = self._voltages()
        mean = (Ball.of(vi).square() + Ball.of(vj).square()) * 0.5
        wave = a + b + least_sinusoid(a - b, product, Ball.of(0.0), *2 * self._own("ratio"))
        return least_linear(Ball.of(wave.lower), mean[0].lower, mean[1].upper)

    def _own(self, kind: str) -> Floats:
        limits = self.box[:, coordinates(self.grid)[kind][self.at]] if self.part is None else self.part
        return limits[..., None]

    def _voltages(self) -> Floats:
        return self.box[:, self.grid.pairs[:, self.at], None].swapaxes(0, 1)


def coordinates(grid: Grid) -> dict[str, Ints]:
    """The places in a box that belong to each kind of term."""
    buses, pairs = len(grid.network.buses), np.arange(grid.pairs.shape[1])
    return {"bus": np.arange(buses), "angle": buses + pairs, "ratio": buses + len(pairs) + pairs}
