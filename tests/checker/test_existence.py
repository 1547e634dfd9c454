"""An exactly feasible point is proven where one lies next to the given point, and never where there is none."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.checker import inverses
from sbb_lrqc.checker.equations import Equations
from sbb_lrqc.checker.existence import Block, Guess, enclose
from sbb_lrqc.checker.polish import guesses
from sbb_lrqc.checker.verdict import exact_point
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.point import cost, max_violation
from tests.cases import featured_case, fitted, small_case
from tests.certificate.test_certificates import awkward_cases
from tests.checker.test_arithmetic import cos_and_sin, exact

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def line(load, **columns):
    """Two buses at 1 per unit, and a reactance of 1 between them: it carries sin θ, and each end gives 1 − cos θ."""
    case = small_case([0, load], [(1, 500, 500, 0, 10), (2, 0, 500, 0, 0)], [(1, 2, 1j, {"BR_B": 0} | columns)])
    case["bus"][:, 11:] = 1
    return Equations(sbb_lrqc.load(case))


def guess_at(equations, theta, held=(0, 1, 2, 3)):
    """Newton's step from this angle and the outputs that go with it, which leaves only the load's balance off."""
    reactive, held = 1 - math.cos(theta), np.isin(np.arange(equations.limits.shape[1]), held)
    x = np.array([1, 1, 0, -theta, math.sin(theta), 0, reactive, reactive])
    free, slack = np.isin(np.arange(len(x) + held.sum()), [3, 4, 6, 7]), equations.limits[0, held]
    slopes = np.array(
        [[math.cos(theta), 1, 0, 0], [-math.cos(theta), 0, 0, 0], *np.c_[[math.sin(theta)] * 2, np.eye(3)[1:]]]
    )
    inverse = np.linalg.pinv(slopes[held[:4]])
    step = np.zeros(len(free))
    step[free] = inverse @ (slack - equations.values(x).mid[held])
    return Guess(held, np.r_[x, slack], step, lambda: [Block(np.ones(held.sum(), dtype=bool), free, inverse)])


def standing(guess):
    return replace(guess, step=np.zeros(len(guess.step)))


def with_columns(guess, *columns):
    """The guess without its step, and with blocks of one column: each is an equation and a mix of the true columns."""
    (whole,) = guess.blocks()
    blocks = [Block(np.arange(4) == k, whole.variables, whole.values @ np.c_[mix]) for k, mix in columns]
    return replace(standing(guess), blocks=lambda: blocks)


def holds_solution(box):
    """That of `line(50)`, to 30 digits. A step of Newton's method on sin θ = 1/2 gives those of π / 6."""
    cos, sin = cos_and_sin(math.pi / 6)
    theta = Fraction(math.pi / 6) + (Fraction(1, 2) - sin) / cos
    reactive = 1 - cos_and_sin(theta)[0]
    solution = np.array([1, 1, 0, -theta, Fraction(1, 2), 0, reactive, reactive])
    return (abs(solution - exact(box.mid)) <= exact(box.rad)).all()


def proven(network, point):
    equations = Equations(network)
    box = exact_point(equations, equations.vector(point))
    assert box is not None and max_violation(network, equations.point(box.mid)) < 1e-5
    return equations.cost(box)


@pytest.mark.parametrize("error", [0, 1e-12, -1e-9, 1e-6])
def test_the_box_holds_the_true_solution(error):
    equations = line(50)
    box = enclose(equations, guess_at(equations, math.pi / 6 + error))
    assert holds_solution(box) and box.rad.max() < 1e-13 + 2 * abs(error)


def test_the_box_is_no_wider_than_the_step_to_the_solution():
    """On a large network, the doubt of floats in the residuals would widen it until its curvature spoils the test."""
    equations = line(50)
    box = exact_point(equations, guess_at(equations, math.pi / 6).centre[:8])
    assert box.rad.max() < 3e-16


def test_the_box_holds_the_true_solution_without_a_step_towards_it():
    equations = line(50)
    box = enclose(equations, standing(guess_at(equations, math.pi / 6 + 1e-9)))
    assert 1e-9 < box.rad[3] < 1e-8


@pytest.mark.parametrize("short", [1e-3, 1e-5, 1e-6])
def test_a_load_just_beyond_the_most_that_the_line_carries(short):
    """The residual is tiny, and the linearised equations have a solution. Only the curvature shows that none exists."""
    equations = line(100 + 1e-10)
    guess = guess_at(equations, math.pi / 2 - short)
    assert enclose(equations, guess) is None
    assert enclose(equations, standing(guess)) is None
    assert exact_point(equations, guess.centre[:8]) is None


@pytest.mark.parametrize("factor", [0, 1e-3, -1, np.nan])
def test_a_wrong_inverse_proves_nothing(factor):
    equations = line(50)
    guess = guess_at(equations, math.pi / 6 + 1e-10)
    assert enclose(equations, with_columns(guess, *enumerate(factor * np.eye(4)))) is None


@pytest.mark.parametrize("copies", [0, 2])
def test_an_equation_needs_exactly_one_column(copies):
    equations, unit = line(50), np.eye(4)
    guess, others = guess_at(equations, math.pi / 6 + 1e-10), [(k, unit[k]) for k in (0, 2, 3)]
    assert enclose(equations, with_columns(guess, *others, (1, unit[1]))) is not None
    assert enclose(equations, with_columns(guess, *others, *[(1, unit[1])] * copies)) is None


