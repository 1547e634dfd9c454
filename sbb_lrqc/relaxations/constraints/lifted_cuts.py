"""The two lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.relaxations.constraints.arcs import beyond_chord, squares_in, within_half_turn
from sbb_lrqc.relaxations.constraints.meaning import (
    LOWER,
    UPPER,
    Limit,
    Meaning,
    Product,
    Share,
    secant,
)
from sbb_lrqc.relaxations.lifted import Lifted


def lifted_cuts(m: Lifted) -> None:
    """V_i V_j is above McCormick's plane at a corner (a, b), and each V is above its secant in w."""
    at, vm = within_half_turn(m), m.box.vm
    i, j = m.layout.edges.source[at], m.layout.edges.target[at]
    least_vm = (m.w + vm.lower * vm.upper) / np.maximum(vm.lower + vm.upper, 1e-9)
    for name, side in (("lifted_cut_lower", LOWER), ("lifted_cut_upper", UPPER)):
        a, b = vm[side][i], vm[side][j]
        plane = b * least_vm[i] + a * least_vm[j] - a * b
        m.nonnegative(name, at, beyond_chord(m, at, plane), meaning=LiftedCut(side))


@dataclass(frozen=True)
class LiftedCut(Meaning):
    side: int  # of the corner

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        """At a voltage's limits, w is its secant in V."""
        at, edges, slope = rows.tags, m.layout.edges, 2 * m.box.vm.middle[:, None]
        wi, wj = squares_in(m, rows)
        yield Share("angle_Vi", at, z * wi * slope[edges.source[at]])
        yield Share("angle_Vj", at, z * wj * slope[edges.target[at]])

    def slack(self, m: Lifted, at: Ints, x: Floats) -> Iterable[Product]:
        i, j = m.layout.edges.source[at], m.layout.edges.target[at]
        yield from (secant(0.5, THETA, at), secant(0.5, VM, i), secant(0.5, VM, j))
        yield Product(1, Limit(self.side, VM, i), Limit(self.side, VM, j))
