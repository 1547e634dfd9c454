from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.point import max_violation
from sbb_lrqc.nlp.controls import improve
from sbb_lrqc.nlp.controls.dive import dive
from sbb_lrqc.nlp.controls.plans import first_plan, free_switches, random_plan
from sbb_lrqc.nlp.controls.shares import shared_problem
from sbb_lrqc.nlp.ipopt import Callbacks, run_ipopt
from sbb_lrqc.nlp.program import ac_problem, to_vector
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.nlp.starts import flat_start, random_start
from tests.cases import featured_case, small_case
from tests.controls import controlled, switches
from tests.nlp.controls.test_solve import assert_derivatives_match_differences


@pytest.mark.parametrize("seed", range(3))
def test_shares_give_the_balance_of_their_settings_and_derivatives_match_differences(seed):
    plain, rng, shared = load(featured_case(seed, 6)), np.random.default_rng(seed), np.array([1, 2, 4, 5])
    start = random_start(plain, rng)
    problem = shared_problem(plain, shared, start, strictness=seed / 2)
    kept, balance = np.ones(len(problem.limits.lower), bool), slice(2 * len(plain.buses))
    callbacks, multipliers = Callbacks(problem, Budget(), kept), rng.normal(size=len(kept))

    opened = ac_problem(replace(plain, branches=plain.branches.where(np.arange(len(plain.branches)) != 2)), start)
    x = to_vector(plain, start)
    np.testing.assert_allclose(problem.excess(np.r_[x, 1, 0, 1, 1])[balance], opened.excess(x)[balance], atol=1e-9)

    assert_derivatives_match_differences(callbacks, np.r_[x, rng.uniform(0.1, 0.9, 4)], multipliers)


def test_ipopt_goes_on_from_an_iterate_with_its_multipliers():
    network = load("case30_ieee")
    problem, x = ac_problem(network, flat_start(network)), to_vector(network, flat_start(network))
    end = run_ipopt(problem, x, Budget())
    warm, cold = (run_ipopt(problem, start, Budget(), max_iter=0) for start in (end, end.x))
    balance, binding = slice(2 * len(network.buses)), end.of_bounds > 10
    np.testing.assert_allclose(warm.multipliers[balance], end.multipliers[balance])
    np.testing.assert_allclose(warm.of_bounds[binding], end.of_bounds[binding])
    assert binding.any() and not cold.multipliers[balance].any()


def test_a_dive_finds_the_line_to_open_but_nothing_below_the_optimum():
    network = load("case5_pjm", controls="switching")
    known = first_point(network, Budget())
    plan = first_plan(network, known)
    found = dive(network, known, plan, known.cost, Budget())
    assert found.cost == pytest.approx(15174.03, abs=0.01)
    assert max_violation(network, found.point) < 1e-7
    assert dive(network, known, plan, 15000.0, Budget()) is None
    assert dive(network, known, plan, known.cost, Budget(0.0)) is None


def test_local_dives_where_the_walk_gets_nowhere(monkeypatch):
    monkeypatch.setattr(improve, "follow_prices", lambda *_, **__: None)
    assert sbb_lrqc.local(load("case5_pjm", controls="switching")).upper_bound == pytest.approx(15174.03, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_later_dive_changes_only_its_own_part(seed):
    network = load("case30_ieee", controls="switching")
    known = first_point(network, Budget())
    plan = random_plan(network, known, 0.05 * known.cost, np.random.default_rng(seed))
    changed = np.flatnonzero(dive(network, known, plan, np.inf, Budget()).point.settings == 0)
    assert len(plan.switches) < 0.7 * len(network.controls)
    assert set(changed) <= set(plan.switches)


@pytest.mark.parametrize("gap", [0.1, 1000.0])
def test_a_later_penalty_is_a_small_share_of_the_gap(gap):
    network, rng = load("case5_pjm", controls="switching"), np.random.default_rng(0)
    known = first_point(network, Budget())
    assert all(0.001 < random_plan(network, known, gap, rng).penalty / gap < 0.06 for _ in range(20))


def test_dives_leave_couplers_and_limited_changes_to_the_walk():
    lines = [(1, 2, 0.02 + 0.12j, {}), (2, 3, 1e-7j, {}), (1, 3, 0.02 + 0.12j, {})]
    network = controlled(load(small_case([0, 40, 10], [(1, 200, 100, 0.02, 12)], lines)), *switches(0, 1, 2))
    assert free_switches(network).tolist() == [0, 2]
    assert not len(free_switches(replace(network, max_changes=1)))
