"""The limits that a network implies on its couplers' currents hold at true points, and are of ordinary size."""

import numpy as np
import pytest

from sbb_lrqc import load
from sbb_lrqc.checker.couplers import ampacities
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.point import branch_flows, max_violation
from tests.cases import coupled_pair, small_case
from tests.controls import controlled

PLAIN = {"BR_B": 0}
UNLIMITED = 1, np.inf, np.inf, 0, 10


def test_true_points_meet_the_limits():
    nearest = []
    for seed in range(150):
        network, point = coupled_pair(seed, most=3e-4)
        assert max_violation(network, point) < 1e-9
        branches, limits = network.branches, ampacities(network)
        current = (np.abs(branch_flows(network, point)) / point.vm[[branches.source, branches.target]]).max(axis=0)
        assert (current <= limits + 1e-6).all(), seed  # the rounding in a coupler's flow
        implied = limits < branches.current
        nearest.append((current / limits)[implied].max(initial=0))
    assert sum(share > 0.99 for share in nearest) > 20


def test_a_chain_carries_the_loads_behind_it():
    couplers = [(1, 2, 1e-9j, PLAIN), (3, 2, 1e-7j, PLAIN), (3, 4, 1e-8j, PLAIN)]
    network = load(small_case([0, 30 + 40j, 0, 20], [UNLIMITED], couplers))
    assert ampacities(network) == pytest.approx(np.array([abs(0.5 + 0.4j), 0.2, 0.2]) / 0.94)


def test_no_current_circles_in_a_ring():
    ring = [(1, 2, 1e-9j, PLAIN), (2, 3, 1e-9j, PLAIN), (3, 1, 1e-9j, PLAIN)]
    network = load(small_case([0, 30 + 40j, 0], [UNLIMITED], ring))
    assert ampacities(network) == pytest.approx(np.sqrt(6) * 0.5 / 0.94)


@pytest.mark.parametrize("resistance", [0, 1e-10, 3e-10])
def test_unlimited_generators_at_both_ends_give_only_what_is_taken(resistance):
    gens = [UNLIMITED, (2, np.inf, 0, 0, 20)]
    network = load(small_case([0, 50], gens, [(1, 2, resistance + 1e-9j, PLAIN)]))
    assert 0.5 / 0.94 <= ampacities(network)[0] < 0.54


def test_reactive_power_without_limits_at_both_ends_can_truly_flow():
    network = load(small_case([0, 50], [UNLIMITED, (2, 0, np.inf, 0, 20)], [(1, 2, 1e-9j, PLAIN)]))
    assert ampacities(network)[0] > (1.06 - 0.94) / 1e-9


def test_a_dc_line_feeds_in_only_what_its_far_end_may_take():
    line = np.zeros((1, 17))
    line[0, :3], line[0, 10] = (3, 2, 1), 30
    lines = [(1, 2, 1e-9j, PLAIN), (1, 3, 0.1j, PLAIN)]
    both_ways = small_case([0, 10, 0], [UNLIMITED], lines, dcline=line)
    both_ways["gen"][0, 9] = -np.inf
    assert ampacities(load(both_ways))[0] == pytest.approx(0.2 / 0.94)


def test_nothing_is_implied_while_a_setting_is_free():
    network = load(small_case([0, 10], [UNLIMITED], [(1, 2, 1e-9j, PLAIN)]))
    assert ampacities(controlled(network, (Kind.SHUNT, 1, (0.0, 5.0))))[0] == np.inf


def test_a_short_line_gets_a_limit_only_where_an_output_has_none():
    limits = [
        ampacities(load(small_case([0, 50], [(1, pmax, 100, 0, 10)], [(1, 2, 5e-4j, PLAIN)])))[0]
        for pmax in (200, np.inf)
    ]
    assert limits == pytest.approx([np.inf, 0.5 / 0.94])


def test_a_tap_multiplies_the_current_of_the_load_before_it():
    case = small_case([0, 50], [UNLIMITED], [(2, 1, 1e-9j, PLAIN | {"TAP": 1.1})])
    case["bus"][0, 12] = 0.8  # so that the load's bus can reach its lowest voltage
    assert ampacities(load(case)) == pytest.approx(1.1 * 0.5 / 0.94)


def test_an_unlimited_generator_may_export_through_a_coupler_and_a_line():
    lines = [(1, 2, 1e-9j, PLAIN), (1, 3, 0.1j, PLAIN | {"RATE_A": 60})]
    network = load(small_case([0, 0, 50], [UNLIMITED, (2, np.inf, 0, 0, 20)], lines))
    assert 0.5 / 0.94 < ampacities(network)[0] < 0.8