def test_a_column_that_moves_nothing_near_its_own_equation_proves_nothing():
    equations = line(50)
    guess = with_columns(guess_at(equations, math.pi / 6 + 1e-10), *enumerate(np.eye(4)))
    blocks = guess.blocks()
    blocks[1] = Block(blocks[1].equations, np.arange(len(guess.centre)) == 4, np.zeros((1, 1)))
    assert enclose(equations, guess) is None


def test_a_column_may_disturb_the_equations_of_later_columns():
    """The load's column moves the angle alone. So the box must let the generators' columns make up for it."""
    equations, unit = line(50), np.eye(4)
    guess = guess_at(equations, math.pi / 6 + 1e-9)
    angle_alone = np.linalg.solve(guess.blocks()[0].values, [-1 / math.cos(math.pi / 6), 0, 0, 0])
    box = enclose(equations, with_columns(guess, (1, angle_alone), *((k, unit[k]) for k in (0, 2, 3))))
    assert box is not None and holds_solution(box) and box.rad.max() < 1e-8


def test_an_equation_that_is_left_out_proves_nothing():
    equations = line(50)
    assert enclose(equations, guess_at(equations, math.pi / 6 + 1e-10, held=(0, 2, 3))) is None


def test_a_slack_beyond_its_limit_proves_nothing():
    assert enclose(line(50 + 1e-8), guess_at(line(50), math.pi / 6)) is None


@pytest.mark.parametrize(("room", "exists"), [(1e-8, True), (-1e-10, False)])
def test_a_limit_that_the_centre_meets_and_the_solution_may_not(room, exists):
    flow = 100 * math.hypot(0.5, 1 - math.sqrt(3) / 2)
    plain = line(50).network
    for changes in (
        {"gen": {1: {"pmax": 50 * (1 + room)}}},
        {"branch": {1: {"rating": flow * (1 + room)}}},
        {"branch": {1: {"angmin": -30, "angmax": 30 * (1 + room)}}},
    ):
        equations = Equations(plain.edit(**changes))
        guess = guess_at(equations, math.pi / 6 - 1e-9)
        assert (enclose(equations, guess) is not None) == exists
        assert (exact_point(equations, guess.centre[:8]) is not None) == exists


@pytest.mark.parametrize("case", [*awkward_cases(), "case30_as__api", "case89_pegase", "case197_snem"])
def test_a_local_optimum_has_an_exact_point_of_nearly_its_cost(case):
    network = sbb_lrqc.load(case)
    point = sbb_lrqc.local(network, starts=2).solution.point()
    assert proven(network, point) == pytest.approx(cost(network, point), rel=1e-7)


@pytest.mark.parametrize("case", ["case89_pegase", "case118_ieee__api", "case197_snem"])
def test_districts_leave_few_dense_columns_and_prove_the_same_cost(case, monkeypatch):
    monkeypatch.setattr(inverses, "DISTRICT_BUSES", 30)
    network = sbb_lrqc.load(case)
    district, branches = inverses.districts(network), network.branches
    ends = district[branches.source], district[branches.target]
    assert ((ends[0] == ends[1]) | (np.minimum(*ends) == inverses.BORDER)).all()
    assert np.bincount(district[district != inverses.BORDER]).max() <= 30

    point, equations = sbb_lrqc.local(network, starts=1).solution.point(), Equations(network)
    guess = next(guesses(equations, equations.vector(point)))
    dense = sum(block.equations.sum() for block in guess.blocks() if block.variables.sum() > len(network.buses))
    assert 0 < dense < 0.4 * guess.held.sum()
    assert equations.cost(enclose(equations, guess)) == pytest.approx(cost(network, point), rel=1e-7)


def test_limits_that_leave_no_room_and_a_bus_with_nothing_on_it():
    lines = [(1, 2, 0.02 + 0.1j, {"ANGMIN": 2, "ANGMAX": 2}), (2, 3, 0.02 + 0.1j, {})]
    gens = [(1, 200, 100, 0.02, 12), (2, 200, 100, 0.04, 25), (3, 10, 0, 0, 5), (4, 0, 0, 0, 1)]
    case = small_case([0, 20 + 5j, 60 + 15j, 0], gens, lines)
    case["gen"][2, 9], case["bus"][0, 11:], case["bus"][3, 1] = 10, 1.02, 3
    network = sbb_lrqc.load(case)
    point = sbb_lrqc.local(network).solution.point()
    assert len(network.buses) == 4 and proven(network, point) == pytest.approx(cost(network, point), rel=1e-7)


@pytest.mark.parametrize("district", [2, 300])
@pytest.mark.parametrize("seed", range(8))
def test_lines_as_short_as_1e_9_with_and_without_taps(seed, district, monkeypatch):
    monkeypatch.setattr(inverses, "DISTRICT_BUSES", district)
    rng, case = np.random.default_rng(seed), featured_case(seed, 3 + seed, angle_limits=False)
    network, branch = sbb_lrqc.load(case), case["branch"]
    point, shrink = case_point(network), 10 ** np.r_[-8, rng.uniform(-8, 0, len(branch) - 1)]
    branch[:, 2:4] *= shrink[:, None]
    if seed % 2:
        branch[:, 8:10], point = 0, replace(point, vm=1 + 1e-9 * point.vm, va=1e-9 * point.va)
    else:
        taps = point.voltage[network.branches.source] / point.voltage[network.branches.target] * (1 + 0.02 * shrink)
        branch[:, 8], branch[:, 9] = abs(taps), np.degrees(np.angle(taps))
    network = sbb_lrqc.load(fitted(case, point, rng, room=1.05))
    assert proven(network, point) == pytest.approx(cost(network, point), rel=1e-5)
