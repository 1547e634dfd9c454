"""The native engine, by itself and beside Clarabel. CI also runs this file under ASan and UBSan."""

import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.cones import Cones, Kind
from sbb_lrqc.conic.engine import Goal
from sbb_lrqc.conic.engines import native
from sbb_lrqc.conic.engines.clarabel import ClarabelEngine
from sbb_lrqc.conic.engines.native import NativeEngine
from sbb_lrqc.conic.program import Objective
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RELAXATIONS, RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.cases import random_network
from tests.conic.programs import mixtures, random_program

ALONE = Goal(10.0, 1e-6, retry=False)  # without Clarabel's help


def bound(engine, program, objective, goal=ALONE):
    return engine(program).minimise(objective, goal, Budget()).bound


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("kind", ["feasible", "degenerate", "thin"])
def test_it_reaches_the_optimum_from_below_as_clarabel_does(kind):
    for seed in range(21):
        program, objective, optimum = random_program(seed, kind)
        ours = bound(NativeEngine, program, objective)
        assert 0 <= optimum - ours < 1e-4, seed
        assert ours > bound(ClarabelEngine, program, objective, Goal(10.0, 1e-6)) - 1e-4, seed


@pytest.mark.usefixtures("each_instruction_set")
def test_it_finds_a_ray_where_clarabel_does():
    for seed in range(21):
        program, objective, _ = random_program(seed, "infeasible")
        assert bound(NativeEngine, program, objective) == bound(ClarabelEngine, program, objective) == np.inf, seed
        several = NativeEngine(program).minimise_each([objective] * 3, [ALONE] * 3, Budget())
        assert [answer.bound for answer in several] == [np.inf] * 3, seed


@pytest.mark.usefixtures("each_instruction_set")
def test_many_objectives_at_once_get_the_bounds_of_each_alone():
    for seed in range(7):
        program = random_program(seed)[0]
        program = replace(program, offset=program.offset + interior(program))
        objectives = [
            Objective(cost, 3.0) for cost in np.random.default_rng(seed).normal(size=(19, len(program.lower)))
        ]
        together = NativeEngine(program).minimise_each(objectives, [ALONE] * 19, Budget())
        alone = [bound(NativeEngine, program, objective) for objective in objectives]
        assert [answer.bound for answer in together] == pytest.approx(alone, abs=1e-4), seed


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("together", [1, 11])
def test_priced_weights_of_hulls_end_at_a_feasible_optimum(together):
    for seed in range(6):
        program = mixtures(seed)
        objectives = list(map(Objective, np.random.default_rng(seed).normal(size=(together, len(program.lower)))))
        answers = NativeEngine(program).minimise_each(objectives, [ALONE] * together, Budget())
        for objective, answer in zip(objectives, answers, strict=True):
            assert answer.bound == pytest.approx(bound(ClarabelEngine, program, objective), abs=1e-4), seed
            assert answer.estimate == pytest.approx(answer.bound, abs=1e-5), seed
            rows, equations = program.matrix @ answer.x + program.offset, program.cones[0].count
            assert abs(rows[:equations]).max() < 1e-5 and (answer.x >= program.lower).all(), seed
            assert np.linalg.norm(rows[equations:].reshape(-1, 3)[:, 1:], axis=1).max() < 0.3 + 1e-5, seed


def interior(program):
    """A vector inside every cone."""
    unit = {
        Kind.ZERO: lambda run: [0.0],
        Kind.NONNEGATIVE: lambda run: [1.0],
        Kind.SECOND_ORDER: lambda run: np.eye(run.size)[0],
        Kind.HERMITIAN: lambda run: np.eye(run.order).ravel(),
    }
    return np.concatenate([np.tile(unit[run.kind](run), run.count) for run in program.cones])


@pytest.mark.parametrize("name", RELAXATIONS)
def test_it_takes_every_relaxation(name):
    layout = Layout.of(random_network(3, 12), RelaxationOptions(name, cliques=True))
    relaxation = Relaxation.of(layout, layout.box, BLOCKS[name])
    theirs = bound(ClarabelEngine, relaxation.program, relaxation.objective, Goal(1e4, 1e-3))
    ours = bound(NativeEngine, relaxation.program, relaxation.objective, Goal(1e4, 1e-3, retry=False))
    assert ours == pytest.approx(theirs, rel=1e-6)


