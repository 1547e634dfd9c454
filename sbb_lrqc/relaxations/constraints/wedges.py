"""c + js lies between the rays at θ's two limits."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.box import BACKOFF, Box
from sbb_lrqc.network.coordinates import THETA
from sbb_lrqc.relaxations.constraints.arcs import within_half_turn
from sbb_lrqc.relaxations.constraints.meaning import LOWER, UPPER, Meaning
from sbb_lrqc.relaxations.lifted import Lifted


def angle_wedges(m: Lifted) -> None:
    at = within_half_turn(m)
    theta, product = m.box.theta.at(at), m.product[at]
    m.nonnegative("wedge_lower", at, (product * np.exp(-1j * theta.lower)).imag, meaning=Wedge(LOWER))
    m.nonnegative("wedge_upper", at, -(product * np.exp(-1j * theta.upper)).imag, meaning=Wedge(UPPER))


@dataclass(frozen=True)
class Wedge(Meaning):
    side: int

    def narrowed(self, m: Lifted, at: Ints, z: Floats, room: float) -> Box:
        """Its slack is V_i V_j sin(θ's distance from that limit), which rises for a quarter turn."""
        box, edges = m.box, m.layout.edges
        weight = z * (box.vm.lower[edges.source[at]] * box.vm.lower[edges.target[at]])
        useful = (weight > room) & (box.theta.width[at] <= np.pi / 2)
        distance = np.arcsin(room / weight[useful]) + BACKOFF
        places, theta = box.axes.index(THETA, at[useful]), box.theta.at(at[useful])
        if self.side == LOWER:
            return box.narrowed(places, -np.inf, theta.lower + distance)
        return box.narrowed(places, theta.upper - distance, np.inf)
