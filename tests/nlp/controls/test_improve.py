from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.point import max_violation
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.nlp.controls import trials
from sbb_lrqc.nlp.controls.gains import gains
from sbb_lrqc.nlp.controls.improve import improve
from sbb_lrqc.nlp.controls.rounding import round_steps
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.diagnose import diagnose
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.nlp.starts import flat_start
from tests.cases import featured_case, random_network, small_case, triangle
from tests.controls import controlled, every_setting, switches, units

LINE = 0.02 + 0.12j


def best_of_all(network):
    found = (solve_at(network, s, flat_start(at_settings(network, s)), Budget()) for s in every_setting(network))
    return min(candidate.cost for candidate in found if candidate)


def weak_parallel(**options):
    """Infeasible as given: line 2 takes half of the flow, and cannot carry it."""
    lines = [(1, 2, LINE, {}), (1, 2, LINE, {"RATE_A": 10}), (2, 3, LINE, {})]
    return load(small_case([0, 40 + 5j, 20 + 5j], [(1, 200, 100, 0.02, 12)], lines), **options)


@pytest.mark.parametrize("seed", range(3))
def test_gains_are_the_slopes_of_the_optimum(seed):
    plain, step = load(featured_case(seed, 5)), 1e-5
    tap, shunt = plain.branches.tap, plain.buses.shunt.imag
    given = [(Kind.TAP, 1, abs(tap[1])), (Kind.SHIFT, 2, np.angle(tap[2])), (Kind.SHUNT, 3, shunt[3])]
    network = controlled(plain, *((kind, at, [own - step, own, own + step]) for kind, at, own in given))
    found = first_point(network, Budget())
    for control, gain in enumerate(gains(network, found.point)):
        moved = np.tile(network.controls.given, (2, 1))
        moved[:, control] = network.controls.choices[control, ::2]
        below, above = (solve_at(network, settings, found.point, Budget()).cost for settings in moved)
        assert gain[2] - gain[0] == pytest.approx(below - above, rel=0.02, abs=1e-5)


def test_the_gain_of_a_switch_is_the_slope_in_its_admittance():
    network = controlled(load(triangle()), *switches(0, 1, 2))
    found, branches = first_point(network, Budget()), network.branches
    for branch, gain in enumerate(gains(network, found.point)[:, 0]):
        share = 1 - 1e-4 * (np.arange(3) == branch)
        weaker = replace(branches, impedance=branches.impedance / share, charging=branches.charging * share)
        saved = found.cost - first_point(replace(network, branches=weaker), Budget()).cost
        assert gain == pytest.approx(saved / 1e-4, rel=0.01)


@pytest.mark.parametrize(("seed", "max_changes"), [(0, None), (1, 1), (2, 2), (3, 1)])
def test_mixed_controls_reach_the_best_of_every_setting(seed, max_changes):
    plain = random_network(seed, 4)
    shunt, shift = plain.buses.shunt.imag[2], np.angle(plain.branches.tap[1])
    steps = (Kind.SHUNT, 2, [shunt, shunt + 0.2]), (Kind.SHIFT, 1, [shift - 0.03, shift, shift + 0.03])
    network = controlled(plain, *switches(0), *steps, *units(1), max_changes=max_changes)
    found = improve(network, None, Budget())
    assert max_violation(network, found.point) < 1e-6
    assert found.cost == pytest.approx(best_of_all(network), rel=2e-5)
    assert found.cost < first_point(plain, Budget()).cost - 0.1


def test_it_swaps_a_switch_for_its_neighbour_and_repeats_no_setting(monkeypatch):
    plain, solved = load("case30_ieee"), []
    network = controlled(plain, *switches(2, 10, 11, 13, 32))

    def recording(network, settings, *rest, **options):
        solved.append(tuple(settings))
        return solve_at(network, settings, *rest, **options)

    monkeypatch.setattr(trials, "solve_at", recording)
    trapped = solve_at(network, np.array([0.0, 1, 0, 1, 0]), flat_start(plain), Budget())
    assert improve(network, trapped, Budget()).point.settings.tolist() == [0, 1, 1, 0, 0]
    assert len(set(solved)) == len(solved) > 3


def test_the_best_point_comes_back_itself_and_an_expired_budget_solves_nothing():
    network = load("case5_pjm", controls="switching")
    first, expired = first_point(network, Budget()), Budget(0)
    assert improve(network, first, expired) is first
    assert improve(network, None, expired) is None
    assert not expired.solves
    best = improve(network, first, Budget())
    assert best.cost < 0.9 * first.cost
    assert improve(network, best, Budget()) is best
    bare = replace(first, point=replace(first.point, prices=None, multipliers=None, settings=None))
    assert improve(network, bare, Budget()).cost == pytest.approx(best.cost)


