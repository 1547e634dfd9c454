"""Lower bounds, exact but for rounding, on three functions of one variable over an interval [low, high]."""

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import PER_TURN, TURN, Ball, argument, phasor


def least_linear(slope: Ball, low: Floats, high: Floats) -> Floats:
    """Of slope · x. It is 0 for a slope of exactly 0, even if the interval has no end."""
    best = Ball.of(np.where(slope.mid > 0, low, high))
    value = best * slope.mid + _doubt(slope, low, high)
    return value.only(slope.nonzero).lower


def least_quadratic(a: Floats, b: Ball, low: Floats, high: Floats) -> Floats:
    """Of a x² + b x: at an end, or at the vertex. The interval may have no end."""
    a_low, a_high = Ball.of(low) * a, Ball.of(high) * a
    at_low = _quadratic_at_end(a, a_low + b, low, outward=-b)
    at_high = _quadratic_at_end(a, a_high + b, high, outward=b)

    # The vertex has the value −b² / 4a. It counts if a > 0, and the slope 2 a x + b may be 0 in the interval.
    monotone = ((2 * a_low + b).lower > 0) | ((2 * a_high + b).upper < 0)
    vertex = (b.square() * Ball.of(a).inverse() * -0.25).lower
    at_vertex = np.where((a <= 0) | monotone, np.inf, vertex)
    least = np.minimum(np.minimum(at_low, at_high), at_vertex)

    # Where a is nearly 0, the vertex is too uncertain to be of use. But for a ≥ 0, the function is at least b x.
    linear = np.where(a >= 0, least_linear(b, low, high), -np.inf)
    return np.where(least < np.inf, np.maximum(least, linear), linear)


def least_sinusoid(a: Ball, b: Ball, h: Ball, low: Floats, high: Floats) -> Floats:
    """Of a cos θ + b sin θ + h θ: at an end, or in a trough between them.

    The midpoints give Re(wave · e^{−jθ}) + slope · θ, with wave = a + jb. The radii are added afterwards.
    """
    wave, slope = a.mid + 1j * b.mid, h.mid
    ends = np.array([low, high]).reshape(2, *[1] * (wave.ndim - low.ndim), *low.shape)
    at_low, at_high = ((phasor(-ends) * wave).real + Ball.of(ends) * slope).lower
    least = np.minimum(np.minimum(at_low, at_high), _least_trough(wave, slope, low, high))

    doubt = _doubt(a, -1.0, 1.0) + _doubt(b, -1.0, 1.0) + _doubt(h, low, high)
    return (doubt + least).lower


def _quadratic_at_end(a: Floats, factor: Ball, x: Floats, outward: Ball) -> Floats:
    """factor · x, where factor = a x + b. An infinite end does not count if the function does not fall towards it."""
    rising = (a > 0) | ((a == 0) & (outward.lower >= 0))
    return np.where(np.isinf(x) & rising, np.inf, (factor * x).lower)


def _least_trough(wave: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    """Of Re(wave · e^{−jθ}) + slope · θ, or inf if the interval has no trough.

    In a trough, conj(wave) e^{jθ} = −depth + j slope, with depth² = |wave|² − slope². The value there is
    slope · θ − depth. The troughs are 2π apart, so the first or the last is the lowest.
    """
    depth_squared = Ball.of(wave).square() - Ball.of(slope).square()
    depth = depth_squared.sqrt()
    theta = argument((1j * slope - depth) * wave)  # of one trough

    # The troughs θ + 2πk that may lie in the interval have k from `first` to `last`.
    first = np.ceil(((low - theta) * PER_TURN).lower)
    last = np.floor(((high - theta) * PER_TURN).upper)
    lowest = theta + TURN * np.where(slope > 0, first, last)
    no_trough = (depth_squared.upper < 0) | (first > last)
    return np.where(no_trough, np.inf, (lowest * slope - depth).lower)


def _doubt(slope: Ball, low: Floats | float, high: Floats | float) -> Ball:
    """What slope · x may differ by from slope.mid · x."""
    return (slope - slope.mid) * np.maximum(np.abs(low), np.abs(high))
