"""The safe bound holds for any dual, and every engine reaches it."""

from fractions import Fraction

import numpy as np
import pytest

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.builder import Builder
from sbb_lrqc.conic.cones import Kind, into_dual_cone, spans, unpack
from sbb_lrqc.conic.engine import Goal
from sbb_lrqc.conic.engines.catalogue import ENGINES
from sbb_lrqc.conic.program import Objective
from sbb_lrqc.conic.safe import proves_empty, safe_bound
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.cases import random_network

ONE = np.array([0])


def toy(least=-1.0):
    """x² + y² ≤ 1, [[1, x], [x, t]] ⪰ 0, y = x and x ≥ least. Minimising t + x + y gives −√2 + ½."""
    builder = Builder()
    x, y, t = (builder.add_variables(name, ONE, np.array([-5.0]), np.array([5.0])) for name in "xyt")
    one = Affine.fixed(np.ones(1))
    builder.zero("equal", ONE, x - y)
    builder.nonnegative("least", ONE, x - least)
    builder.norm_at_most("disc", ONE, one, x, y)
    builder.semidefinite("square", ONE, 2, Affine.join([one, x, x, t]))
    return builder.assemble(), Objective(np.ones(3))


def solved(engine, program, objective, budget=None):
    return ENGINES[engine](program).minimise(objective, Goal(1.0, 1e-7), budget or Budget())


@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_reaches_the_optimum_from_below(engine):
    assert 0 <= 0.5 - np.sqrt(2) - solved(engine, *toy()).bound < 1e-5


@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_proves_an_empty_program_and_not_a_barely_feasible_one(engine):
    assert solved(engine, *toy(least=0.7072)).bound == np.inf
    assert solved(engine, *toy(least=np.sqrt(0.5))).bound <= 0.5 + np.sqrt(2)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_takes_one_objective_after_another(engine):
    solver = ENGINES[engine](toy()[0])
    for cost, optimum in (([1, 0, 0], -np.sqrt(0.5)), ([0, 0, 1], 0.0), ([0, -2, 0], -np.sqrt(2))):
        answer = solver.minimise(Objective(np.array(cost, dtype=float)), Goal(1.0, 1e-6, retry=False), Budget())
        assert 0 <= optimum - answer.bound < 1e-3


@pytest.mark.parametrize("engine", ENGINES)
def test_a_solve_without_time_gives_a_weak_bound(engine):
    assert -np.inf < solved(engine, *toy(), Budget(0.0)).bound < 0.5 - np.sqrt(2)


def test_garbage_duals_give_valid_bounds():
    program, objective = toy()
    rng = np.random.default_rng(0)
    for scale in (1e-300, 1e-9, 1, 1e9, 1e200):
        for z in scale * rng.normal(size=(100, len(program.offset))):
            z[rng.integers(len(z))] = rng.choice([np.nan, np.inf, -np.inf, 0])
            assert safe_bound(program, objective, z) <= 0.5 - np.sqrt(2)
            assert not proves_empty(program, z)


@pytest.fixture(scope="module")
def relaxed():
    layout = Layout.of(random_network(1, 6), RelaxationOptions("lrqc-helix", cliques=True))
    relaxation = Relaxation.of(layout, layout.box, BLOCKS["lrqc-helix"])
    return relaxation, relaxation.solve(Budget(), accuracy=1e-9)


def test_perturbed_duals_never_beat_the_optimum(relaxed):
    relaxation, answer = relaxed
    rng = np.random.default_rng(1)
    for size in 10.0 ** np.arange(-12, 1):
        for _ in range(10):
            z = answer.z * (1 + size * rng.normal(size=len(answer.z))) + size * rng.normal(size=len(answer.z))
            assert safe_bound(relaxation.program, relaxation.objective, z) <= answer.estimate * (1 + 1e-9)
    assert answer.bound > answer.estimate * (1 - 1e-6)


def test_any_vector_is_brought_into_the_dual_cone(relaxed):
    program = relaxed[0].program
    z = into_dual_cone(program.cones, np.random.default_rng(2).normal(size=len(program.offset)))
    assert {run.kind for run in program.cones} == set(Kind) - {Kind.GRAM}
    for run, rows in spans(program.cones):
        part = z[rows].reshape(run.count, run.size)
        if run.kind is Kind.HERMITIAN:
            assert np.linalg.eigvalsh(unpack(run, part)).min() > 0
        elif run.kind is not Kind.ZERO:
            assert (part[:, 0] >= np.linalg.norm(part[:, 1:], axis=1)).all()


def test_the_margin_covers_the_rounding_of_the_sums(relaxed):
    """Against the same sum in exact rational arithmetic."""
    relaxation, answer = relaxed
    program, objective = relaxation.program, relaxation.objective
    z = list(map(Fraction, into_dual_cone(program.cones, answer.z)))
    reduced, entries = list(map(Fraction, objective.cost)), program.matrix.tocoo()
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        reduced[column] -= z[row] * Fraction(value)
    exact = Fraction(objective.constant) - sum(a * Fraction(b) for a, b in zip(z, program.offset, strict=True))
    for cost, lower, upper in zip(reduced, program.lower, program.upper, strict=True):
        exact += min(cost * Fraction(lower), cost * Fraction(upper))
    assert 0 < exact - Fraction(safe_bound(program, objective, answer.z)) < 1e-9 * exact
