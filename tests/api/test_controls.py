"""What the commands give for a network with controls."""

import numpy as np
import pytest

import sbb_lrqc as sbb


def test_a_solve_says_what_to_change_and_what_that_saves():
    result = sbb.solve(sbb.load("case5_pjm", controls="switching"), workers=1)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(15174.04, abs=0.02)
    assert result.given_cost == pytest.approx(17551.89, abs=0.02)
    assert [(change["table"], change["id"], change["after"]) for change in result.changes] == [("branch", 5, False)]
    assert len(result.gap_share) == 6
    assert str(result).count("13.55%") == 1


def test_the_error_at_a_tap_belongs_to_its_branch():
    result = sbb.solve(sbb.load("case14_ieee", controls="taps"), workers=1)
    assert len(result.gap_share) == 20
    assert sum(result.gap_share) == pytest.approx(1)


@pytest.mark.parametrize(("case", "controls"), [("case5_pjm", "switching"), ("case14_ieee", "taps,commitment")])
def test_a_relaxed_solution_has_the_elements_of_the_case_and_balances_them(case, controls):
    network = sbb.load(case, controls=controls)
    result = sbb.bound(network)
    relaxed = result.relaxed
    assert result.lower_bound < result.upper_bound < sbb.local(case).upper_bound
    assert [bus["id"] for bus in relaxed.bus] == network.buses.id.tolist()
    assert [branch["row"] for branch in relaxed.branch] == network.branches.row.tolist()

    surplus = dict(zip(network.buses.id.tolist(), -network.buses.demand.real * network.base_mva, strict=True))
    for gen in relaxed.gen:
        surplus[gen["bus"]] += gen["pg"]
    for branch in relaxed.branch:
        surplus[branch["from"]] -= branch["pf"]
        surplus[branch["to"]] -= branch["pt"]
    assert np.allclose(list(surplus.values()), 0, atol=1e-3)
