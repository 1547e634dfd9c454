"""Couplers have flows of their own in every relaxation."""

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.network.point import branch_flows
from sbb_lrqc.relaxations.catalogue import search_blocks
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RELAXATIONS, RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.cases import coupled_pair, small_case
from tests.relaxations.test_relaxations import lifted, violations

BLOCKS = search_blocks("soc", hulls=False, envelopes=False)[:-1]  # the cuts on buses have variables of their own


@pytest.mark.parametrize("seed", range(30))
def test_true_points_meet_every_row_and_have_their_own_flows(seed):
    network, point = coupled_pair(seed)
    layout = Layout.of(network, RelaxationOptions("soc"))
    relaxation = Relaxation.of(layout, layout.box, BLOCKS)
    m = relaxation.model
    x, flows = lifted(m, point), np.ravel(branch_flows(network, point))
    np.testing.assert_allclose(m.ends.power.value(x), flows, atol=1e-6)
    np.testing.assert_allclose(m.ends.current.value(x), abs(flows / point.vm[m.ends.bus]) ** 2, rtol=1e-5, atol=1e-5)
    worst = violations(relaxation.program, x)
    assert {row: miss for row, miss in worst.items() if miss > 1e-5} == {}
    assert worst["coupler_along"] < 1e-14 and worst["coupler_across"] < 1e-10 and worst["coupler_current"] == 0


@pytest.mark.parametrize("name", RELAXATIONS)
def test_a_coupler_absorbs_no_reactive_power(name):
    """The generator must give 20 MVAr, and nothing can take it."""
    case = small_case([0, 50], [(1, 200, 100, 0, 10)], [(1, 2, 1e-9j, {"BR_B": 0})])
    case["gen"][0, 4] = 20
    assert sbb_lrqc.bound(case, relaxation=name).status == "infeasible"


@pytest.mark.parametrize("name", RELAXATIONS)
def test_a_bound_loses_nothing_to_an_unlimited_generator_beside_a_coupler(name):
    case = small_case([0, 50 + 10j], [(1, np.inf, np.inf, 0.02, 10)], [(1, 2, 1e-9j, {})])
    assert sbb_lrqc.bound(case, relaxation=name).lower_bound == pytest.approx(550, rel=1e-5)
