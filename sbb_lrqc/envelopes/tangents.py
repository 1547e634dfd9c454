"""Lines that enclose cos and sin on an interval of any width and curvature.

Only the slopes are chosen with care. Each intercept is then the exact maximum of cos x − slope · x, so a line is
valid however well its slope was found.
"""

import numpy as np

from sbb_lrqc.arrays import Floats

_BISECTIONS = 24


def cap_intercept(slope: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least intercept that keeps a line of this slope above cos on [lower, upper]."""
    crest = -np.arcsin(np.clip(slope, -1, 1))  # the local maxima lie here, modulo 2π
    first = crest + 2 * np.pi * np.ceil((lower - crest) / (2 * np.pi))
    last = crest + 2 * np.pi * np.floor((upper - crest) / (2 * np.pi))
    x = np.clip(np.broadcast_arrays(lower, upper, first, last), lower, upper)
    return (np.cos(x) - slope * x).max(axis=0)


def secant_slope(lower: Floats, upper: Floats) -> Floats:
    """The slope of the secant of cos, without cancellation on narrow intervals."""
    return -np.sin((lower + upper) / 2) * np.sinc((upper - lower) / (2 * np.pi))


def cosine_caps(lower: Floats, upper: Floats, count: int) -> tuple[Floats, Floats]:
    """(slope, intercept) of `count` evenly spaced tangents above cos; the secant where no tangent is valid."""
    shift = 2 * np.pi * np.round((lower + upper) / (4 * np.pi))
    low, high = lower - shift, upper - shift
    first, last = np.maximum(low, -_last_tangent(-low)), np.minimum(high, _last_tangent(high))
    spacing = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    touch = first[:, None] + (last - first)[:, None] * spacing
    slope = np.where((first < last)[:, None], -np.sin(touch), secant_slope(low, high)[:, None])
    return slope, cap_intercept(slope, lower[:, None], upper[:, None])


def _last_tangent(end: Floats) -> Floats:
    """Where the tangent through (end, cos end) touches the crest at 0; the inflection π/2 if end is before it."""
    low, step = np.zeros_like(end), np.pi / 2
    for _ in range(_BISECTIONS):
        step /= 2
        t = low + step
        low = np.where(np.cos(t) - np.sin(t) * (end - t) > np.cos(end), t, low)
    return np.where(end > np.pi / 2, low, np.pi / 2)
