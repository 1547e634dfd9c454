"""The hulls that tie c and s to the voltage magnitudes and angles: QC, RQC, LRQC and the helix."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.envelopes.arc import arc_polygon, trig_bounds, twin_rectangles
from sbb_lrqc.envelopes.helix import helix_points
from sbb_lrqc.envelopes.quadratic import quadratic_envelope
from sbb_lrqc.envelopes.tangents import cosine_caps
from sbb_lrqc.envelopes.volume import least_volume_rotations
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import Original
from sbb_lrqc.relaxations.constraints.polar import NARROWEST
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.lifted import Lifted


class Hull(NamedTuple):
    """Weights on the vertices {V_i's limits} × {V_j's limits} × {points}, for each of the region's pairs."""

    weights: Affine
    vi: Floats
    vj: Floats

    def mean(self, values: Floats | Complexes) -> Affine:
        """The weighted mean of a value given for each point."""
        return self.weights.dot(np.tile(values, 4))


def helix_hulls(m: Lifted) -> None:
    at = m.region.pairs
    theta = m.box.theta.at(at)
    points, angles = helix_points(*theta, m.layout.options.segments)
    hull = _product_hull(m, "helix", points)
    scale = 1 / np.maximum(theta.width / 2, NARROWEST)
    offset = hull.mean(angles - theta.middle[:, None]) - (m.theta[at] - theta.middle)
    m.zero("helix_angle", at, scale * offset, hidden=scale * (1 + abs(theta.middle)))


def arc_hulls(m: Lifted) -> None:
    """LRQC: the arc polygon, with tangent lines on cos and sin of θ − δ − ψ."""
    at, options = m.region.pairs, m.layout.options
    theta = m.box.theta.at(at)
    points = arc_polygon(*theta, options.segments)
    unit = _unit_phasor(m, _product_hull(m, "arc", points).mean(points), points)
    _tangent_envelopes(m, unit, rotations(m.layout)[at], options.tangents)


def rotated_hulls(m: Lifted) -> None:
    """RQC: the overlap of two rectangles, one in each end's rotated axes, with QC's envelopes in both."""
    at = m.region.pairs
    sending = rotations(m.layout)[at]
    receiving = 2 * np.angle(m.layout.graph.tap[at]) - sending
    theta = m.box.theta.at(at)
    points = twin_rectangles(*theta, sending, receiving)
    unit = _unit_phasor(m, _product_hull(m, "rectangles", points).mean(points), points)
    for name, shift in (("sending", sending), ("receiving", receiving)):
        # A quarter turn only swaps cos and sin, and brings the angles into the envelopes' own range.
        shift = shift + np.pi / 2 * np.round((theta.middle - shift) / (np.pi / 2))
        _quadratic_envelopes(m, name, unit * np.exp(-1j * shift), shift)


def trilinear_hulls(m: Lifted) -> None:
    """QC: the hulls of V_i V_j cos and V_i V_j sin, linked through V_i V_j, with envelopes of cos and sin."""
    at = m.region.pairs
    limits = np.column_stack(trig_bounds(*m.box.theta.at(at)))
    cos, sin = limits[:, :2], limits[:, 2:]
    mu, gamma = _hull(m, "cos", 2), _hull(m, "sin", 2)
    m.zero("cos_product", at, mu.weights.dot(mu.vi * mu.vj * np.tile(cos, 4)) - m.product[at].real)
    m.zero("sin_product", at, gamma.weights.dot(gamma.vi * gamma.vj * np.tile(sin, 4)) - m.product[at].imag)
    # With the means of 1, V_i and V_j equal, equal means of V_i V_j is equal weight on one corner.
    corner = np.tile(np.arange(8) < 2, (len(at), 1)).astype(float)
    m.zero("linking", at, mu.weights.dot(corner) - gamma.weights.dot(corner))
    unit = _unit_phasor(m, mu.mean(cos) + 1j * gamma.mean(sin), limits)
    _quadratic_envelopes(m, "qc", unit, np.zeros(len(at)))


@lru_cache(maxsize=2)
def rotations(layout: Layout) -> Floats:
    """The paper's δ + ψ for each pair: the angle of its admittance with the phase shift, and its sending bus's turn."""
    pairs, options = layout.pairs, layout.options
    delta = np.angle(layout.graph.tap / layout.graph.impedance)
    if options.rotation != "volume":
        return delta + np.radians(float(options.rotation))
    lower, upper, buses = pairs.lower - delta, pairs.upper - delta, len(layout.network.buses)
    psi = least_volume_rotations(pairs.source, buses, lower, upper, options.segments, options.tangents)
    return delta + psi[pairs.source]


