"""Couplers and breakers, which files write as lines with next to no impedance."""

import pytest

from tests.cases import small_case, stiff_case
from tests.certificate.test_certificates import certified


@pytest.mark.parametrize("impedance", [3e-7 + 6e-7j, 1e-7j, 1e-8j])
def test_a_load_behind_a_coupler_is_not_lost(impedance, tmp_path):
    case = small_case([0, 15 + 5j], [(1, 40, 20, 0, 10)], [(1, 2, impedance, {"BR_B": 0})])
    result = certified(case, tmp_path / "run.proof", node_limit=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(150, abs=1e-3)


@pytest.mark.parametrize("seed", range(7))
def test_a_meshed_network_with_couplers_closes(seed, tmp_path):
    assert certified(stiff_case(seed), tmp_path / "run.proof", node_limit=5).status == "optimal"
