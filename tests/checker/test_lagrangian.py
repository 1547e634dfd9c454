"""Every constraint holds at true points, and every term's least value is the true one."""

from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.certificate.witness import Witness
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.constraints import Constraints, Multipliers
from sbb_lrqc.checker.monomials import MONOMIALS
from sbb_lrqc.checker.terms import Terms
from sbb_lrqc.network.model import Couplings
from sbb_lrqc.network.point import branch_flows, cost
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from tests.cases import triangle
from tests.relaxations.test_features import feasible_pair, unlimited
from tests.relaxations.test_relaxations import box_around, place

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def grid_of(network):
    layout = Layout.of(network, RelaxationOptions(cliques=True))
    return Witness(layout).grid, layout


def monomials(grid, point, at):
    """Their values at a point, by kind, from the network's own flows."""
    network, (i, j), vm, n = grid.network, grid.pairs, point.vm, len(point.vm)
    theta, segments, heights = at[n : n + len(i)], network.segments, np.full(2 * len(point.pg), -1e9)
    np.maximum.at(heights, segments.output, segments.slope * point.outputs[segments.output] + segments.intercept)
    power, flows = -network.buses.demand, np.concatenate(branch_flows(network, point))
    np.add.at(power, network.generators.bus, point.pg + 1j * point.qg)
    products, both = np.outer(point.voltage, point.voltage.conj()).ravel(), vm[i] * vm[j]
    return {
        "constant": [np.ones(1)],
        "output": [point.outputs, heights, point.outputs**2],
        "end": [flows.real, flows.imag],
        "loop": [np.round(grid.loops @ theta / (2 * np.pi))],
        "bus": [vm, vm**2, vm**-2, abs(power / vm) ** 2, power.real, power.imag, power.real**2],
        "angle": [vm[i], vm[j], both, both * np.cos(theta), both * np.sin(theta), theta],
        "ratio": [vm[i] ** 2, vm[j] ** 2, both],
        "setting": np.zeros((1, 0)),
        "switch": np.zeros((11, 0)),
        "form": [products.real, products.imag],
    }


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_true_point_meets_every_constraint_and_lies_in_every_range(seed, wild):
    network, point = feasible_pair(seed, wild)
    level = np.array([2 * point.pg[0] - 3 * point.qg[0]])
    network = replace(network, couplings=Couplings(np.zeros(1, int), np.full(1, 2.0), np.full(1, -3.0), level, level))
    grid, layout = grid_of(network)
    constraints, at = Constraints(grid), place(layout, point, layout.filled_box)
    values = monomials(grid, point, at)
    rows = np.zeros(constraints.count)
    rated, limited = (
        constraints.first[name] + np.flatnonzero(np.isfinite(np.tile(limit, 2)))
        for name, limit in (("rated_current", network.branches.rating), ("ampacity", network.branches.current))
    )
    exist = np.r_[: constraints.first["rated_current"], rated, limited, constraints.first["coupling_lower"] : len(rows)]
    each = constraints.less(Multipliers(exist, np.eye(len(exist))))
    for kind in MONOMIALS:
        elements = each.elements(kind)
        for coefficients, value in zip(each.of(kind, elements), values[kind], strict=True):
            rows[exist] -= value[elements] @ coefficients.mid
    assert rows[limited].min() < 1e-9
    assert abs(rows[~constraints.signed]).max() < 1e-9 and rows.min() > -1e-9
    assert abs(rows[constraints.first["bus_current"] :][: len(point.vm)]).max() < 1e-9
    for (low, high), x in ((grid.box, at), (grid.injections, np.concatenate(values["bus"][4:6]))):
        assert (low - 1e-12 <= x).all() and (x <= high + 1e-12).all()


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_no_term_is_bounded_above_its_value_at_a_point_of_the_box(seed, wild):
    (network, point), rng = feasible_pair(seed, wild), np.random.default_rng(seed)
    grid, layout = grid_of(network)
    at = place(layout, point, layout.filled_box)
    values, costed = monomials(grid, point, at), np.arange(200) % 2 == 0
    for box in (*(box_around(layout, point, rng) for _ in range(3)), None):
        limits = np.array([at, at] if box is None else [box.lower, box.upper])
        for kind in [kind for kind in MONOMIALS if kind not in ("setting", "switch", "form")]:
            x = np.where(np.array(values[kind]) == -1e9, 0.0, values[kind])[..., None]
            slopes = rng.normal(size=(*x.shape[:2], 200)) * rng.choice([0, 1, 30], (len(x), 1, 200)) * (x != 0)
            slopes[5:] *= kind != "angle" or seed % 2  # an angle term without θ takes a shorter way
            slopes[6:, :, :100] = 0  # and so does a bus's without P²
            least = Terms(grid, limits, np.arange(x.shape[1]), costed).least(kind, list(map(Ball.of, slopes)))
            value = (slopes * x).sum(axis=0)
            if kind == "output":
                least, value = least.sum(axis=0), value.sum(axis=0) + costed * cost(network, point)
            assert (least <= value + 1e-9).all(), kind
            if box is None and kind in ("angle", "ratio", "loop"):
                assert least == pytest.approx(value, abs=1e-9)


def test_a_loop_of_unlimited_angles_may_wind_and_one_of_limited_angles_may_not():
    for limit, least in ((360, -1), (170, 0)):
        case = triangle()
        case["branch"][:, 11:] = -limit, limit
        grid, _ = grid_of(sbb_lrqc.load(case))
        terms = Terms(grid, grid.box, np.arange(1), np.array(True))
        assert terms.loop(Ball.of(np.array([[1.0, -1.0]]))) == pytest.approx(np.full((1, 2), least))


def test_outputs_without_limits_get_them_from_their_bus():
    case = unlimited(triangle(gens=[(1, 0, 0, 0, 12), (1, 0, 0, 0, 12), (2, 0, 0, 0.04, 25)]), np.inf)
    low, high = grid_of(sbb_lrqc.load(case))[0].outputs
    assert np.isfinite([low, high]).all() and (high - low)[[1, 4]].tolist() == [0, 0] and high[0] > 9
