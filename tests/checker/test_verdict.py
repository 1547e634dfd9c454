"""Both bounds are the checker's own, and a point that only seems feasible moves neither."""

import json
import math

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.cli.main import run
from tests.cases import small_case, triangle
from tests.checker.test_spoiled import content, solved
from tests.relaxations.test_features import unlimited


def two_buses(loads, gens, impedance, **columns):
    return small_case(loads, gens, [(1, 2, impedance, {"BR_B": 0} | columns)])


@pytest.fixture
def with_point(tmp_path):
    """Verifies the solver's own proof, with another point in its header."""

    def verify(case, *, vm=(1, 1), va=(0, 0), pg, qg, seconds=None, **options):
        header, *steps = solved(tmp_path, case, gap=1e-6, node_limit=20, time_limit=seconds)
        arrays = {"vm": vm, "va": va, "pg": pg, "qg": qg}
        header["point"] = {name: ["<f8", np.array(x, "<f8").tobytes()] for name, x in arrays.items()}
        (tmp_path / "x.proof").write_bytes(content([header, *steps]))
        return sbb_lrqc.verify(case, tmp_path / "x.proof", **options)

    return verify


def test_outputs_that_cancel_do_not_swallow_the_load(with_point):
    case = unlimited(two_buses([70, 0], [(1, 0, 0, 0, 20)] * 2, 0.02 + 0.2j), np.inf)
    assert with_point(case, pg=[0.7, 0], qg=[0, 0]).upper_bound == pytest.approx(1400)
    result = with_point(case, pg=[1e18, -1e18], qg=[0, 0])
    assert (result.status, result.upper_bound, result.exact) == ("rejected", None, False)


def test_a_cost_that_rounding_would_lower_is_rounded_up(with_point):
    case = unlimited(two_buses([70, 0], [(1, 0, 0, 0, 1e7 / 3)] * 2, 0.02 + 0.2j), np.inf)
    for large in 2.0 ** np.arange(18, 24):
        result = with_point(case, pg=[large + 0.7, -large], qg=[0, 0], exact=False)
        assert result.upper_bound >= 1e9 / 3 * (large + 0.7 - large) * (1 + 1e-12)


@pytest.mark.parametrize("exact", [False, True])
def test_a_point_that_gains_from_the_tolerance_is_no_upper_bound(with_point, exact):
    limit, x = math.radians(0.005), 2e-4
    case = two_buses([0, 80], [(1, 200, 100, 0, 10), (2, 200, 100, 0, 90)], 1j * x, ANGMIN=-0.005, ANGMAX=0.005)
    optimum, theta = 7200 - 8000 * 1.06**2 * math.sin(limit) / x, limit + 9e-7
    sent, reactive = 1.06**2 * math.sin(theta) / x, 1.06**2 * (1 - math.cos(theta)) / x
    result = with_point(case, vm=[1.06] * 2, va=[0, -theta], pg=[sent, 0.8 - sent], qg=[reactive] * 2, exact=exact)
    assert (result.status, result.exact) == ("verified", exact) and "contradicts itself" in str(result)
    assert optimum * (1 - 1e-5) < result.lower_bound <= optimum
    if exact:
        assert optimum <= result.upper_bound < optimum * (1 + 1e-6)
    else:
        assert (result.upper_bound, result.solution, result.gap) == (None, None, None)


def test_a_point_does_not_hide_a_proof_that_there_is_none(with_point):
    result = with_point(two_buses([60.00004, 0], [(1, 60, 50, 0, 10)], 0.02 + 0.2j), pg=[0.6], qg=[0], gap=0)
    assert (result.status, result.infeasible, result.exact, result.exit_code) == ("verified", True, False, 0)
    assert (result.upper_bound, result.solution) == (None, None) and "contradicts itself" in str(result)


def test_a_point_without_room_round_it_is_not_called_exact(with_point):
    result = with_point(two_buses([60, 0], [(1, 60, 50, 0, 10)], 0.02 + 0.2j), pg=[0.6], qg=[0], gap=0.5)
    assert (result.status, result.exact, result.exit_code) == ("verified", False, 4)
    assert result.upper_bound == pytest.approx(600) and "The upper bound is not proven" in str(result)


def test_an_error_that_floats_hide_beside_a_very_short_line_spoils_only_the_point(with_point):
    case = two_buses([60, 0], [(1, 100, 50, 0, 10)], 1e-9j)
    near, far = (with_point(case, pg=[0.6 + error], qg=[0], seconds=0, exact=False) for error in (2e-6, 4e-6))
    assert (near.status, near.upper_bound, far.status) == ("verified", None, "rejected")
    assert with_point(case, pg=[0.6 + 2e-6], qg=[0], seconds=0).upper_bound == pytest.approx(600, rel=1e-9)


def test_the_gap_that_is_asked_for_decides_the_exit_code(tmp_path, capfd):
    proof, saved = str(tmp_path / "a.proof"), tmp_path / "a.json"
    sbb_lrqc.solve("case5_pjm", workers=1, gap=1e-2, certificate=proof)
    gap = sbb_lrqc.verify("case5_pjm", proof).gap
    for options, code in (
        ([], 0),
        ([f"--gap={gap}"], 0),
        ([f"--gap={0.999 * gap}"], 4),
        (["--gap=0.5", "--no-exact"], 4),
    ):
        assert run(["verify", "case5_pjm", proof, "--json", str(saved), *options]) == code
        assert ("The gap is not proven" in capfd.readouterr().out) == (code == 4)
        assert (sbb_lrqc.load_result(saved).status, sbb_lrqc.load_result(saved).exit_code) == ("verified", code)
    with pytest.raises(sbb_lrqc.InputError, match="gap must be a fraction"):
        sbb_lrqc.verify("case5_pjm", proof, gap=5)


def test_an_optimum_of_zero_meets_any_gap(tmp_path):
    case = triangle(gens=[(1, 200, 100, 0, 0), (2, 200, 100, 0, 0)])
    sbb_lrqc.solve(case, workers=1, certificate=tmp_path / "a.proof")
    result = sbb_lrqc.verify(case, tmp_path / "a.proof", gap=0)
    assert (result.upper_bound, result.exact, result.gap_met) == (0, True, True)


def test_a_stored_result_that_does_not_say_is_not_exact(tmp_path):
    sbb_lrqc.solve("plain", workers=1, certificate=tmp_path / "a.proof")
    values = sbb_lrqc.verify("plain", tmp_path / "a.proof").to_dict()
    assert values.pop("exact") is True
    (tmp_path / "a.json").write_text(json.dumps(values | {"options": {"certificate": "a.proof"}}))
    stored = sbb_lrqc.load_result(tmp_path / "a.json")
    assert (stored.exact, stored.exit_code) == (False, 0)
