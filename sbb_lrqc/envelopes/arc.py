"""Polygons around an arc of the unit circle. Points are complex: cos + j sin."""

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats

WIDEST_SEGMENT = 2 * np.pi / 3
_LEAST_TWIST = 1e-2  # between two rectangles, so that no two sides are nearly parallel


def enough_segments(lower: Floats, upper: Floats, segments: int) -> int:
    """`segments`, raised if one of them would be too wide to enclose."""
    return max(segments, int(np.ceil((upper - lower).max(initial=0.0) / WIDEST_SEGMENT - 1e-12)))


def peak(lower: Floats, upper: Floats) -> Floats:
    """The maximum of cos on [lower, upper]."""
    holds_crest = np.ceil(lower / (2 * np.pi)) * 2 * np.pi <= upper
    return np.where(holds_crest, 1.0, np.maximum(np.cos(lower), np.cos(upper)))


def trig_bounds(lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The least and greatest cos, then the least and greatest sin, on [lower, upper]."""
    right, top, left, bottom = (peak(lower - k * np.pi / 2, upper - k * np.pi / 2) for k in range(4))
    return -left, right, -bottom, top


def arc_polygon(lower: Floats, upper: Floats, segments: int) -> Complexes:
    """LRQC's N + 2 vertices, in order: the ends of the arc, and where N + 1 even tangents meet."""
    segments = enough_segments(lower, upper, segments)
    h = ((upper - lower) / segments)[:, None]
    corners = np.exp(1j * (lower[:, None] + h * (np.arange(segments) + 0.5))) / np.cos(h / 2)
    return np.column_stack([np.exp(1j * lower), corners, np.exp(1j * upper)])


def twin_rectangles(lower: Floats, upper: Floats, first: Floats, second: Floats) -> Complexes:
    """RQC's 8 vertices: the overlap of the arc's bounding rectangles in axes turned by two angles."""
    twist = np.clip((second - first) % (np.pi / 2), _LEAST_TWIST, np.pi / 2 - _LEAST_TWIST)
    normal = first[:, None] + np.arange(8) // 2 * np.pi / 2 + np.arange(8) % 2 * twist[:, None]
    support = peak(lower[:, None] - normal, upper[:, None] - normal)
    # Every side touches the arc, so neighbouring sides meet at a vertex.
    turn = np.roll(normal, -1, axis=1) - normal
    along = (np.roll(support, -1, axis=1) - support * np.cos(turn)) / np.sin(turn)
    return np.exp(1j * normal) * (support + 1j * along)
