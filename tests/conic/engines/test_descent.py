"""Low-rank solves, beside the cliques of the same relaxation. CI also runs this file under ASan and UBSan."""

import signal
from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engines import descent, low_rank
from sbb_lrqc.conic.engines.low_rank import Aim
from sbb_lrqc.conic.factored import Factored
from sbb_lrqc.conic.safe import safe_bound
from sbb_lrqc.nlp.starts import flat_start
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.constraints import injections
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.region import Region
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.relaxations.starts import cold_start
from tests.cases import featured_case, spread_case

INEXACT = ["case3_lmbd__api", "case5_pjm", "case24_ieee_rts__sad", spread_case()]


@pytest.fixture
def same_room(monkeypatch):
    monkeypatch.setattr(injections, "LOW_RANK_ROOM", injections.ROOM)


def of_low_rank(case, blocks=BLOCKS["sdp-cuts"], engine="native"):
    layout = Layout.of(sbb_lrqc.load(case), RelaxationOptions(engine=engine))
    return Relaxation.of(layout, layout.box, blocks, Region.of_low_rank(layout))


def on_cliques(case, blocks=BLOCKS["sdp-cuts"]):
    layout = Layout.of(sbb_lrqc.load(case), RelaxationOptions()).with_stars()
    return Relaxation.of(layout, layout.box, blocks).solve(Budget()).bound


def solved(relaxation, budget=None, **options):
    return relaxation.solve(budget or Budget(), **{"start": flat_start(relaxation.model.network)} | options)


@pytest.mark.usefixtures("each_instruction_set", "same_room")
@pytest.mark.parametrize("case", [*INEXACT, *(featured_case(seed, 6) for seed in range(4))])
def test_it_proves_what_the_cliques_do(case):
    assert solved(of_low_rank(case)).bound == pytest.approx(on_cliques(case), rel=1e-5)


@pytest.mark.usefixtures("same_room")
@pytest.mark.parametrize("case", INEXACT)
def test_so_does_ipopt(case):
    budget = Budget()
    assert solved(of_low_rank(case, engine="clarabel"), budget).bound == pytest.approx(on_cliques(case), rel=1e-5)
    assert budget.solves["ipopt"] > 0 == budget.solves["low-rank"]


@pytest.mark.usefixtures("same_room")
def test_it_takes_the_hulls():
    blocks = tuple(dict.fromkeys((*BLOCKS["sdp-cuts"], *BLOCKS["lrqc-helix"])))
    bound = solved(of_low_rank("case3_lmbd__api", blocks)).bound
    assert bound == pytest.approx(on_cliques("case3_lmbd__api", blocks), rel=1e-5)


@pytest.mark.usefixtures("same_room")
def test_a_rank_that_is_too_small_gives_a_weak_bound_until_it_grows(monkeypatch):
    relaxation, exact = of_low_rank("case3_lmbd__api"), on_cliques("case3_lmbd__api")
    start = cold_start(relaxation.model, flat_start(relaxation.model.network), exact)
    start = replace(start, factor=start.factor[:, :1])
    grown = solved(relaxation, start=start)
    assert grown.bound == pytest.approx(exact, rel=1e-5) and grown.iterate.factor.shape[1] == 2
    monkeypatch.setattr(low_rank, "MOST_RANK", 1)
    held = solved(relaxation, start=start)
    assert held.bound < 0.999 * exact < 1.001 * exact < held.estimate


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_a_solve_that_is_cut_short_gives_a_weak_bound(iterations, monkeypatch):
    best = solved(of_low_rank("case5_pjm")).bound
    monkeypatch.setattr(descent, "MOST_ITERATIONS", iterations)
    monkeypatch.setattr(low_rank, "MOST_STALLS", 1)
    assert solved(of_low_rank("case5_pjm")).bound < best - 1


def test_spoiled_duals_give_no_higher_bound():
    relaxation, rng = of_low_rank("case5_pjm"), np.random.default_rng(0)
    answer, gram_rows = solved(relaxation), Factored.of(relaxation.program).gram_rows
    for size in (1e-6, 1e-3, 1.0):
        z = answer.z * (1 + size * rng.normal(size=len(answer.z)))
        assert safe_bound(relaxation.program, relaxation.objective, z) <= answer.bound * (1 + 1e-5)
    z = answer.z.copy()
    z[gram_rows.start : gram_rows.start + 5] -= 100  # which would add 100 w to the Lagrangian at each bus
    assert safe_bound(relaxation.program, relaxation.objective, z) <= answer.bound * (1 + 1e-5)


