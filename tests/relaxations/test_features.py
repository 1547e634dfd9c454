"""Branch shunts, current limits, DC lines, the other objectives and huge limits, in every relaxation."""

from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.model import OBJECTIVES
from sbb_lrqc.network.point import cost, max_violation
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.relaxations.catalogue import BLOCKS, CUTS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.limits import output_limits
from sbb_lrqc.relaxations.options import RELAXATIONS, RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.cases import featured_case, fitted, triangle
from tests.relaxations.test_relaxations import box_around, lifted, violations, with_weights


def feasible_pair(seed, wild):
    """A network and a point of it, with limits that barely hold. A wild one has any angles, and no limits on them."""
    rng, case = np.random.default_rng(seed), featured_case(seed, 4 + seed % 3, angle_limits=not wild)
    point = case_point(sbb_lrqc.load(case))
    if wild:
        point = replace(point, va=np.r_[0, rng.uniform(-9, 9, len(point.va) - 1)])
    network = sbb_lrqc.load(fitted(case, point, rng, room=1 + 1e-12), objective=OBJECTIVES[seed % 3])
    assert max_violation(network, point) < 1e-12
    return network, point


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("name", RELAXATIONS)
def test_true_points_satisfy_every_relaxation(name, wild):
    seen = set()
    for seed in range(6):
        (network, point), rng = feasible_pair(seed, wild), np.random.default_rng(seed)
        layout = Layout.of(network, RelaxationOptions(name, cliques=seed % 2 == 0))
        for box in (layout.box, box_around(layout, point, rng)):
            relaxation = Relaxation.of(layout, box, tuple(dict.fromkeys((*BLOCKS[name], *CUTS))))
            x = lifted(relaxation.model, point)
            x = with_weights(relaxation.program, x, relaxation.model.theta.value(x))
            worst, objective = violations(relaxation.program, x), relaxation.objective
            assert {row: miss for row, miss in worst.items() if miss > 1e-7} == {}
            assert objective.cost @ x + objective.constant == pytest.approx(cost(network, point), rel=1e-9)
            seen |= set(worst)
    assert seen >= {"ampacity", "dc_balance"}


@pytest.mark.parametrize("seed", range(6))
def test_the_search_closes_on_ipopts_cost(seed):
    network = sbb_lrqc.load(featured_case(seed, 5), objective=OBJECTIVES[seed % 3])
    local, result = sbb_lrqc.local(network, starts=4).upper_bound, sbb_lrqc.solve(network, workers=1)
    assert result.status == "optimal" and result.lower_bound <= local
    assert result.upper_bound == pytest.approx(local, rel=1e-4)


def unlimited(case, none):
    case["gen"][:, [3, 8]], case["gen"][:, [4, 9]] = none, -none
    return case


@pytest.mark.parametrize("none", [1e5, 1e6, 1e8, 1e10, 1e20, 1e99, np.inf])
def test_any_number_may_stand_for_no_limit(none):
    case = unlimited(triangle(gens=[(1, 0, 0, 0.02, 12), (2, 0, 0, 0.04, 25), (2, 0, 0, 0, 90)]), none)
    case["gen"][1:, 8:10] = [[200, 0], [10, 0]]
    result = sbb_lrqc.solve(case, workers=1)
    assert result.status == "optimal" and result.local_cost == pytest.approx(1783.055, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_outputs_that_trade_without_limits_keep_an_optimum_within_finite_ones(seed):
    rng = np.random.default_rng(seed)
    gens = [(1, 0, 0, rng.uniform(0.001, 0.05) * (k > 0 or seed % 2), rng.uniform(-30, 60)) for k in range(3)]
    case = unlimited(triangle(gens=[*gens, (2, 0, 0, 0.04, 25)]), rng.choice([1e10, np.inf]))
    case["gen"][3, 8:10], case["gen"][2, 9] = (200, 0), rng.choice([-np.inf, 0, 30])
    network = sbb_lrqc.load(case)
    limits, pg = output_limits(network), first_point(network, Budget()).point.pg
    assert (
        (limits.width < 1e4).all() and (limits.lower[:4] - 1e-6 <= pg).all() and (pg <= limits.upper[:4] + 1e-6).all()
    )


def test_a_dc_line_without_limits_is_bounded_by_its_far_end():
    none = [-np.inf, np.inf]
    case = triangle(dcline=[[1, 3, 1, 0, 0, 0, 0, 1, 1, *none * 3, 0.5, 0.02]])
    case["gen"][0, 8:10] = none[::-1]
    result = sbb_lrqc.solve(case, workers=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(sbb_lrqc.local(case).upper_bound)


def test_endless_gain_from_trade_is_refused_however_it_is_written():
    case = unlimited(triangle(gens=[(1, 0, 0, 0, 12), (1, 0, 0, 0, 25)]), 1e10)
    with pytest.raises(sbb_lrqc.InputError, match="generator 1 can trade unlimited power with another at bus 1"):
        sbb_lrqc.bound(case)
