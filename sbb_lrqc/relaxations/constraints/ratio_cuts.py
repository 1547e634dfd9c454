"""Cuts from the limits on a pair's voltage ratio, once those say more than its voltages' own."""

from collections.abc import Iterable

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.network.coordinates import RATIO, THETA
from sbb_lrqc.relaxations.constraints.arcs import beyond_chord, squares_in, within_half_turn
from sbb_lrqc.relaxations.constraints.meaning import (
    Meaning,
    Product,
    Share,
    secant,
)
from sbb_lrqc.relaxations.lifted import Lifted


def ratio_cuts(m: Lifted) -> None:
    """With V_j / V_i in [tan a, tan b], (V_j cos a − V_i sin a)(V_i sin b − V_j cos b) ≥ 0.

    Together, θ and the ratio bound the flow per unit of w. This cut is the secant of |I|² over that range.
    """
    at, edges = within_half_turn(m), m.layout.edges
    vi, vj = m.box.vm.at(edges.source[at]), m.box.vm.at(edges.target[at])
    ratio = m.box.ratio.at(at)
    at = at[(ratio.lower > np.arctan2(vj.lower, vi.upper)) | (ratio.upper < np.arctan2(vj.upper, vi.lower))]
    a, b = m.box.ratio.at(at)
    wi, wj = m.w[edges.source[at]], m.w[edges.target[at]]
    least = (np.sin(a) * np.sin(b) * wi + np.cos(a) * np.cos(b) * wj) / np.maximum(np.sin(a + b), 1e-9)
    m.nonnegative("ratio_cut", at, beyond_chord(m, at, least), meaning=RatioCut())
    m.nonnegative("ratio_lower", at, np.cos(a) ** 2 * wj - np.sin(a) ** 2 * wi, meaning=RatioLimit())
    m.nonnegative("ratio_upper", at, np.sin(b) ** 2 * wi - np.cos(b) ** 2 * wj, meaning=RatioLimit())


class RatioLimit(Meaning):
    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        wi, wj = squares_in(m, rows)
        yield from (Share("ratio_wi", rows.tags, z * wi), Share("ratio_wj", rows.tags, z * wj))


class RatioCut(RatioLimit):
    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        """The ratio's term gets the quadratic that vanishes at both of its limits."""
        wi, wj = super().shares(m, rows, z)
        tangents = np.tan(m.box.ratio.at(rows.tags)).sum(axis=0)
        yield from (wi, wj, Share("ratio_ViVj", rows.tags, -wj.values * tangents[:, None]))

    def slack(self, m: Lifted, at: Ints, x: Floats) -> Iterable[Product]:
        return secant(0.5, THETA, at), secant(2, RATIO, at)
