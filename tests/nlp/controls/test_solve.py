from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.point import max_violation
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.nlp.controls.solve import free_controls, regulated_problem, solve_at
from sbb_lrqc.nlp.ipopt import Callbacks
from sbb_lrqc.nlp.program import ac_problem, to_vector
from sbb_lrqc.nlp.solve import first_point, solve_local, with_multipliers
from sbb_lrqc.nlp.starts import flat_start, random_start
from tests.cases import featured_case, small_case, triangle
from tests.controls import controlled, switches, units
from tests.nlp.test_solve import differences

TAP, SHIFT, SHUNT = (0.9, 1.1), (-0.2, 0.2), (-0.3, 0.4)
LINE = 0.02 + 0.12j


def regulated(seed):
    """Branch 0 may open, branch 2 has both a tap and a shift, and most branches have limits on their current."""
    taps = [(Kind.TAP, branch, TAP) for branch in (0, 2, 3, 5)]
    shifts = [(Kind.SHIFT, branch, SHIFT) for branch in (2, 4)]
    shunts = [(Kind.SHUNT, bus, SHUNT) for bus in range(4)]
    return controlled(load(featured_case(seed, 6)), shifts[0], *shunts, *taps, *switches(0), shifts[1])


def chain(far_load=10 + 2j, far_pmax=50):
    """Three buses in a row, with a generator at each end."""
    gens = [(1, 200, 100, 0.02, 12), (3, far_pmax, 30, 0.04, 25)]
    return load(small_case([0, 40 + 5j, far_load], gens, [(1, 2, LINE, {}), (2, 3, LINE, {})]))


def assert_derivatives_match_differences(callbacks, x, multipliers):
    def jacobian(x):
        entries = callbacks.jacobian(x), callbacks.jacobian_structure
        return sparse.coo_array(entries, shape=(len(multipliers), len(x))).toarray()

    entries = callbacks.hessian(x, multipliers, 0.0), callbacks.hessian_structure
    hessian = sparse.coo_array(entries, shape=(len(x), len(x))).toarray()
    np.testing.assert_allclose(jacobian(x), differences(callbacks.constraints, x), atol=1e-5)
    np.testing.assert_allclose(hessian, np.tril(differences(lambda x: multipliers @ jacobian(x), x)), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_rows_are_those_of_the_settings_and_derivatives_match_differences(seed):
    network, rng = regulated(seed), np.random.default_rng(seed)
    settings = np.where(network.controls.discrete, seed % 2, network.controls.given)
    plain, (moving, free) = at_settings(network, settings), free_controls(network, settings)
    assert len(free) == 9 + seed % 2
    start = random_start(plain, rng)
    settings[moving] = rng.uniform(free.lower, free.upper)
    problem, x = regulated_problem(plain, free, start), np.r_[to_vector(plain, start), settings[moving]]
    kept = np.ones(len(problem.limits.lower), bool)
    callbacks, multipliers = Callbacks(problem, Budget(), kept), rng.normal(size=len(kept))
    held = Callbacks(ac_problem(at_settings(network, settings), start), Budget(), kept)
    np.testing.assert_allclose(callbacks.constraints(x), held.constraints(x[: -len(free)]), atol=1e-10)

    assert_derivatives_match_differences(callbacks, x, multipliers)


@pytest.mark.parametrize("seed", range(3))
def test_free_settings_end_at_an_optimum_with_its_duals(seed):
    network = regulated(seed)
    held = first_point(network, Budget())
    found = solve_at(network, network.controls.given, held.point, Budget())
    assert max_violation(network, found.point) < 1e-7
    assert found.cost < held.cost - 1
    again = solve_local(network, found.point, Budget())
    assert (again.point.settings == found.point.settings).all()
    assert again.cost == pytest.approx(found.cost, rel=1e-7)


def test_a_free_shift_beats_each_fixed_one_and_has_its_multipliers():
    network = controlled(load(triangle(30)), (Kind.SHIFT, 2, (-0.01, 0.02)))
    start = flat_start(network)
    found = solve_at(network, np.zeros(1), start, Budget())
    ends = [solve_local(network, replace(start, settings=np.array([shift])), Budget()) for shift in (0.015, 0.02)]
    assert ends[0].cost > found.cost == pytest.approx(ends[1].cost)
    np.testing.assert_allclose(found.point.prices, ends[1].point.prices, atol=0.01)
    np.testing.assert_allclose(found.point.multipliers.sf, ends[1].point.multipliers.sf, atol=0.01)


@pytest.mark.parametrize("others", [[], [(Kind.SHUNT, 2, SHUNT)]])
def test_a_start_may_have_other_islands(others):
    network = controlled(chain(), *switches(1), *others)
    closed, opened = np.array([1.0, 0])[: 1 + len(others)], np.zeros(1 + len(others))
    whole = solve_at(network, closed, flat_start(network), Budget())
    split = solve_at(network, opened, whole.point, Budget())
    assert whole.point.va[2] < 0 == split.point.va[2]
    assert split.point.pg[1] == pytest.approx(0.1)
    assert solve_at(network, closed, split.point, Budget()).cost == pytest.approx(whole.cost)


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        (controlled(chain(far_pmax=45), *switches(0)), [0]),
        (controlled(chain(10 + 40j), *switches(1)), [0]),
        (controlled(chain(10 + 40j), *switches(1), (Kind.SHUNT, 2, (0, 0.05))), [0, 0]),
        (controlled(chain(far_pmax=45), *units(0)), [0]),
        (controlled(load(triangle()), *switches(1)), [0]),
        (controlled(chain(), *switches(1), max_changes=0), [0]),
    ],
    ids=["island", "reactive", "small shunt", "unit", "rating", "too many changes"],
)
def test_hopeless_settings_never_reach_ipopt(network, settings):
    budget = Budget()
    assert solve_at(network, np.array(settings, float), flat_start(network), budget) is None
    assert not budget.solves


def test_a_shunt_that_can_move_may_save_an_island():
    network = controlled(chain(10 + 40j), *switches(1), (Kind.SHUNT, 2, (0, 0.2)))
    assert solve_at(network, np.zeros(2), flat_start(network), Budget()).point.settings[1] > 0.08


def test_the_plain_solves_hold_the_nearest_settings_that_are_allowed():
    network = controlled(load(triangle()), (Kind.TAP, 0, [0.9, 1.02]), *switches(0), max_changes=1)
    found = first_point(network, Budget())
    assert found.point.settings.tolist() == [1.02, 1]
    assert found.cost == pytest.approx(first_point(at_settings(network, found.point.settings), Budget()).cost)
    too_many = replace(found.point, settings=np.array([1.02, 0]))
    assert solve_local(network, too_many, Budget()).point.settings.tolist() == [1.02, 1]
    assert first_point(replace(network, max_changes=0), Budget()) is None

    network = replace(network, max_changes=None)
    opened = solve_local(network, too_many, Budget())
    priced = with_multipliers(network, replace(opened, point=replace(opened.point, multipliers=None)), Budget())
    assert priced.point.settings.tolist() == [1.02, 0]
    assert len(priced.point.multipliers.sf) == 2
