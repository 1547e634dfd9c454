"""Ipopt sees a coupler's flows as variables."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.point import mismatch
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.ipopt import Callbacks
from sbb_lrqc.nlp.powerflow import power_flow
from sbb_lrqc.nlp.program import ac_problem, to_vector
from sbb_lrqc.nlp.solve import first_point, solve_local
from sbb_lrqc.nlp.starts import flat_start
from tests.cases import coupled_pair, small_case, split_case
from tests.controls import controlled
from tests.nlp.test_solve import differences


@pytest.mark.parametrize("seed", range(12))
def test_a_true_point_meets_the_rows_and_their_slopes_are_right(seed):
    network, point = coupled_pair(seed, least=5e-7)
    problem, x = ac_problem(network, point), to_vector(network, point)
    callbacks = Callbacks(problem, Budget(), np.ones(len(problem.limits.lower), bool))
    values, laws = callbacks.constraints(x), slice(2 * len(network.buses), problem.equations.equalities)
    assert (values >= problem.limits.lower - 1e-8).all() and (values <= problem.limits.upper + 1e-8).all()
    assert abs(values[laws].reshape(4, -1)[2:]).max() < 1e-14  # a miss of Ohm's law is magnified by 1 / z

    jacobian = sparse.coo_array((callbacks.jacobian(x), callbacks.jacobian_structure), (len(values), len(x))).toarray()
    expected = differences(callbacks.constraints, x)
    np.testing.assert_allclose(jacobian, expected, atol=1e-6)
    np.testing.assert_allclose(jacobian[laws], expected[laws], atol=3e-9)


def test_couplers_leave_the_optimum_where_it_was():
    network = sbb_lrqc.load(split_case("case118_ieee", 12))
    assert solve_local(network, flat_start(network), Budget()).cost == pytest.approx(97213.6, abs=0.1)


def test_a_couplers_rating_has_its_price():
    gens = [(1, 200, 100, 0, 10), (2, 200, 100, 0, 25)]
    network = sbb_lrqc.load(small_case([0, 90], gens, [(1, 2, 1e-9j, {"RATE_A": 60, "BR_B": 0})]))
    found = first_point(network, Budget())
    assert found.cost == pytest.approx(60 * 10 + 30 * 25, abs=1e-3)
    assert found.point.prices.real == pytest.approx([1000, 2500], abs=1e-3)
    assert found.point.multipliers.sf + found.point.multipliers.st == pytest.approx([1500], abs=1e-2)


def test_a_power_flow_ends_at_the_rounding_of_a_coupler():
    lines = [(1, 2, 0.01 + 0.1j, {}), (2, 3, 1e-9j, {})]
    network = sbb_lrqc.load(small_case([0, 10, 37 + 11j], [(1, 200, 100, 0, 10)], lines))
    assert abs(mismatch(network, power_flow(network, flat_start(network), Budget()))).max() < 1e-6


@pytest.mark.parametrize("branch", [0, 1], ids=["line", "coupler"])
def test_a_free_tap_beside_a_coupler_or_on_it_moves_and_converges(branch):
    lines = [(1, 2, 0.02 + 0.1j, {}), (2, 3, 2e-6j, {"RATE_A": 90})]
    plain = sbb_lrqc.load(small_case([0, 10, 60 + 20j], [(1, 200, 100, 0, 10)], lines))
    narrow = replace(plain.buses, vmax=np.array([1.0, 1.06, 0.97]), vmin=np.array([1.0, 0.94, 0.96]))
    network = controlled(replace(plain, buses=narrow), (Kind.TAP, branch, (0.9, 1.1)), (Kind.SHUNT, 2, (0.0, 0.5)))
    found = solve_at(network, network.controls.given, flat_start(plain), Budget())
    assert abs(found.point.settings[0] - 1) > 0.005
    assert found.violation < 1e-7 and found.point.multipliers is not None
