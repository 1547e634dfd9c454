"""What the commands give for a network with controls."""

import numpy as np
import pytest

import sbb_lrqc
from tests.cases import small_case
from tests.certificate.test_certificates import certified


def test_a_solve_says_what_to_change_and_what_that_saves():
    result = sbb_lrqc.solve(sbb_lrqc.load("case5_pjm", controls="switching"), workers=1)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(15174.04, abs=0.02)
    assert result.given_cost == pytest.approx(17551.89, abs=0.02)
    assert [(change["table"], change["id"], change["after"]) for change in result.changes] == [("branch", 5, False)]
    assert len(result.gap_share) == 6
    assert str(result).count("13.55%") == 1


def test_the_error_at_a_tap_belongs_to_its_branch():
    result = sbb_lrqc.solve(sbb_lrqc.load("case14_ieee", controls="taps"), workers=1)
    assert len(result.gap_share) == 20
    assert sum(result.gap_share) == pytest.approx(1)


@pytest.mark.parametrize(("case", "controls"), [("case5_pjm", "switching"), ("case14_ieee", "taps,commitment")])
def test_a_relaxed_solution_has_the_elements_of_the_case_and_balances_them(case, controls):
    network = sbb_lrqc.load(case, controls=controls)
    result = sbb_lrqc.bound(network)
    relaxed = result.relaxed
    assert result.lower_bound < result.upper_bound < sbb_lrqc.local(case).upper_bound
    assert [bus["id"] for bus in relaxed.bus] == network.buses.id.tolist()
    assert [branch["row"] for branch in relaxed.branch] == network.branches.row.tolist()

    surplus = dict(zip(network.buses.id.tolist(), -network.buses.demand.real * network.base_mva, strict=True))
    for gen in relaxed.gen:
        surplus[gen["bus"]] += gen["pg"]
    for branch in relaxed.branch:
        surplus[branch["from"]] -= branch["pf"]
        surplus[branch["to"]] -= branch["pt"]
    assert np.allclose(list(surplus.values()), 0, atol=1e-3)


def test_the_losses_stay_the_losses_when_the_first_generator_stops(tmp_path):
    """Their constant term lies on that generator. It is far from the load, and cannot give less than 30 MW."""
    lines = [(1, 2, 0.1 + 0.2j, {}), (3, 2, 0.01 + 0.1j, {})]
    case = small_case([0, 50, 0], [(1, 200, 100, 0, 10), (3, 200, 100, 0, 10)], lines)
    network = sbb_lrqc.load(case, objective="losses").edit(gen={1: {"pmin": 30}})
    result = certified(network.edit(gen={1: {"committable": True}}), tmp_path / "run.proof")
    stopped = sbb_lrqc.solve(network.edit(gen={1: {"in_service": False}}), workers=1)
    assert [(change["table"], change["id"]) for change in result.changes] == [("gen", 1)]
    assert result.status == "optimal" and result.upper_bound == pytest.approx(stopped.upper_bound, rel=1e-4)
