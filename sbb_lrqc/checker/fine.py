"""Ball arithmetic with far more digits than a float has, in Python's whole numbers.

The rows of the AC problem need that at a point. A current is a voltage drop over an impedance, so at 1e-9 per unit a
float's rounding in the voltages would leave it in doubt by 1e-6. And the box that is proven to hold an exact point is
as wide as the doubt in the residuals, magnified by the whole network.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.balls import EPS, GROW, Ball, size

BITS = 160
UNIT = 2.0**-BITS
ALL_BITS = 1074  # every float is a whole number of 2^−1074
SQUARINGS = 36
LARGEST_ANGLE = 2.0**20

Wholes = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Fine:
    """Complex numbers, each within `rad` of (re + j im) · UNIT.

    Sums are exact. All else rounds each part down to a whole number, which loses less than 2 units in all.
    """

    re: Wholes
    im: Wholes
    rad: Floats

    @staticmethod
    def of(x: NDArray[Any]) -> "Fine":
        """What is not finite stands for any number at all."""
        finite = np.isfinite(x)
        x = np.where(finite, x, 0.0)
        rad = np.where(finite, 2 * UNIT * (x != 0), np.inf)
        return Fine(_whole(x.real, BITS), _whole(x.imag, BITS), rad)

    @staticmethod
    def one_over(x: NDArray[Any]) -> "Fine":
        """1 / (a + jb) = (a − jb) / (a² + b²), for finite floats. Only the division is not exact."""
        a, b = _whole(x.real, ALL_BITS), _whole(x.imag, ALL_BITS)
        norm = np.where(x == 0, 1, a * a + b * b)
        shift = ALL_BITS + BITS
        return Fine((a << shift) // norm, (-b << shift) // norm, np.where(x == 0, np.inf, 2 * UNIT))

    @staticmethod
    def join(parts: list["Fine"]) -> "Fine":
        re = np.concatenate([part.re for part in parts])
        im = np.concatenate([part.im for part in parts])
        return Fine(re, im, np.concatenate([part.rad for part in parts]))

    @property
    def ball(self) -> Ball:
        """The same numbers, with each part of a midpoint rounded once."""
        mid = _float(self.re) + 1j * _float(self.im)
        return Ball(mid, (self.rad + EPS * size(mid)) * GROW)

    @property
    def real(self) -> "Fine":
        return Fine(self.re, np.zeros_like(self.re), self.rad)

    @property
    def imag(self) -> "Fine":
        return Fine(self.im, np.zeros_like(self.im), self.rad)

    def conj(self) -> "Fine":
        return Fine(self.re, -self.im, self.rad)

    def __getitem__(self, index: Any) -> "Fine":
        return Fine(self.re[index], self.im[index], self.rad[index])

    def __neg__(self) -> "Fine":
        return Fine(-self.re, -self.im, self.rad)

    def __add__(self, other: "Fine") -> "Fine":
        return Fine(self.re + other.re, self.im + other.im, (self.rad + other.rad) * GROW)

    def __sub__(self, other: "Fine") -> "Fine":
        return self + -other

    def __mul__(self, other: "Fine") -> "Fine":
        """|x y − a b| ≤ |x − a| |y| + |a| |y − b|, for midpoints a and b. A factor of exactly 0 gives exactly 0."""
        re = (self.re * other.re - self.im * other.im) >> BITS
        im = (self.re * other.im + self.im * other.re) >> BITS
        own_size, other_size = self._size(), other._size()
        spread = self.rad * (other_size + other.rad) + own_size * other.rad
        zero = (own_size + self.rad == 0) | (other_size + other.rad == 0)
        return Fine(re, im, np.where(zero, 0.0, (spread + 2 * UNIT) * GROW))

    def square(self) -> "Fine":
        """|x|²."""
        return (self * self.conj()).real

    def sums(self, group: Ints, groups: int) -> "Fine":
        """The sum of the entries in each group."""
        re, im = np.zeros((2, groups), dtype=object)
        np.add.at(re, group, self.re)
        np.add.at(im, group, self.im)
        return Fine(re, im, Ball.of(self.rad).sums(group, groups).upper)

    def _size(self) -> Floats:
        """At least the size of each midpoint, but for a rounding that GROW covers."""
        return _float(abs(self.re) + abs(self.im))


def fine_phasor(angle: Floats) -> Fine:
    """e^{jθ} = (e^{jt})^N, with t = θ / N and N = 2^SQUARINGS.

    Taylor's series up to t³ is off by at most t⁴ / 24, and its rounding by less than 6 units. Each squaring doubles the
    error so far, and loses less than 2 units. That makes N (t⁴ / 24 + 8 units). Up to the largest angle it is below
    2^−32, so the squares of the errors add far less than as much again, which the radius allows.
    """
    ordinary = abs(angle) <= LARGEST_ANGLE
    t = _whole(np.where(ordinary, angle, 0.0), BITS - SQUARINGS)
    t_squared = (t * t) >> BITS
    t_cubed = (t_squared * t) >> BITS
    cos, sin = (1 << BITS) - t_squared // 2, t - t_cubed // 6
    for _ in range(SQUARINGS):
        cos, sin = ((cos + sin) * (cos - sin)) >> BITS, (cos * sin) >> (BITS - 1)

    n, squared = 2.0**SQUARINGS, angle * angle
    rad = squared * squared / (12 * n * n * n) + 16 * n * UNIT
    return Fine(cos, sin, np.where(ordinary, rad, np.inf))


def _whole(x: Floats, bits: int) -> Wholes:
    """x · 2^bits, rounded down. A float is a whole number of 53 bits times a power of 2."""
    fraction, exponent = np.frexp(x)
    digits = (fraction * 2.0**53).astype(np.int64).astype(object)
    shift = exponent - 53 + bits
    return (digits << np.maximum(shift, 0).astype(object)) >> np.maximum(-shift, 0).astype(object)


def _float(units: Wholes) -> Floats:
    """The nearest floats. If one would overflow, all are NaN, which stands for any number."""
    try:
        return units.astype(float) * UNIT
    except OverflowError:
        return np.full(len(units), np.nan)
