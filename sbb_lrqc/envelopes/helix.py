"""Control points whose hull holds the helix (cos θ, sin θ, θ).

The helix is a spline in the basis {1, θ, cos θ, sin θ}, and such a spline lies in the hull of its control points.
"""

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.envelopes.arc import enough_segments


def helix_points(lower: Floats, upper: Floats, segments: int) -> tuple[Complexes, Floats]:
    """The N + 3 control points of each interval, as (cos + j sin, θ)."""
    segments = enough_segments(lower, upper, segments)
    h = (upper - lower) / segments
    kappa = _end_offset(h)
    knots = lower[:, None] + h[:, None] * np.arange(1, segments)
    start, end = np.exp(1j * lower), np.exp(1j * upper)
    inner = np.exp(1j * knots) / np.sinc(h / np.pi)[:, None]
    return (
        np.column_stack([start, start * (1 + 1j * kappa), inner, end * (1 - 1j * kappa), end]),
        np.column_stack([lower, lower + kappa, knots, upper - kappa, upper]),
    )


def _end_offset(h: Floats) -> Floats:
    """κ = (h − sin h) / (1 − cos h), by its series where the subtraction would cancel."""
    wide = np.maximum(h, 0.05)
    series = h / 3 + h**3 / 90 + h**5 / 2520 + h**7 / 75600
    return np.where(h < 0.05, series, (wide - np.sin(wide)) / (2 * np.sin(wide / 2) ** 2))