def _hull(m: Lifted, name: str, points: int) -> Hull:
    at, pairs = m.region.pairs, m.layout.pairs
    tags = np.repeat(at, 4 * points)
    weights = m.add_variables(f"{name}_weight", tags, np.zeros(len(tags)), np.ones(len(tags)), (True, False))
    m.zero(f"{name}_total", at, weights.dot(np.ones((len(at), 4 * points))) - 1)
    corners = []
    for end, copy, bus, side in (
        ("from", "angle_Vi", pairs.source[at], [-1, -1, 1, 1]),
        ("to", "angle_Vj", pairs.target[at], [-1, 1, -1, 1]),
    ):
        vm = m.box.vm.at(bus)
        offset = np.outer(vm.width / 2, np.repeat(side, points))
        scale = 1 / np.maximum(vm.width / 2, NARROWEST)
        miss = weights.dot(offset) - (m.vm[bus] - vm.middle)
        m.zero(f"{name}_{end}", at, scale * miss, meaning=Original(copy, Element.PAIR, unit=-1 / scale))
        corners.append(vm.middle[:, None] + offset)
    return Hull(weights, *corners)


def _product_hull(m: Lifted, name: str, points: Complexes) -> Hull:
    """c + js is the weighted mean of V_i V_j · point."""
    at, hull = m.region.pairs, _hull(m, name, points.shape[1])
    turn = np.exp(-1j * m.box.theta.middle[at])
    vertices = hull.vi * hull.vj * np.tile(points, 4) * turn[:, None]
    # Centred and scaled, the two rows stay independent of the total however narrow the box.
    centre = vertices.mean(axis=1)
    spread = vertices - centre[:, None]
    miss = hull.weights.dot(spread) - (m.product[at] * turn - centre)
    for part, size, rows in (("radial", spread.real, miss.real), ("tangential", spread.imag, miss.imag)):
        scale = 1 / np.maximum(abs(size).max(axis=1), NARROWEST)
        m.zero(f"{name}_{part}", at, scale * rows, hidden=4 * scale * abs(vertices).max(axis=1))
    return hull


def _unit_phasor(m: Lifted, mean: Affine, points: Floats | Complexes) -> Affine:
    """Variables for cos θ + j sin θ, as a `mean` of the points. They keep the weights out of the envelopes' rows."""
    at, most = m.region.pairs, abs(points).max(axis=1) + 1e-9
    cos = m.add_variables("cos", at, -most, most, (False, False))
    sin = m.add_variables("sin", at, -most, most, (False, False))
    m.zero("cos_mean", at, mean.real - cos)
    m.zero("sin_mean", at, mean.imag - sin)
    return cos + 1j * sin


def _tangent_envelopes(m: Lifted, unit: Affine, turn: Floats, count: int) -> None:
    """Tie `unit`, which stands for e^{jθ}, to θ by lines on both sides of cos(θ − turn) and sin(θ − turn)."""
    at = m.region.pairs
    theta = m.box.theta.at(at)
    each, tags = np.repeat(np.arange(len(at)), count), np.repeat(at, count)
    for quarter, name in enumerate(("cos_above", "sin_above", "cos_below", "sin_below")):
        shift = turn + quarter * np.pi / 2
        slope, intercept = cosine_caps(theta.lower - shift, theta.upper - shift, count)
        fresh = (np.diff(slope, prepend=np.inf) != 0).ravel()  # a secant comes `count` times
        cap = slope.ravel() * (m.theta[at] - shift)[each] + intercept.ravel()
        m.nonnegative(name, tags[fresh], (cap - (unit * np.exp(-1j * shift)).real[each])[fresh], hidden=4.0)


def _quadratic_envelopes(m: Lifted, name: str, unit: Affine, shift: Floats) -> None:
    """Tie `unit`, which stands for e^{j(θ − shift)}, to θ."""
    at = m.region.pairs
    theta, x = m.box.theta.at(at), m.theta[at] - shift
    envelope = quadratic_envelope(theta.lower - shift, theta.upper - shift)
    one = Affine.fixed(np.ones(len(at)))
    m.squares_at_most(f"{name}_cos_above", at, 1 - unit.real, one, np.sqrt(envelope.curvature) * x)
    for label, (slope, intercept), value, side in (
        ("cos_below", envelope.below_cos, unit.real, -1),
        ("sin_above", envelope.above_sin, unit.imag, 1),
        ("sin_below", envelope.below_sin, unit.imag, -1),
    ):
        m.nonnegative(f"{name}_{label}", at, side * (slope * x + intercept - value), hidden=4.0)