def test_a_warm_start_on_another_box_saves_work():
    first = of_low_rank("case73_ieee_rts__sad")
    m, earlier = first.model, solved(first, accuracy=1e-4)
    at = m.position(earlier.x)
    box = m.box.narrowed(np.arange(len(at)), (m.box.lower * 9 + at) / 10, (m.box.upper * 9 + at) / 10)
    later = Relaxation.of(m.layout, box, BLOCKS["sdp-cuts"], m.region)
    cold, warm = solved(later, accuracy=1e-4), solved(later, accuracy=1e-4, start=earlier.iterate)
    assert warm.bound == pytest.approx(cold.bound, rel=1e-4) and warm.bound > earlier.bound
    assert warm.work < 0.7 * cold.work


class EndsInsideTheEngine(Budget):
    """The first two looks come before the first iteration."""

    def __init__(self, ending):
        super().__init__()
        self._looks = iter([lambda: False, lambda: False, ending])

    @property
    def expired(self):
        return next(self._looks, lambda: True)()


def endless(budget):
    """No point is close enough, so this takes far longer than passes between two looks at the budget."""
    relaxation = of_low_rank("case1354_pegase")
    problem, m = Factored.of(relaxation.program), relaxation.model
    start, cost = cold_start(m, flat_start(m.network), 1e6), relaxation.objective.cost[problem.columns]
    return descent.NativeDescent(problem).descend(start, cost / start.unit, Aim(1e-3, 0.0), budget)


def test_it_stops_when_the_budget_ends(monkeypatch):
    monkeypatch.setattr(descent, "MOST_ITERATIONS", 10**4)
    end = endless(EndsInsideTheEngine(lambda: True))
    assert not end.converged and end.work < 1e10


def test_ctrl_c_reaches_the_caller():
    with pytest.raises(KeyboardInterrupt):
        endless(EndsInsideTheEngine(lambda: signal.raise_signal(signal.SIGINT)))


def test_a_descent_goes_on_until_its_damping_is_as_low_as_asked():
    relaxation = of_low_rank("case24_ieee_rts__sad")
    problem, m = Factored.of(relaxation.program), relaxation.model
    start, cost = cold_start(m, flat_start(m.network), 7e4), relaxation.objective.cost[problem.columns]
    rough, close = (
        descent.NativeDescent(problem).descend(start, cost / start.unit, Aim(0.1, damping=damping), Budget())
        for damping in (1.0, 1e-6)
    )
    assert rough.converged and close.converged
    assert close.point.damping < 1e-6 < rough.point.damping


def test_idle_cores_do_not_change_a_descent(monkeypatch):
    """At this rank, the widest fronts are worth several threads."""
    monkeypatch.setattr(descent, "MOST_ITERATIONS", 1)
    relaxation = of_low_rank("case2312_goc")
    problem, m = Factored.of(relaxation.program), relaxation.model
    start, cost = cold_start(m, flat_start(m.network), 4e5), relaxation.objective.cost[problem.columns]
    start = replace(start, factor=low_rank.with_spare_columns(problem.gram, start.factor, rank=6))
    alone, helped = (
        descent.NativeDescent(problem).descend(start, cost / start.unit, Aim(1e-3, 0.0), budget).row_duals
        for budget in (Budget(), Budget(idle_cores=lambda: 3))
    )
    assert alone.any() and np.array_equal(alone, helped)


def test_it_takes_no_more_memory_than_there_is(monkeypatch):
    monkeypatch.setattr(descent, "available_bytes", lambda: 1000)
    with pytest.raises(MemoryError, match="low-rank solve needs"):
        solved(of_low_rank("case5_pjm"))


def with_column(matrix, column):
    matrix = matrix.copy()
    matrix.indices[0] = column
    return matrix


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda p: {"offset": p.offset[:-1]}, "do not fit the matrix"),
        (lambda p: {"equations": -1}, "out of range"),
        (lambda p: {"inequalities": 10**6}, "do not fit the matrix"),
        (lambda p: {"cone_sizes": p.cone_sizes + 1}, "do not fit the matrix"),
        (lambda p: {"matrix": with_column(p.matrix, -1)}, "outside its columns"),
        (lambda p: {"matrix": with_column(p.matrix, 10**6)}, "outside its columns"),
    ],
)
def test_a_bad_problem_is_a_python_error(damage, message):
    problem = Factored.of(of_low_rank("case5_pjm").program)
    with pytest.raises(ValueError, match=message):
        descent.NativeDescent(replace(problem, **damage(problem)))


def test_a_cost_of_the_wrong_length_is_a_python_error():
    relaxation = of_low_rank("case5_pjm")
    start = cold_start(relaxation.model, flat_start(relaxation.model.network), 1.0)
    with pytest.raises(ValueError, match="do not fit the problem"):
        descent.NativeDescent(Factored.of(relaxation.program)).descend(start, np.ones(3), Aim(1.0), Budget())
