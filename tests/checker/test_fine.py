"""Fine balls hold the exact results, and are narrow."""

import operator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest

from sbb_lrqc.checker.fine import BITS, LARGEST_ANGLE, Fine, fine_phasor
from tests.checker.test_arithmetic import cos_and_sin, holds

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@dataclass(frozen=True)
class Exact:
    """A complex number in fractions."""

    re: Fraction
    im: Fraction

    @staticmethod
    def of(x):
        return Exact(Fraction(x.real), Fraction(x.imag))

    def conj(self):
        return Exact(self.re, -self.im)

    def inverse(self):
        norm = self.re**2 + self.im**2
        return Exact(self.re / norm, -self.im / norm)

    def __neg__(self):
        return Exact(-self.re, -self.im)

    def __add__(self, other):
        return Exact(self.re + other.re, self.im + other.im)

    def __sub__(self, other):
        return self + -other

    def __mul__(self, other):
        return Exact(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)


def midpoints(fine):
    return [Exact(Fraction(re, 2**BITS), Fraction(im, 2**BITS)) for re, im in zip(fine.re, fine.im, strict=True)]


def fine_holds(fine, values):
    errors = [mid - value for mid, value in zip(midpoints(fine), values, strict=True)]
    return all(e.re**2 + e.im**2 <= Fraction(rad) ** 2 for e, rad in zip(errors, fine.rad, strict=True))


def wide(seed, count=200):
    rng = np.random.default_rng(seed)
    re, im = rng.normal(size=(2, count)) * 10.0 ** rng.integers(-60, 20, (2, count))
    return re + 1j * im


def test_floats_and_their_inverses_however_large_or_small():
    x = np.r_[wide(0), 5e-324, -1e-310j, 1e300, 3.0]
    exact = [Exact.of(each) for each in x]
    assert fine_holds(Fine.of(x), exact)
    assert fine_holds(Fine.one_over(x), [each.inverse() for each in exact])


@pytest.mark.parametrize("radius", [0, 1e-3, 2])
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
def test_an_operation_holds_its_result_at_the_edges_of_its_balls(operation, radius):
    a, b = (replace(Fine.of(x), rad=radius * abs(x)) for x in (wide(1), wide(2)))
    edges = ([mid + Exact.of(rad) for mid, rad in zip(midpoints(x), x.rad, strict=True)] for x in (a, b))
    assert fine_holds(operation(a, b), list(map(operation, *edges)))


def test_sums_are_exact_and_a_ball_of_floats_holds_them():
    x, group = wide(3), np.arange(200) % 2
    sums, zero = Fine.of(x).sums(group, 3), Exact.of(0)
    exact = [sum(map(Exact.of, x[group == k]), zero) for k in range(3)]
    assert fine_holds(sums, exact) and sums.rad.max() < 1e-45 and sums.ball.rad[2] == 0
    errors = [Exact.of(mid) - value for mid, value in zip(sums.ball.mid, exact, strict=True)]
    assert all(abs(error.re) <= rad for error, rad in zip(errors, sums.ball.rad, strict=True))
    assert holds(sums.ball.imag, np.array([each.im for each in exact]))


def test_phasors_are_enclosed_closely():
    angles = np.r_[np.random.default_rng(4).uniform(-14, 14, 50), 0, 1e-30, -1e-3]
    found = fine_phasor(angles)
    assert fine_holds(found, [Exact(*cos_and_sin(angle)) for angle in angles]) and found.rad.max() < 1e-28


def test_what_overflows_or_is_undefined_bounds_nothing():
    huge = Fine.of(np.array([1e200]))
    undefined = Fine.of(np.array([np.nan])), Fine.one_over(np.zeros(1))
    for fine in (huge * huge, *undefined, fine_phasor(np.array([2 * LARGEST_ANGLE]))):
        assert (fine.ball.real.lower, fine.ball.real.upper) == (-np.inf, np.inf)
