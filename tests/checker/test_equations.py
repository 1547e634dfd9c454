"""The checker's rows are the network's own constraints, and its balls hold their true values and slopes."""

from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.equations import Equations
from sbb_lrqc.network.model import Couplings
from sbb_lrqc.network.point import cost, max_violation, residuals
from tests.cases import triangle
from tests.checker.test_arithmetic import cos_and_sin
from tests.checker.test_fine import Exact, fine_holds
from tests.relaxations.test_features import feasible_pair

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def featured(seed):
    """Equations with every kind of row, and a point that meets them."""
    network, point = feasible_pair(seed, wild=False)
    level = np.array([2 * point.pg[0] - 3 * point.qg[0]])
    couplings = Couplings(np.zeros(1, int), np.full(1, 2.0), np.full(1, -3.0), level - 1e-3, level + 1e-3)
    equations = Equations(replace(network, couplings=couplings))
    return equations, equations.vector(point)


def test_a_balance_is_right_to_far_more_digits_than_a_float_has_however_much_cancels():
    rng, network = np.random.default_rng(0), sbb_lrqc.load(triangle())
    source, target = network.branches.source, network.branches.target
    for _ in range(10):
        vm, va = rng.uniform(0.9, 1.1, 3), rng.uniform(-7, 7, 3)
        voltage = vm * np.exp(1j * va)
        tap = voltage[source] / voltage[target] * [1, 1 + 1e-9, 1.1]
        branches = replace(network.branches, tap=tap, impedance=network.branches.impedance * [1e-8, 1e-8, 1])
        equations = Equations(replace(network, branches=branches))
        found = equations.fine_values(np.r_[vm, va, np.zeros(equations.variable_count - 6)])

        v = [Exact(*cos_and_sin(angle)) * Exact.of(size) for size, angle in zip(vm, va, strict=True)]
        drawn = [v[bus] * v[bus].conj() * Exact.of(network.buses.shunt[bus]).conj() for bus in range(3)]
        for k, (i, j) in enumerate(zip(source, target, strict=True)):
            ends = v[i] * Exact.of(tap[k]).inverse(), v[j]
            series, shunt = Exact.of(branches.impedance[k]).inverse(), Exact.of(0.5j * branches.charging[k])
            for bus, near, far in ((i, *ends), (j, *ends[::-1])):
                drawn[bus] += near * ((near + -far) * series + shunt * near).conj()
        assert fine_holds(found[:6], [Exact(-s.re, 0) for s in drawn] + [Exact(-s.im, 0) for s in drawn])
        assert found.rad[:6].max() < 1e-19


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 1e300])
def test_a_point_of_absurd_numbers_is_infinitely_far_from_feasible(wrong):
    equations, x = featured(0)
    for at in (1, len(equations.network.buses) + 1):
        assert equations.violation(np.where(np.arange(len(x)) == at, wrong, x)) == np.inf


@pytest.mark.parametrize("seed", range(3))
def test_each_row_exceeds_its_limits_by_the_networks_own_residual(seed):
    (equations, x), rng = featured(seed), np.random.default_rng(seed)
    assert equations.violation(x) < 1e-11
    x = x + 0.3 * rng.normal(size=len(x))
    values, (lower, upper) = equations.values(x).mid, equations.limits
    branches, expected = equations.network.branches, residuals(equations.network, equations.point(x))
    rated, capped = np.isfinite(branches.rating), np.isfinite(branches.current)
    sizes = [2 * len(equations.network.buses), 2 * rated.sum(), 2 * capped.sum(), 2, 1]
    excess = np.maximum(lower - values, values - upper)
    balance, power, current, dcline, coupling, angle = np.split(excess, np.cumsum(sizes))
    assert balance == pytest.approx(np.r_[expected["p_balance"], expected["q_balance"]])
    assert np.r_[dcline, coupling] == pytest.approx(np.r_[expected["dc_balance"], expected["coupling"]])
    assert angle == pytest.approx(np.maximum(expected["angmin"], expected["angmax"]))
    for rows, over, limit in (
        (power, expected["rating"][rated], branches.rating[rated]),
        (current, expected["current"][capped], branches.current[capped]),
    ):
        assert rows.reshape(2, -1).max(axis=0) == pytest.approx(over + over**2 / (2 * limit))


@pytest.mark.parametrize("seed", range(3))
def test_the_violation_is_the_networks_own_whichever_variable_moves(seed):
    equations, x = featured(seed)
    all_angles = np.arange(len(x)) // len(equations.network.buses) == 1
    for moved in x + 1e-6 * np.vstack([np.eye(len(x)), -np.eye(len(x)), all_angles]):
        expected = max_violation(equations.network, equations.point(moved))
        assert equations.violation(moved) == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_the_jacobian_is_the_slope_and_holds_it_all_over_a_box(seed):
    (equations, x), rng = featured(seed), np.random.default_rng(seed)
    slopes = [(equations.values(x + h).mid - equations.values(x - h).mid) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert equations.jacobian(Ball.of(x)).mid.toarray() == pytest.approx(np.transpose(slopes), rel=1e-6, abs=1e-7)
    for radius in 1e-3 * np.eye(len(x))[: 2 * len(equations.network.buses)]:
        wide = equations.jacobian(Ball(x, radius)).entries
        at_corner = equations.jacobian(Ball.of(x + radius * rng.choice([-1, 1]))).entries
        assert (abs(at_corner.mid - wide.mid) <= wide.rad).all()


@pytest.mark.parametrize("seed", [0, 3])
def test_the_cost_of_a_box_is_that_of_its_dearest_corner(seed):
    equations, x = featured(seed)
    network, pieced = equations.network, 2 * len(equations.network.buses) + equations.network.segments.output[0]
    assert 0 <= equations.cost(Ball.of(x)) - cost(network, equations.point(x)) < 1e-9
    for radius in 0.01 * np.eye(len(x))[[2 * len(network.buses), pieced]]:
        dearest = max(cost(network, equations.point(x + side * radius)) for side in (-1, 1))
        assert 0 <= equations.cost(Ball(x, radius)) - dearest < 1e-6
