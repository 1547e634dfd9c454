"""The least value of the term of a branch that may be open or closed."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import PI, Ball
from sbb_lrqc.checker.minima import least_linear, least_quadratic, least_sinusoid


@dataclass(frozen=True, eq=False)
class SwitchTerm:
    """wi · w_i + wj · w_j + z · (on + zwi · w_i + zwj · w_j + V_i V_j (zc cos θ + zs sin θ)) + a linear function of S.

    Here z is 1 if the branch is closed and 0 if it is open, and S is the power into each of its ends.
    """

    wi: Ball
    wj: Ball
    on: Ball
    zwi: Ball
    zwj: Ball
    zc: Ball
    zs: Ball
    p_from: Ball
    q_from: Ball
    p_to: Ball
    q_to: Ball

    def least(self, vi: Floats, vj: Floats, theta: Floats, most: Floats) -> Floats:
        """Within limits on the voltages, and those on θ and on |S| that hold while the branch is closed."""
        return np.minimum(self._open(vi, vj), self._closed(vi, vj, theta, most))

    def _open(self, vi: Floats, vj: Floats) -> Floats:
        """No power flows."""
        wi, wj = Ball.of(vi).square(), Ball.of(vj).square()
        in_wi = least_linear(self.wi, wi[0].lower, wi[1].upper)
        in_wj = least_linear(self.wj, wj[0].lower, wj[1].upper)
        return (Ball.of(in_wi) + in_wj).lower

    def _closed(self, vi: Floats, vj: Floats, theta: Floats, most: Floats) -> Floats:
        """Since V_i V_j ≥ 0, its factor may take its least value. Each end's S lies in a disc, as in an end's term."""
        theta = np.where(np.isfinite(theta).all(axis=0), theta, np.reshape([-PI.upper, PI.upper], (2, 1, 1)))
        factor = least_sinusoid(self.zc, self.zs, Ball.of(0.0), *theta)
        in_voltages = _least_form(self.wi + self.zwi, self.wj + self.zwj, Ball.of(factor), vi, vj)
        at_from = (self.p_from.square() + self.q_from.square()).sqrt() * -most
        at_to = (self.p_to.square() + self.q_to.square()).sqrt() * -most
        return (self.on + in_voltages + at_from + at_to).lower


def _least_form(a: Ball, b: Ball, product: Ball, vi: Floats, vj: Floats) -> Floats:
    """Of a V_i² + b V_j² + product · V_i V_j on a rectangle.

    Along a ray from 0 it only rises or only falls, so it is least on one of the four edges. There it is a quadratic.
    """
    vi_fixed = a * Ball.of(vi).square() + least_quadratic(b.lower, product * vi, *vj[:, None])
    vj_fixed = b * Ball.of(vj).square() + least_quadratic(a.lower, product * vj, *vi[:, None])
    return np.minimum(vi_fixed.lower.min(axis=0), vj_fixed.lower.min(axis=0))
