"""The check of a point sees a small miss of each limit, on either side and at either end."""

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.formats.tables.columns import Branch, Bus, Gen
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.point import branch_flows, max_violation
from tests.cases import BASE, random_case

MISS = 1e-5  # per unit


def violation(case):
    network = sbb_lrqc.load(case)
    return max_violation(network, case_point(network))


@pytest.mark.parametrize(
    ("table", "column", "from_column", "step"),
    [
        ("bus", Bus.PD, Bus.PD, BASE),
        ("bus", Bus.PD, Bus.PD, -BASE),
        ("bus", Bus.QD, Bus.QD, BASE),
        ("bus", Bus.QD, Bus.QD, -BASE),
        ("bus", Bus.VMIN, Bus.VM, 1),
        ("bus", Bus.VMAX, Bus.VM, -1),
        ("gen", Gen.PMIN, Gen.PG, BASE),
        ("gen", Gen.PMAX, Gen.PG, -BASE),
        ("gen", Gen.QMIN, Gen.QG, BASE),
        ("gen", Gen.QMAX, Gen.QG, -BASE),
    ],
)
def test_a_balance_or_a_limit_that_is_just_missed(table, column, from_column, step):
    case = random_case(0, 5)
    case[table][1, column] = case[table][1, from_column] + step * MISS
    assert violation(case) == pytest.approx(MISS)


@pytest.mark.parametrize("end", [0, 1])
def test_a_rating_that_only_one_end_exceeds(end):
    case = random_case(0, 5)
    network = sbb_lrqc.load(case)
    flows = np.abs(branch_flows(network, case_point(network)))
    row = np.argmax(flows[end] - flows[1 - end])
    assert flows[1 - end, row] < flows[end, row] - MISS
    case["branch"][row, Branch.RATE_A] = BASE * (flows[end, row] - MISS)
    assert violation(case) == pytest.approx(MISS)
