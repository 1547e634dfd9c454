"""Cuts on the current that each bus injects.

A true point has |I|² w = P² + Q² at each bus, and a load bus has a fixed P and Q. The other rows leave |I|² free, so
a relaxed solution can mix voltages that no power flow would allow. |I|² is linear in W on the bus and its neighbours,
so the cut exists wherever all of those are joined by edges, and everywhere in a relaxation of low rank.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.program import ROUNDING
from sbb_lrqc.network.box import Interval
from sbb_lrqc.network.coordinates import VM, Element
from sbb_lrqc.relaxations.constraints.meaning import About, Original, Product, secant
from sbb_lrqc.relaxations.lifted import IMPLIED, Lifted
from sbb_lrqc.relaxations.limits import STIFFEST, bus_currents

# Extra slack, relative to the bus's admittance. Without it, a bus that injects nothing leaves the program no interior.
ROOM = 3e-7
LOW_RANK_ROOM = 1e-9  # which is enough there, and leaves case3012wp_k__api with 0.18% in place of 0.30%
_APART = 1e-5  # the least range that a row is divided by


@dataclass(frozen=True, eq=False)
class Injections:
    """Of the buses that can have the cut."""

    at: Ints
    current: Affine  # |I|², less the room
    doubt: Floats  # the size of terms whose rounding `current` does not track
    power: Affine
    active: Interval  # the range of P, and of Q
    reactive: Interval
    square: Ints  # among the squared outputs, that of the bus's only generator; or −1


class InjectionCut(Original):
    def slack(self, m: Lifted, at: Ints, x: Floats) -> Iterable[Product]:
        """That of the secant of 1 / w."""
        yield secant(4 * abs(_injected(m)[at].value(x)) ** 2, VM, at)


_CUT, _AT_BUS = InjectionCut("bus_current", Element.BUS), About(Element.BUS)


def injection_cuts(m: Lifted) -> None:
    """|I|² = P² / w + Q² / w, and each part lies below two planes."""
    if (buses := m.region.kept.get("injections")) is None:
        buses = m.region.kept["injections"] = _injections(m)
    alive = m.box.vm.lower[buses.at] > 0
    w, limits = m.w[buses.at], np.where(alive, m.box.vm.at(buses.at), 1.0) ** 2
    hidden = 16 * (np.array([buses.active, buses.reactive]) ** 2).max(axis=1).sum(axis=0) * limits[1] / limits[0] ** 2
    hidden += buses.doubt
    reactive = _planes(buses.power.imag, buses.reactive, w, limits)

    def cut(at: Bools, active: Affine) -> None:
        for rows, plane in reactive:
            slack = active + (plane - buses.current)[at]
            m.nonnegative("injection", buses.at[at & rows], slack[rows[at]], hidden[at & rows], _CUT)

    costed = alive & (buses.square >= 0)
    for rows, plane in _planes(buses.power.real, buses.active, w, limits):
        cut(at := rows & alive & ~costed, plane[at])
    cut(costed, _costed_square(m, buses.square[costed]))


def _planes(x: Affine, x_range: Interval, w: Affine, limits: Floats) -> list[tuple[Bools, Affine]]:
    """The concave envelope of x² / w, as planes and the buses that need each. For a fixed x the two are one."""
    (low, high), squares = x_range, np.sort(np.array(x_range) ** 2, axis=0)
    square, inverse = (low + high) * x - low * high, (limits[0] + limits[1] - w) / (limits[0] * limits[1])
    first, second = (square / limits[k] + squares[k] * (inverse - 1 / limits[k]) for k in (0, 1))
    return [(np.ones(len(low), dtype=bool), first), (high > low, second)]


def _costed_square(m: Lifted, squares: Ints) -> Affine:
    """At least P² / w, from the square that the generator's cost pays for. So a spread of its output is not free.

    1 / w lies below its secant, which mixes w's two limits. Each limit takes its share of y and of y², where y is the
    output scaled to [−1, 1].
    """
    output = m.squared[squares]
    bus, limits = m.network.generators.bus[output], m.limits.at(output)
    half, one = limits.width / 2 + ROUNDING * abs(np.array(limits)).sum(axis=0), np.ones(len(bus))
    centre, y = limits.middle - m.network.buses.demand.real[bus], (m.pg[output] - limits.middle) / half
    yy = (m.square[squares] * m.size[squares] ** 2 - 2 * limits.middle * m.pg[output] + limits.middle**2) / half**2
    low, high = np.array(m.box.vm.at(bus)) ** 2 * [[1 - _APART], [1 + _APART]]
    share, y_share = (m.w[bus] - low) / (high - low), m.add_variables("y_high", bus, -one, one, IMPLIED, Element.BUS)
    total = Affine.fixed(0 * one)
    for name, limit, weight, part in (("low", low, 1 - share, y - y_share), ("high", high, share, y_share)):
        square = m.add_variables(f"yy_{name}", bus, 0 * one, one, IMPLIED, Element.BUS)
        m.squares_at_most("injection_share", bus, square, weight, part, meaning=_AT_BUS)
        m.nonnegative("injection_range", bus, weight - square, meaning=_AT_BUS)
        total, yy = total + (centre**2 * weight + 2 * centre * half * part + half**2 * square) / limit, yy - square
    m.nonnegative("injection_square", bus, yy, meaning=_AT_BUS)
    return total


def _injections(m: Lifted) -> Injections:
    generators, buses = m.network.generators, m.box.buses
    resolved = abs(m.region.stage.admittance).sum(axis=1) < STIFFEST
    at = np.flatnonzero(m.region.balanced & m.region.closed_stars & resolved)
    demand, y = m.network.buses.demand, m.region.stage.admittance[at]
    group = np.r_[generators.bus, generators.bus + buses]
    supply = np.array([np.bincount(group, limit, 2 * buses) for limit in m.limits]).reshape(2, 2, -1)
    net = (supply - [demand.real, demand.imag])[..., at]

    square, own = np.full(buses, -1), np.flatnonzero(m.squared < len(generators))
    own = own[m.limits.width[m.squared[own]] > _APART]
    square[generators.bus[m.squared[own]]] = own
    square[np.bincount(generators.bus, minlength=buses) > 1] = -1
    size = abs(y).max(axis=1).toarray().ravel() if len(at) else np.zeros(0)
    power = _injected(m)
    if m.region.low_rank:  # the variable is |I|² for the rounded admittances
        current = m.current[at] - LOW_RANK_ROOM * size
        doubt = 2 * bus_currents(m.region.stage, m.limits)[at] * (abs(y) @ m.network.buses.vmax)
    else:
        current, doubt = _currents(m, y) - ROOM * size, np.zeros(len(at))
    return Injections(at, current, doubt, power[at], Interval(*net[:, 0]), Interval(*net[:, 1]), square[at])


def _injected(m: Lifted) -> Affine:
    """Each bus's net P + jQ."""
    return (m.pg + 1j * m.qg).sum_into(m.network.generators.bus, m.box.buses) - m.network.buses.demand


def _currents(m: Lifted, y: sparse.csr_array) -> Affine:
    """|y v|², for each row y."""
    counts = np.diff(y.indptr)
    owner = np.repeat(np.arange(len(counts)), counts**2)
    first, second = np.divmod(np.arange(len(owner)) - (np.cumsum(counts**2) - counts**2)[owner], counts[owner])
    a, b = y.indptr[owner] + first, y.indptr[owner] + second
    owner, a, b = owner[a <= b], a[a <= b], b[a <= b]
    terms = (m.entry(y.indices[a], y.indices[b]) * (np.where(a < b, 2, 1) * y.data[a] * y.data[b].conj())).real
    return terms.sum_into(owner, len(counts))
