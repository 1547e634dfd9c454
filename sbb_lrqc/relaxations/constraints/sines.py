"""Linear envelopes that tie each pair's c + js to the angles of its two buses.

Cliques alone let the angles of the products miss a whole turn round a loop. The hulls prevent that, at three times the
work. These four planes a pair hold the same curve, do nearly as well, and suit fill-in pairs too.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.relaxations.constraints.arcs import within_half_turn
from sbb_lrqc.relaxations.constraints.meaning import (
    LOWER,
    UPPER,
    Limit,
    Meaning,
    Product,
    secant,
)
from sbb_lrqc.relaxations.lifted import Lifted


def sine_envelopes(m: Lifted) -> None:
    """At a distance d from either limit of θ, the wedge is V_i V_j sin d. A sine lies between chord and tangent."""
    turns, known = m.layout.windings(m.box)
    at = within_half_turn(m)
    at = at[known[at]]
    i, j, theta = m.layout.edges.source[at], m.layout.edges.target[at], m.box.theta.at(at)
    least, most = np.array(m.box.vm.at(i)) * np.array(m.box.vm.at(j))
    chord = np.sinc(theta.width / np.pi)
    hidden = 8 * (1 + abs(turns[at])) * most
    for name, side, sign in (("lower", LOWER, 1), ("upper", UPPER, -1)):
        distance = sign * (m.va[i] - m.va[j] - 2 * np.pi * turns[at] - theta[side])
        wedge = sign * (m.product[at] * np.exp(-1j * theta[side])).imag
        m.nonnegative(f"sine_chord_{name}", at, wedge - least * chord * distance, hidden, Chord(side))
        m.nonnegative(f"sine_tangent_{name}", at, most * distance - wedge, hidden, Tangent(side))


@dataclass(frozen=True)
class _Plane(Meaning):
    side: int  # of the limit that it starts from

    ties_angles = True
    is_envelope = True

    def _by_voltages(self, m: Lifted, at: Ints, assumed: int) -> Iterable[Product]:
        """The slack that comes of taking both voltages to be at one of their limits."""
        ends = m.layout.edges.source[at], m.layout.edges.target[at]
        return (Product(1, Limit(self.side, THETA, at), Limit(assumed, VM, bus)) for bus in ends)


class Chord(_Plane):
    def slack(self, m: Lifted, at: Ints, x: Floats) -> Iterable[Product]:
        return secant(m.box.theta.width[at] / 4, THETA, at), *self._by_voltages(m, at, LOWER)


class Tangent(_Plane):
    def slack(self, m: Lifted, at: Ints, x: Floats) -> Iterable[Product]:
        return self._by_voltages(m, at, UPPER)
