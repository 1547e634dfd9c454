"""Ball arithmetic on arrays. It rests on IEEE 754's +, −, ×, ÷ and √ alone, and on no library's sine or cosine.

Rigorous libraries take one number at a time, and are too slow here. An overflow or an undefined value gives a lower
bound of −∞.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints

EPS = 2.0**-51  # no operation has a greater relative error: a real one has a quarter of it, a complex product 0.56
TINY = 1e-100  # far more than a product can lose to underflow
GROW = 1 + 16 * EPS  # covers the rounding in a radius's own few operations


def size(x: Any) -> Any:
    """At least |x|."""
    return abs(x.real) + abs(x.imag) if np.iscomplexobj(x) else abs(x)


@dataclass(frozen=True, eq=False, slots=True)
class Ball:
    """Real or complex numbers, each within `rad` of `mid`. NaN stands for any number at all."""

    mid: NDArray[Any]
    rad: Floats

    __array_ufunc__ = None  # so that `array * ball` comes here

    @staticmethod
    def of(x: Any) -> "Ball":
        return x if isinstance(x, Ball) else Ball(np.asarray(x), np.zeros(np.shape(x)))

    @staticmethod
    def about_zero(rad: Floats) -> "Ball":
        """Any numbers of at most this size."""
        return Ball(np.zeros(np.shape(rad)), rad)

    @staticmethod
    def join(parts: list[Any]) -> "Ball":
        balls = [Ball.of(part) for part in parts]
        return Ball(np.concatenate([ball.mid for ball in balls]), np.concatenate([ball.rad for ball in balls]))

    @property
    def lower(self) -> Floats:
        return np.fmax(self.mid - _rounded(self.mid, self.rad).rad, -np.inf)

    @property
    def upper(self) -> Floats:
        return np.fmin(self.mid + _rounded(self.mid, self.rad).rad, np.inf)

    @property
    def magnitude(self) -> Floats:
        """At least |x|, for real x."""
        return np.maximum(-self.lower, self.upper)

    @property
    def nonzero(self) -> Bools:
        """Where it may be other than 0."""
        return (self.mid != 0) | (self.rad != 0)

    @property
    def real(self) -> "Ball":
        return Ball(self.mid.real, self.rad)

    @property
    def imag(self) -> "Ball":
        return Ball(self.mid.imag, self.rad)

    def conj(self) -> "Ball":
        return Ball(self.mid.conj(), self.rad)

    def __getitem__(self, index: Any) -> "Ball":
        return Ball(self.mid[index], self.rad[index])

    def __neg__(self) -> "Ball":
        return Ball(-self.mid, self.rad)

    def __add__(self, other: Any) -> "Ball":
        if isinstance(other, Ball):
            return _rounded(self.mid + other.mid, self.rad + other.rad)
        return _rounded(self.mid + other, self.rad)

    def __sub__(self, other: Any) -> "Ball":
        return self + -other

    def __rsub__(self, other: Any) -> "Ball":
        return -self + other

    def __mul__(self, other: Any) -> "Ball":
        """|x y − a b| ≤ |x − a| |y| + |a| |y − b|, for midpoints a and b."""
        if isinstance(other, Ball):
            spread = self.rad * (size(other.mid) + other.rad) + size(self.mid) * other.rad
            return _rounded(self.mid * other.mid, spread + TINY)
        return _rounded(self.mid * other, self.rad * size(other) + TINY)

    __radd__ = __add__
    __rmul__ = __mul__

    def inverse(self) -> "Ball":
        """1 / x, for positive x. Its slope is at most 1 / least²."""
        least = np.maximum(self.lower, 0.0)
        return _rounded(1 / self.mid, self.rad / least / least + TINY)

    def sqrt(self) -> "Ball":
        """√max(x, 0). Here |√x − √mid| is at most √rad, and at most rad / √mid."""
        root = np.sqrt(np.maximum(self.mid, 0.0))
        return _rounded(root, np.fmin(np.sqrt(self.rad), self.rad / root + TINY))

    def square(self) -> "Ball":
        """|x|²."""
        return (self * self.conj()).real

    def only(self, where: Bools) -> "Ball":
        """Exactly zero elsewhere."""
        return Ball(np.where(where, self.mid, 0.0), np.where(where, self.rad, 0.0))

    def sum(self) -> "Ball":
        """Along the first axis.

        In any order, a sum of k terms is off by less than k EPS / 2 of the sum of their sizes. So is that of the radii.
        """
        error = len(self.mid) * EPS / 2
        spread = (self.rad + error * size(self.mid)).sum(axis=0)
        return _rounded(self.mid.sum(axis=0), spread * (1 + error))

    def sums(self, group: Ints, groups: int) -> "Ball":
        """The sum of the entries in each group, with the same bound on its error."""
        count = len(group)
        members = sparse.csr_array((np.ones(count), (group, np.arange(count))), shape=(groups, count))
        terms = np.diff(members.indptr).reshape(-1, *[1] * (self.mid.ndim - 1))
        error = terms * EPS / 2
        spread = members @ self.rad + error * (members @ size(self.mid))
        return _rounded(members @ self.mid, spread * (1 + error))


def _rounded(mid: Any, rad: Any) -> Ball:
    """The ball for a midpoint that one operation has rounded, and a radius that a few have."""
    return Ball(mid, (rad + EPS * size(mid)) * GROW)


PI = Ball(np.array(math.pi), np.array(EPS))
TURN = 2 * PI
PER_TURN = TURN.inverse()
_TAYLOR = [1 / math.factorial(k) for k in range(18, -1, -1)]
_QUARTERS = np.array([1, 1j, -1, -1j])


def phasor(angle: Floats) -> Ball:
    """e^{j angle}: whole quarter turns, and Taylor's series for the rest."""
    quarters = np.round(angle * (2 / math.pi))
    rest = angle - PI * (quarters / 2)
    # Up to 0.8, the series' tail is below 1e-18, and Horner's rule is off by less than 3 EPS.
    error = np.where(abs(rest.mid) <= 0.8, 4 * EPS, np.nan)
    series = np.polyval(_TAYLOR, 1j * rest.mid)
    turned = series * _QUARTERS[quarters.astype(int) % 4]
    return _rounded(turned, rest.rad + error)  # |e^{ja} − e^{jb}| ≤ |a − b|


def argument(z: Ball) -> Ball:
    """An angle of z, modulo 2π. NumPy's is only a guess, which is off by at most the tangent of what is left."""
    guess = np.angle(z.mid)
    left = z * phasor(-guess)
    along = left.real.lower
    across = abs(left.mid.imag) + left.rad
    error = np.where(along > across, across / along + TINY, 4.0)  # no angle is further than π from the guess
    return _rounded(guess, error)