def test_the_answer_is_the_same_in_every_run_and_thread():
    program, objective, _ = random_program(4)
    answers = []
    threads = [
        threading.Thread(target=lambda: answers.append(NativeEngine(program).minimise(objective, ALONE, Budget())))
        for _ in range(4)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(answers) == 4 and len({answer.z.tobytes() for answer in answers}) == 1


def test_boxes_with_one_pattern_share_an_analysis():
    program, objective, _ = random_program(5)
    native._solver.cache_clear()
    native._analysis.cache_clear()
    for room in (0.0, 0.1, 0.2):
        bound(NativeEngine, replace(program, upper=program.upper + room), objective)
    bound(NativeEngine, *random_program(6)[:2])
    assert native._analysis.cache_info().misses == 2


def test_equal_programs_share_a_centre_and_get_the_same_digits():
    program = mixtures(0)
    objectives = list(map(Objective, np.random.default_rng(0).normal(size=(3, len(program.lower)))))
    native._solver.cache_clear()
    duals = [
        np.array([answer.z for answer in NativeEngine(each).minimise_each(objectives, [ALONE] * 3, Budget())])
        for each in (program, replace(program), replace(program, matrix=2 * program.matrix))
    ]
    assert native._solver.cache_info()[:2] == (1, 2)  # hits and misses
    assert (duals[0] == duals[1]).all()


def test_bold_solves_that_stall_begin_again_and_keep_their_best_bounds():
    program, goal = mixtures(1), replace(ALONE, tolerance=0.0)  # which no solve can meet
    objectives = list(map(Objective, np.random.default_rng(1).normal(size=(5, len(program.lower)))))
    stalled = NativeEngine(program).minimise_each(objectives, [goal] * 5, Budget())
    optima = [bound(ClarabelEngine, program, objective, Goal(10.0, 1e-7)) for objective in objectives]
    assert [answer.bound for answer in stalled] == pytest.approx(optima, abs=1e-6)


def test_clarabel_takes_a_solve_that_does_not_converge_and_that_is_counted():
    program, objective, optimum = random_program(2)
    budget = Budget()
    answer = NativeEngine(program).minimise(objective, Goal(10.0, 0.0), budget)  # no solve can meet that tolerance
    assert budget.solves["fallback"] == budget.solves["native"] == 1 and budget.solves["clarabel"] >= 1
    assert 0 <= optimum - answer.bound < 1e-6


def test_without_a_fallback_a_solve_that_does_not_converge_keeps_its_safe_bound():
    (program, objective, optimum), budget = random_program(2), Budget()
    answer = NativeEngine(program).minimise(objective, Goal(10.0, 0.0, fallback=False), budget)
    assert budget.solves == {"native": 1} and 0 <= optimum - answer.bound < 1e-4


def test_a_goal_that_is_met_or_futile_ends_the_solve_early():
    program, objective, optimum = random_program(3)
    program = replace(program, offset=program.offset + interior(program))
    full = NativeEngine(program).minimise(objective, ALONE, Budget())
    met = NativeEngine(program).minimise(objective, replace(ALONE, enough=full.bound - 1), Budget())
    futile = NativeEngine(program).minimise(objective, replace(ALONE, futile=optimum), Budget())
    assert met.bound >= full.bound - 1 and futile.estimate <= optimum
    assert max(met.work, futile.work) < full.work


class EndsAtItsSecondLook(Budget):
    def __init__(self, ending):
        super().__init__()
        self._looks = iter([lambda: False, ending])

    @property
    def expired(self):
        return next(self._looks, lambda: True)()


def endless(budget):
    """Far more work than passes between two looks at the budget."""
    program, objective, _ = random_program(6)
    return NativeEngine(program).minimise_each([objective] * 4000, [ALONE] * 4000, budget)


def test_it_stops_when_the_budget_ends():
    assert endless(EndsAtItsSecondLook(lambda: True))[-1].work == 0


def test_ctrl_c_reaches_the_caller():
    with pytest.raises(KeyboardInterrupt):
        endless(EndsAtItsSecondLook(lambda: signal.raise_signal(signal.SIGINT)))


def with_entry(array, value):
    return np.r_[value, array[1:]]


def with_matrix(program, **parts):
    matrix = program.matrix.copy()
    for name, value in parts.items():
        setattr(matrix, name, with_entry(getattr(matrix, name), value))
    return {"matrix": matrix}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda p: {"offset": p.offset[:-1]}, "does not fit"),
        (lambda p: {"upper": p.upper[:-1]}, "differ in length"),
        (lambda p: {"offset": with_entry(p.offset, np.nan)}, "not finite"),
        (lambda p: {"lower": with_entry(p.lower, -np.inf)}, "not finite"),
        (lambda p: with_matrix(p, data=np.inf), "not finite"),
        (lambda p: with_matrix(p, indices=-1), "columns must rise"),
        (lambda p: with_matrix(p, indices=10**6), "columns must rise"),
        (lambda p: with_matrix(p, indptr=7), "does not fit"),
        (lambda p: {"cones": p.cones[1:]}, "fewer rows"),
        (lambda p: {"cones": (*p.cones, Cones("", Kind.SECOND_ORDER, 2**30, 2**30))}, "more rows"),
        (lambda p: {"cones": (Cones("", Kind.HERMITIAN, 3, 1), *p.cones)}, "must be a square"),
        (lambda p: {"cones": (Cones("", Kind.ZERO, 2, 1), *p.cones)}, "one row"),
        (lambda p: {"cones": (Cones("", Kind.ZERO, 1, -1), *p.cones)}, "out of range"),
        (lambda p: {"cones": (Cones("", 9, 1, 1), *p.cones)}, "unknown kind"),
    ],
)
def test_a_bad_program_is_a_python_error(damage, message):
    program = random_program(1)[0]
    with pytest.raises(ValueError, match=message):
        NativeEngine(replace(program, **damage(program)))


def test_a_bad_objective_is_a_python_error():
    program, objective, _ = random_program(1)
    with pytest.raises(ValueError, match="not finite"):
        bound(NativeEngine, program, Objective(with_entry(objective.cost, np.nan)))
    with pytest.raises(ValueError, match="unit"):
        bound(NativeEngine, program, objective, Goal(0.0, 1.0))


def test_a_program_without_rows_or_without_freedom_is_solved():
    program, objective, optimum = random_program(1)
    bare = replace(program, matrix=sparse.csr_array((0, len(program.lower))), offset=np.zeros(0), cones=())
    least = np.minimum(objective.cost * program.lower, objective.cost * program.upper).sum()
    assert bound(NativeEngine, replace(bare, error=np.zeros(0)), objective) == pytest.approx(least)
    assert optimum < bound(NativeEngine, replace(program, lower=program.upper), objective) == np.inf