def test_rounding_comes_close_to_taps_without_steps():
    network = load("case14_ieee__api", controls="taps")
    stepless = replace(network, controls=replace(network.controls, count=0 * network.controls.count))
    given, found, free = first_point(network, Budget()), *(improve(n, None, Budget()) for n in (network, stepless))
    assert 0 <= found.cost - free.cost < 0.05 * (given.cost - free.cost)


def test_a_unit_that_is_off_starts_if_it_would_earn():
    network = controlled(load(triangle(0, gens=[(1, 200, 100, 0.02, 12), (2, 200, 100, 0.04, 25)])), *units(0))
    network = replace(network, controls=replace(network.controls, given=np.zeros(1)))
    assert improve(network, first_point(network, Budget()), Budget()).point.settings.tolist() == [1]


def test_an_infeasible_case_is_repaired_if_it_may_be():
    network = weak_parallel(controls="switching")
    assert first_point(network, Budget()) is None
    assert improve(network, None, Budget()).point.settings.tolist() == [1, 0, 1]
    assert improve(replace(network, max_changes=0), None, Budget()) is None


def test_a_branch_whose_charging_exceeds_its_rating_is_opened():
    case = triangle(2)
    case["branch"][2, 4] = 0.2
    assert improve(load(case, controls="switching"), None, Budget()).point.settings.tolist() == [1, 1, 0]


def test_rounding_that_leaves_no_point_is_repaired():
    """Only a tap from 0.992 to 1.04 holds bus 2 in its range. The cheapest, 0.992, is nearest to the choice 0.99."""
    case = small_case([0, 0, 50], [(1, 200, 100, 0.02, 12)], [(1, 2, 0.001j, {}), (2, 3, LINE, {})])
    case["bus"][:, 11:13] = (1, 1), (1.008, 0.96), (1.1, 0.9)
    network = controlled(load(case), (Kind.TAP, 0, [0.99, 1.03]))
    attempts = trials.Trials(network, Budget())
    round_steps(attempts, np.array([0.99]), flat_start(network))
    assert not attempts.is_new(np.array([0.99]))
    assert attempts.best.point.settings.tolist() == [1.03]


def test_local_gives_better_settings_and_the_cost_as_given():
    result = sbb_lrqc.local(load("case5_pjm", controls="switching"), starts=2)
    assert result.given_cost == pytest.approx(sbb_lrqc.local("case5_pjm").upper_bound)
    assert min(result.costs) == result.upper_bound < 0.9 * result.given_cost
    assert len(result.costs) == 2
    assert [(change["id"], change["after"]) for change in result.changes] == [(5, False)]
    again = sbb_lrqc.local(result.network, start=result)
    assert (again.upper_bound, again.given_cost) == pytest.approx((result.upper_bound, result.given_cost))


@pytest.mark.parametrize("options", [{"controls": "switching"}, {"shed": 1000}])
def test_local_has_no_cost_as_given_for_an_infeasible_case(options):
    result = sbb_lrqc.local(weak_parallel(**options))
    assert (result.status, result.given_cost, len(result.costs)) == ("feasible", None, 1)


def test_the_cost_as_given_does_not_need_its_settings_to_be_allowed():
    plain = load(triangle())
    result = sbb_lrqc.local(plain.edit(branch={3: {"tap_choices": [0.97, 1.03]}}))
    assert result.given_cost == pytest.approx(first_point(plain, Budget()).cost)
    assert result.changes[0]["after"] in (0.97, 1.03)


def test_advice_holds_at_settings_that_are_allowed():
    network = controlled(weak_parallel(), (Kind.TAP, 2, [0.99, 1.02]), *switches(1), max_changes=1)
    assert diagnose(network, Budget()).message.startswith(
        "With its controls as near to their given settings as they may be, the case has an operating point if RATE_A"
    )
    assert "only 0 may change" in diagnose(replace(network, max_changes=0), Budget()).message


def test_advice_never_loosens_a_unit_that_is_off():
    network = controlled(load(triangle(0, gens=[(1, 50, 100, 0.02, 12), (3, 20, 100, 0.04, 25)])), *units(1))
    network = replace(network, controls=replace(network.controls, given=np.zeros(1)))
    hint = diagnose(network, Budget()).message
    assert hint.startswith("With its controls as given, the case has an operating point if PMAX rises")
    assert "gen row 1" in hint and "gen row 2" not in hint and "gen rows" not in hint
