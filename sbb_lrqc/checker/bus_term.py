"""The least value of a bus's term, within limits on its voltage V and on its injection S = P + jQ. Here w = V²."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.minima import least_quadratic


@dataclass(frozen=True, eq=False)
class BusTerm:
    """f V + a w + (inverse + apparent · |S|²) / w + p P + q Q + square · P².

    If V may be 0 while the term divides by w, there is no bound.
    """

    f: Ball
    a: Ball
    inverse: Floats  # at most 0
    apparent: Floats  # at most 0
    p: Ball
    q: Ball
    square: Ball

    @staticmethod
    def below(f: Ball, a: Ball, inverse: Ball, apparent: Ball, p: Ball, q: Ball, square: Ball) -> "BusTerm":
        """A term that is nowhere above the given one: 1 / w and |S|² / w are not negative, so less of them is lower."""
        return BusTerm(f, a, np.minimum(inverse.lower, 0.0), np.minimum(apparent.lower, 0.0), p, q, square)

    def least(self, vm: Floats, active: Floats, reactive: Floats) -> Floats:
        """Within these limits on V, P and Q."""
        w = Ball.of(vm).square()
        least = self._without_square(vm, w, active, reactive)
        if self.square.nonzero.any():
            return np.where(self.square.nonzero, self._with_square(vm, w, active, reactive), least)
        return least

    def _without_square(self, vm: Floats, w: Ball, active: Floats, reactive: Floats) -> Floats:
        """The term is concave in P and Q, so one of their four corners is least.

        There, the numerator N = inverse + apparent · |S|² is at most 0, and 1 / w lies below its secant. So

            N / w ≥ pull · (w̲ + w̄ − w),    with pull = N / (w̲ w̄),

        which leaves a quadratic in V.
        """
        p_corner, q_corner = Ball.of(active[:, None]), Ball.of(reactive[None, :])
        numerator = (p_corner.square() + q_corner.square()) * self.apparent + self.inverse
        divides = (self.inverse < 0) | (self.apparent < 0)
        pull = (numerator * (w[0] * w[1]).inverse()).only(divides)

        in_v = least_quadratic((self.a - pull).lower, self.f, *vm)
        corners = self.p * p_corner + self.q * q_corner + pull * (w[0] + w[1]) + in_v
        return corners.lower.min(axis=(0, 1))

    def _with_square(self, vm: Floats, w: Ball, active: Floats, reactive: Floats) -> Floats:
        """The rest of the term, apart from f V + a w, is concave in w for any P and Q.

        So it lies above each line in w that is below its least values at w̲ and at w̄. That leaves a quadratic in V.
        """
        # At each of w's two limits, the rest is a constant, a quadratic in P, and one in Q.
        over_w = w.inverse()
        constant = (over_w * self.inverse).only(self.inverse < 0)
        curvature = (over_w * self.apparent).only(self.apparent < 0)
        in_p = least_quadratic((curvature + self.square).lower, self.p, *active[:, None])
        in_q = least_quadratic(curvature.lower, self.q, *reactive[:, None])
        rest = constant + in_p + in_q

        # Any slope will do, since the intercept puts the line below both values. The secant's is the best.
        secant = (rest.mid[1] - rest.mid[0]) / (w.mid[1] - w.mid[0])
        slope = np.nan_to_num(secant, posinf=0.0, neginf=0.0)
        intercept = (rest - w * slope).lower.min(axis=0)

        in_v = least_quadratic((self.a + slope).lower, self.f, *vm)
        return (Ball.of(intercept) + in_v).lower
