"""The rows that give the variables V and θ their meaning, which every hull needs."""

import numpy as np

from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import About, Meaning
from sbb_lrqc.relaxations.lifted import Lifted

NARROWEST = 1e-3  # rows are scaled up to their range, but by no more than the inverse of this


def voltage_squares(m: Lifted) -> None:
    """V² ≤ w ≤ the secant of V², written about the middle of V's range."""
    at, meaning = m.region.buses, About(Element.BUS)
    vm = m.box.vm.at(at)
    half = np.sqrt(np.maximum(vm.width / 2, NARROWEST))
    offset = (m.vm[at] - vm.middle) / half
    excess = (m.w[at] - 2 * vm.middle * m.vm[at] + vm.middle**2) / half**2  # stands for offset²
    m.squares_at_most("voltage_square", at, excess, Affine.fixed(np.ones(len(at))), offset, meaning=meaning)
    m.nonnegative("voltage_secant", at, (vm.width / 2 / half) ** 2 - excess, meaning=meaning)


def angle_links(m: Lifted) -> None:
    """θ = θ_i − θ_j − 2πk, on the pairs whose winding number k is known."""
    pairs = m.layout.pairs
    turns, known = m.box.windings(pairs, m.layout.graph.forest)
    at = m.region.pairs[known[m.region.pairs]]
    difference = m.va[pairs.source[at]] - m.va[pairs.target[at]]
    m.zero("angle_link", at, difference - m.theta[at] - 2 * np.pi * turns[at], meaning=AngleLink())


class AngleLink(Meaning):
    ties_angles = True


def angle_limits(m: Lifted) -> None:
    at = m.region.pairs
    m.nonnegative("angle_lower", at, m.theta[at] - m.box.theta.lower[at])
    m.nonnegative("angle_upper", at, m.box.theta.upper[at] - m.theta[at])
