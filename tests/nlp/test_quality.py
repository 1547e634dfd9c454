from dataclasses import replace

import numpy as np
import pytest

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.point import OperatingPoint, branch_flows
from sbb_lrqc.nlp.powerflow import power_flow
from sbb_lrqc.nlp.quality import constraint_violation, distance_to_local
from sbb_lrqc.nlp.solve import first_point
from tests.cases import random_network
from tests.nlp.test_cases import FEATURES, build, changed, line, two_buses


def optimum(network):
    return first_point(network, Budget()).point


def setpoints(vm, pg):
    return OperatingPoint(np.array(vm, float), np.zeros(len(vm)), np.array(pg, float), np.zeros(len(pg)))


@pytest.mark.parametrize("seed", range(3))
def test_the_power_flow_recovers_an_optimum_from_its_set_points(seed):
    network = random_network(seed, 9)
    point, generators = optimum(network), network.generators
    vm = np.where(np.isin(np.arange(9), generators.bus), point.vm, 1.0)
    pg = np.where(generators.pmax == generators.pmax.max(), 0.0, point.pg)
    found = power_flow(network, setpoints(vm, pg), Budget())
    np.testing.assert_allclose(found.voltage, point.voltage, atol=1e-7)
    np.testing.assert_allclose(found.pg, point.pg, atol=1e-6)


@pytest.mark.parametrize("name", FEATURES)
def test_an_optimum_scores_zero_on_both_measures(name):
    network = FEATURES[name][0]
    point = optimum(network)
    assert constraint_violation(network, point, Budget()) == 0
    assert distance_to_local(network, point, branch_flows(network, point), point) == 0


def test_violations_add_up_as_shares_of_their_ranges():
    network = build([0, 1], [(0, 0.8, 10), (1, 0.5, 30)], [line(0, 1, rating=0.5)])
    flow = 20 * np.sin(np.arcsin(0.1) / 2)  # |S| at each end when P = 1
    expected = (1 - 0.8) / 0.8 + 2 * (flow - 0.5) / 0.5
    assert constraint_violation(network, setpoints([1, 1], [0, 0]), Budget()) == pytest.approx(100 * expected)


def test_generators_on_one_bus_share_reactive_power_by_range():
    network = changed(FEATURES["no branches"][0], "generators", qmin=[-1, -4], qmax=[1, 4])
    np.testing.assert_allclose(power_flow(network, setpoints([1], [0, 0]), Budget()).qg, [0.1, 0.4])


def test_no_measure_without_a_power_flow():
    overloaded = build([0, 50], [(0, 99, 10)], [line(0, 1)])
    stranded = build([0, 1], [(0, 2, 10)], [], reference=[0, 1])
    for network in overloaded, stranded:
        assert constraint_violation(network, setpoints([1, 1], [0]), Budget()) is None
    assert constraint_violation(two_buses(), setpoints([1, 1], [0, 0]), Budget(0)) is None


def test_distance_averages_within_each_kind_and_then_over_kinds():
    network = two_buses(line(0, 1, rating=4.0))
    local = optimum(network)
    sf, st = branch_flows(network, local)
    moves = np.array([[0.02, 0], [0.1 * np.pi, -2 * np.pi], [0.2, -0.2]])
    relaxed = replace(local, vm=local.vm + moves[0], va=local.va + moves[1], pg=local.pg + moves[2])
    flows = sf + 0.4 * sf / abs(sf), st
    by_kind = {"pg": 0.1, "qg": 0, "vm": 0.05, "angle": 0.05, "flow": 0.05}
    assert distance_to_local(network, relaxed, flows, local) == pytest.approx(100 * sum(by_kind.values()) / 5)
