"""Lower bounds, exact but for rounding, on three functions of one variable over an interval [low, high]."""

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import PER_TURN, TURN, Ball, argument, phasor


def least_linear(slope: Ball, low: Floats, high: Floats) -> Floats:
    """Of slope · x. It is 0 for a slope of exactly 0, even if the interval has no end."""
    value = Ball.of(np.where(slope.mid > 0, low, high)) * slope.mid + _doubt(slope, low, high)
    return value.only(slope.nonzero).lower


def least_quadratic(a: Floats, b: Ball, low: Floats, high: Floats) -> Floats:
    """Of a x² + b x. The interval may have no end."""
    ends, (at_low, at_high) = [], (Ball.of(x) * a for x in (low, high))
    for x, ax, outward in ((low, at_low, -b), (high, at_high, b)):
        rising = (a > 0) | ((a == 0) & (outward.lower >= 0))
        ends.append(np.where(np.isinf(x) & rising, np.inf, ((ax + b) * x).lower))
    monotone = ((2 * at_low + b).lower > 0) | ((2 * at_high + b).upper < 0)
    vertex = np.where((a <= 0) | monotone, np.inf, (b.square() * Ball.of(a).inverse() * -0.25).lower)
    least = np.minimum(np.minimum(*ends), vertex)
    # Where a is nearly 0, the vertex is too uncertain to be of use.
    linear = np.where(a >= 0, least_linear(b, low, high), -np.inf)
    return np.where(least < np.inf, np.maximum(least, linear), linear)


def least_sinusoid(a: Ball, b: Ball, h: Ball, low: Floats, high: Floats) -> Floats:
    """Of a cos θ + b sin θ + h θ: at an end, or in the first or the last trough between them."""
    wave, slope = a.mid + 1j * b.mid, h.mid
    x = np.array([low, high]).reshape(2, *[1] * (wave.ndim - low.ndim), *low.shape)
    ends = ((phasor(-x) * wave).real + Ball.of(x) * slope).lower

    # In a trough, conj(wave) e^{jθ} = −depth + j h.
    square = Ball.of(wave).square() - Ball.of(slope).square()
    depth = square.sqrt()
    theta = argument((1j * slope - depth) * wave)
    first, last = np.ceil(((low - theta) * PER_TURN).lower), np.floor(((high - theta) * PER_TURN).upper)
    trough = ((theta + TURN * np.where(slope > 0, first, last)) * slope - depth).lower
    least = np.minimum(np.minimum(*ends), np.where((square.upper < 0) | (first > last), np.inf, trough))
    return (_doubt(a, -1.0, 1.0) + _doubt(b, -1.0, 1.0) + _doubt(h, low, high) + least).lower


def _doubt(slope: Ball, low: Floats | float, high: Floats | float) -> Ball:
    """What slope · x may differ by from slope.mid · x."""
    return (slope - slope.mid) * np.maximum(np.abs(low), np.abs(high))
