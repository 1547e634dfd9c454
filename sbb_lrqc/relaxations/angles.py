"""Linear envelopes that tie each pair's c + js to the angles of its two buses.

Cliques alone let the angles of the products miss a whole turn round a loop. The hulls of `polar` prevent that, at three
times the work. These four planes a pair hold the same curve, do nearly as well, and suit fill-in pairs too.
"""

import numpy as np

from sbb_lrqc.relaxations.lifted import Lifted


def sine_envelopes(m: Lifted) -> None:
    """At a distance d from either limit of θ, the wedge is V_i V_j sin d. A sine lies between chord and tangent."""
    (turns, known), at, edges = m.layout.windings(m.box), m.region.edges[m.region.edges < m.box.pairs], m.layout.edges
    at = at[known[at] & (m.box.theta.width[at] <= np.pi)]
    i, j, theta = edges.source[at], edges.target[at], m.box.theta.at(at)
    least, most = np.array(m.box.vm.at(i)) * np.array(m.box.vm.at(j))
    chord, hidden = np.sinc(theta.width / np.pi), 8 * (1 + abs(turns[at]))
    for name, side, limit in (("lower", 1, theta.lower), ("upper", -1, theta.upper)):
        distance = side * (m.va[i] - m.va[j] - 2 * np.pi * turns[at] - limit)
        wedge = side * (m.product[at] * np.exp(-1j * limit)).imag
        m.nonnegative(f"sine_chord_{name}", at, wedge - least * chord * distance, hidden * most)
        m.nonnegative(f"sine_tangent_{name}", at, most * distance - wedge, hidden * most)
