"""Couplers and breakers, which files write as lines with next to no impedance."""

import numpy as np
import pytest

import sbb_lrqc
from tests.cases import small_case, split_case, stiff_case
from tests.certificate.test_certificates import certified


@pytest.mark.parametrize("impedance", [3e-7 + 6e-7j, 1e-7j, 1e-8j])
def test_a_load_behind_a_coupler_is_not_lost(impedance, tmp_path):
    case = small_case([0, 15 + 5j], [(1, 40, 20, 0, 10)], [(1, 2, impedance, {"BR_B": 0})])
    result = certified(case, tmp_path / "run.proof", node_limit=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(150, abs=1e-3)


def test_a_small_load_behind_the_shortest_coupler_closes_and_its_proof_loses_only_rounding(tmp_path):
    case = small_case([0, 15 + 5j], [(1, 40, 20, 0, 10)], [(1, 2, 1e-9j, {"BR_B": 0})])
    assert sbb_lrqc.solve(case, workers=1, node_limit=1).lower_bound == pytest.approx(150, abs=1e-3)
    assert 150 - 0.05 < certified(case, tmp_path / "run.proof", gap=1e-3, node_limit=1).lower_bound <= 150


# From 7 on: an unlimited generator beside a coupler, a coupler that could absorb power, and balances that it swamped.
@pytest.mark.parametrize("seed", [*range(7), 7, 55, 84, 299, 29, 83, 14, 176, 275])
def test_a_meshed_network_with_couplers_closes(seed, tmp_path):
    assert certified(stiff_case(seed), tmp_path / "run.proof", node_limit=5).status == "optimal"


@pytest.mark.parametrize(("count", "impedance"), [(2, 1e-9 + 1e-8j), (3, 1e-8j)], ids=["chain", "ring"])
def test_unlimited_generators_at_both_ends_of_a_coupler_share_the_load(count, impedance, tmp_path):
    """Their marginal costs are equal at 60 and 30 MW."""
    gens = [(1, np.inf, np.inf, 0.05, 10), (2, np.inf, 0, 0.1, 10)]
    couplers = [(i, j, impedance, {}) for i, j in [(1, 2), (2, 3), (3, 1)][:count]]
    result = certified(small_case([0, 0, 90 + 20j], gens, couplers), tmp_path / "run.proof", node_limit=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(1170, abs=1e-3)


def test_a_low_rank_search_closes_with_couplers(tmp_path):
    result = certified(split_case("case500_goc", 20), tmp_path / "run.proof", node_limit=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(454946, abs=0.1)
