"""Outputs without limits get finite ones that keep an optimum, unless a trade really gains for ever."""

import numpy as np
import pytest
from scipy.optimize import linprog

import sbb_lrqc
from sbb_lrqc.checker.outputs import narrowed
from sbb_lrqc.relaxations.limits import output_limits, roomy_limits
from tests.cases import small_case, triangle
from tests.certificate.test_certificates import certified
from tests.checker.markets import endless_gain, open_case
from tests.relaxations.test_features import unlimited

NONE = [-np.inf, np.inf]


def limits_of(case, reach):
    """Of each pg, if the outputs of each bus add up to at most its ±reach."""
    network = sbb_lrqc.load(case)
    own = np.array([network.generators.lower, network.generators.upper])
    return narrowed(network, own, np.outer([-1, 1], np.tile(reach, 2)))[:, : len(network.generators)]


def holds(limits, pg):
    return np.isfinite(limits).all() and (limits[0] <= pg).all() and (pg <= limits[1]).all()


def dcline(source, target, loss0, loss1):
    return [source, target, 1, 0, 0, 0, 0, 1, 1, *NONE * 3, loss0, loss1]


def test_two_generators_trade_until_their_marginal_costs_meet():
    """20 = 10 + 2 · 0.001 · 5000."""
    case = unlimited(triangle(gens=[(1, 0, 0, 0, 20), (1, 0, 0, 0.001, 10)]), np.inf)
    limits = limits_of(case, [1.0, 0, 0])
    assert holds(limits, [-51, 50]) and holds(limits, [-49, 50]) and abs(limits).max() < 110


def test_a_piecewise_cost_trades_up_to_a_breakpoint():
    case = unlimited(triangle(gens=[(1, 0, 0, 0, 0)] * 2), np.inf)
    pieces = [1, 0, 0, 4, 0, 0, 100, 500, 9000, 89500, 9100, 92500]  # slopes of 5, 10 and 30
    case["gencost"] = np.array([[2, 0, 0, 2, 20, 0, *[0] * 6], pieces])
    assert holds(limits_of(case, [1.0, 0, 0]), [-91, 90])


def test_a_lossy_line_must_send_more_than_arrives():
    case = unlimited(triangle(gens=[(1, 0, 0, 0, 20)], dcline=[dcline(1, 2, 300, 0.75)]), np.inf)
    assert holds(limits_of(case, [0, 1.0, 0]), [16, -16, 1])
    case = unlimited(triangle(gens=[(1, 0, 0, 0, 20), (2, 0, 0, 0, 90)], dcline=[dcline(1, 2, 300, 0.75)]), np.inf)
    case["gen"][1, 9] = 0
    assert holds(limits_of(case, [0, 1.0, 0]), [16, 0, -16, 1])


def test_a_loop_of_lines_that_makes_power_needs_a_large_flow():
    """Out without loss, and back along a line that would lose 1% the other way: 100 go round to gain 1."""
    case = triangle(gens=[(1, 200, 100, 0, 20)], dcline=[dcline(1, 2, 0, 0), dcline(1, 2, 0, 0.01)])
    assert holds(limits_of(case, [1.0, 0, 0]), [0, -99, 100, 99, -99])


def test_a_capability_curve_limits_a_reactive_output_that_could_trade(tmp_path):
    case = triangle(gens=[(1, 200, np.inf, 0.02, 12), (1, 200, np.inf, 0.04, 25), (2, 200, 100, 0.04, 25)])
    case["gen"] = np.c_[case["gen"], np.zeros((3, 11))]
    case["gen"][0, 10:16] = 0, 200, -30, 40, -10, 10
    limits = output_limits(sbb_lrqc.load(case))
    assert (limits.lower[3], limits.upper[3]) == pytest.approx((-0.3, 0.4))
    assert certified(case, tmp_path / "a.proof").status == "optimal"


@pytest.mark.parametrize("seed", range(40))
def test_a_case_is_refused_only_for_endless_gain(seed):
    network = sbb_lrqc.load(open_case(seed))
    try:
        refused = not np.isfinite(output_limits(network)).all()
    except sbb_lrqc.InputError:
        refused = True
    assert refused == endless_gain(network)


def test_the_limits_lose_no_cheapest_dispatch_of_any_totals():
    compared = 0
    for seed in range(60):
        case, rng = open_case(seed), np.random.default_rng(seed)
        case["gencost"][case["gencost"][:, 0] == 2] = [1, 0, 0, 3, -100, 0, 900, 5000, 1000, 11000]
        network = sbb_lrqc.load({name: part for name, part in case.items() if name != "dclinecost"})
        generators, segments, lines = network.generators, network.segments, network.dclines
        count, own = len(generators), np.array([generators.pmin, generators.pmax])
        if endless_gain(network):
            continue
        rows = np.vstack([np.eye(4)[:, generators.bus], np.eye(count)[lines.target]])
        rows[4 + np.arange(len(lines)), lines.source] = 1 - lines.loss1
        pg = np.clip(rng.normal(size=count), *own)
        pg[lines.target] = -(1 - lines.loss1) * pg[lines.source] - lines.loss0
        pieces = np.c_[np.eye(count)[segments.output] * segments.slope[:, None], -np.eye(count)[segments.output]]
        program = {"A_ub": pieces, "b_ub": -segments.intercept, "A_eq": np.c_[rows, 0 * rows], "b_eq": rows @ pg}
        paid, heights = np.r_[np.zeros(count), np.isin(np.arange(count), segments.output)], [NONE] * count
        free, limited = (
            linprog(paid, **program, bounds=[*limits.T, *heights]).fun
            for limits in (own, limits_of(network, abs(rows @ pg)[:4]))
        )
        assert limited == pytest.approx(free, rel=1e-7)
        compared += 1
    assert compared > 40


@pytest.mark.parametrize("seed", [1, 2, 3, 32, 36, 94])
def test_what_closes_without_a_certificate_closes_with_one(seed, tmp_path):
    plain = sbb_lrqc.solve(open_case(seed), workers=1)
    result = certified(open_case(seed), tmp_path / "a.proof", node_limit=20)
    assert plain.status == result.status == "optimal"
    assert result.upper_bound == pytest.approx(plain.upper_bound, rel=1e-4)


def test_limits_that_only_a_very_short_line_makes_huge_are_not_refused():
    lines = [(1, 2, 1e-9j, {}), (2, 3, 0.1j, {})]
    gens = [(1, 0, 0, 0.01, 10), (3, 0, 0, 0.02, 20), (2, 0, 0, 0.02, 20)]  # at both ends, or little could flow
    case = small_case([0, 0, 50], gens, lines, dcline=[dcline(1, 3, 0, 0.01)])
    assert 1e9 < output_limits(sbb_lrqc.load(unlimited(case, np.inf))).upper[1] < 1e11


@pytest.mark.parametrize("none", [1e30, np.inf])
def test_roomy_limits_replace_only_those_that_stand_for_none(none):
    network = sbb_lrqc.load(triangle(gens=[(1, 200, none, 0.02, 12), (1, 100, none, 0.04, 25)]))
    roomy, needed = roomy_limits(network), output_limits(network)
    assert np.array(roomy)[:, :2].tolist() == [[0, 0], [2, 1]] and (roomy.width < 1e3).all()
    assert (roomy.lower < needed.lower - 1)[2:].all() and (roomy.upper > needed.upper + 1)[2:].all()
