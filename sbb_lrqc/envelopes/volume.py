"""The volume of the LRQC envelope in (θ, cos, sin), and the rotation of each bus that minimises it."""

from functools import lru_cache

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.envelopes.arc import arc_polygon
from sbb_lrqc.envelopes.tangents import cosine_caps

# The sweep from 90° down to −90°. The volume has period 90°, and the first of equals wins.
SWEEP = np.radians(np.arange(90.0, -91.0, -1.0))
_CENTRES = np.radians(np.arange(90.0))
_NODES = (np.arange(32) + 0.5) / 32  # midpoint rule


def envelope_volume(lower: Floats, upper: Floats, segments: int, tangents: int) -> Floats:
    """The volume of {(x, C, S): x in [lower, upper], (C, S) in the arc polygon, all tangent lines hold}."""
    x = lower[:, None] + (upper - lower)[:, None] * _NODES

    def cap(crest: float) -> Floats:
        slope, intercept = cosine_caps(lower - crest, upper - crest, tangents)
        return (slope[:, None] * (x - crest)[..., None] + intercept[:, None]).min(axis=2)

    right, top, left, bottom = cap(0), cap(np.pi / 2), -cap(np.pi), -cap(-np.pi / 2)
    # At each x the tangents leave a rectangle. Cut it into upright strips, and clip those to the polygon.
    c = left[..., None] + (right - left)[..., None] * _NODES
    floor, ceiling = bottom[..., None], top[..., None]
    vertices = arc_polygon(lower, upper, segments)[..., None, None]
    for k in range(vertices.shape[1] - (upper - lower > 1.99 * np.pi).any()):
        start, side = vertices[:, k], vertices[:, (k + 1) % vertices.shape[1]] - vertices[:, k]
        height = start.imag + (c - start.real) * side.imag / np.where(side.real == 0, 1e-300, side.real)
        floor = np.where(side.real >= 0, np.maximum(floor, height), floor)
        ceiling = np.where(side.real < 0, np.minimum(ceiling, height), ceiling)
    area = np.maximum(ceiling - floor, 0).mean(axis=2) * (right - left)
    return area.mean(axis=1) * (upper - lower)


def least_volume_rotations(bus: Ints, buses: int, lower: Floats, upper: Floats, segments: int, tangents: int) -> Floats:
    """For each bus, the ψ that minimises the total volume on [lower − ψ, upper − ψ] of the pairs it sends on."""
    degrees = np.clip(np.round(np.degrees(upper - lower)), 1, 360).astype(int)
    total = np.zeros((buses, len(SWEEP)))
    for width in np.unique(degrees):
        chosen = degrees == width
        centre = (lower + upper)[chosen, None] / 2 - SWEEP
        profile = _profile(int(width), segments, tangents)
        np.add.at(total, bus[chosen], np.interp(centre, _CENTRES, profile, period=np.pi / 2))
    return SWEEP[np.argmax(total <= total.min(axis=1, keepdims=True) * (1 + 1e-9), axis=1)]


@lru_cache(maxsize=2048)
def _profile(degrees: int, segments: int, tangents: int) -> Floats:
    half = np.radians(degrees) / 2
    return envelope_volume(_CENTRES - half, _CENTRES + half, segments, tangents)
