"""Each rule of the search acts where it pays, and not elsewhere."""

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.coordinates import SETTING
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.search.heuristics import RandomStart
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.reliability import RETRIED, TrySettings
from sbb_lrqc.search.tasks import Relax, Tighten
from sbb_lrqc.search.tree import Tree
from sbb_lrqc.search.turns import Turn, Turns
from sbb_lrqc.tightening.ranking import Ranking
from tests.search.test_search import HELIX, Shuffled, best_local


def tasks_of(case, most, tightening=True):
    problem = Problem(sbb_lrqc.load(case), HELIX)
    executor = Shuffled(problem, 1)
    Search(problem, Tree.planted(problem.box, 1e-4), executor, Limits(seconds=most), tightening).run(lambda _: None)
    return executor.tasks


def last_tightening(case, most):
    return [task for task in tasks_of(case, most) if isinstance(task, Tighten)][-1]


@pytest.mark.parametrize(("case", "bind"), [("case240_pserc__sad", True), ("case118_ieee__api", False)])
def test_tightening_takes_the_envelopes_only_where_they_bind(case, bind):
    assert last_tightening(case, 20).form.envelopes == bind


@pytest.mark.parametrize(("case", "pay"), [("case240_pserc", True), ("case118_ieee__api", False)])
def test_tightening_takes_the_stars_only_where_they_pay(case, pay):
    assert last_tightening(case, 8).form.stars == pay


def test_random_starts_follow_the_first_split():
    tasks = tasks_of("case5_pjm", 9, tightening=False)
    first = next(k for k, task in enumerate(tasks) if isinstance(task, RandomStart))
    assert len({task.seed for task in tasks[first : first + 4]}) == 4


def test_the_limits_with_the_highest_stakes_hold_the_bound_down():
    problem = Problem(sbb_lrqc.load("case24_ieee_rts__sad"), HELIX)
    cost = best_local(problem.layout.network, 1).cost

    def relax(box):
        return Relax(box, problem.first, np.inf, cost, 1e-7)(problem, Budget())

    root, box = relax(problem.box), problem.box
    order = np.argsort(-root.guide.stakes, axis=None)

    def rise(chosen):
        limits = np.array([box.lower, box.upper])
        limits.flat[chosen] = ((limits + root.guide.point) / 2).flat[chosen]
        return relax(type(box)(*limits, box.axes)).bound - root.bound

    rng = np.random.default_rng(0)
    assert rise(order[:10]) > 2 * max(rise(rng.choice(order, 10, replace=False)) for _ in range(10))


def test_a_walk_over_settings_takes_turns_with_the_tree():
    turns = Turns(sbb_lrqc.load("case5_pjm", controls="switching", max_changes=2))
    best, reached = Candidate(None, 100.0, 0.0), object()
    first = turns.next(best, bound=80.0, worker_seconds=0.0, workers=1)
    assert first.known is best

    turns.ended(first, reached, first.seconds)  # cut short
    assert turns.next(best, 80.0, 1.9 * first.seconds, 1) is None
    second = turns.next(best, 80.0, 2 * first.seconds, 1)
    assert (second.known, second.seconds) == (reached, 2 * first.seconds)

    turns.ended(second, reached, first.seconds)  # at its own end
    assert turns.next(best, 80.0, 100 * first.seconds, 1) is None


def test_dives_take_half_of_the_workers_and_go_on_from_the_last_point():
    turns = Turns(sbb_lrqc.load("case5_pjm", controls="switching"))
    given, best, dearer = (Candidate(None, cost, 0.0) for cost in (100.0, 90.0, 90.1))
    turns.ended(turns.next(given, 80.0, 0.0, 1), best, 0.5)
    turns.improved(by_a_walk=True)
    dives = list(iter(lambda: turns.next(best, 80.0, 10.0, 8), None))
    assert [(each.known, each.seed) for each in dives] == [(best, seed) for seed in range(4)]
    assert all(90 < each.cutoff < 92 for each in dives)

    turns.ended(dives[0], dearer, 1.0)
    turns.ended(dives[1], None, 1.0)
    assert turns.next(best, 80.0, 10.0, 8).known is dearer
    turns.improved(by_a_walk=True)
    assert turns.next(best, 80.0, 10.0, 8).known is best


@pytest.mark.parametrize(("bound", "gap"), [(99.9, 0.1), (95.0, 5.0), (-np.inf, 10.0)])
def test_dives_are_as_fine_as_the_gap(bound, gap):
    turns, best = Turns(sbb_lrqc.load("case5_pjm", controls="switching")), Candidate(None, 100.0, 0.0)
    turns.next(best, bound, 0.0, 1)  # the walk
    dives = [turns.next(best, bound, 10.0, 500) for _ in range(200)]
    assert [each.gap for each in dives] == pytest.approx([gap] * 200)
    assert np.mean([each.cutoff - best.cost for each in dives]) == pytest.approx(gap / 100, rel=0.3)


def test_later_nodes_try_a_few_switches_again():
    problem = Problem(sbb_lrqc.load("case14_ieee__sad", controls="switching"), HELIX)
    executor = Shuffled(problem, 1, fails=lambda task: isinstance(task, Turn))
    Search(problem, Tree.planted(problem.box, 1e-4), executor, Limits(nodes=12), tightening=True).run(lambda _: None)
    assert [len(task.controls) for task in executor.tasks if isinstance(task, TrySettings)] == [20, RETRIED, RETRIED]


def test_strong_branching_finds_the_gains_of_deciding_each_switch():
    problem = Problem(sbb_lrqc.load("case5_pjm", controls="switching"), HELIX)
    box, controls = problem.box, np.arange(6)

    def relaxed(part):
        return Relax(problem.layout.propagation.settled(part), problem.first, np.inf, 15000.0, 1e-7)(problem, Budget())

    root, gap = relaxed(box), 500.0
    tried = TrySettings(box, problem.first, controls, root.settings.values, root.bound, gap)(problem, Budget())
    halves = [[relaxed(half).bound for half in box.halves(at, 0.5)] for at in box.axes.index(SETTING, controls)]
    true = np.minimum(np.transpose(halves) - root.bound, gap)
    assert true.max() == gap and true.min() < 1
    assert (0.6 * true - 1 <= tried).all() and (tried <= true + 1).all()  # a penalty is softer than a limit


def test_while_switches_are_undecided_only_the_loops_of_closed_branches_have_cliques():
    """Branches 1, 2 and 5 of case14_ieee join buses 1, 2 and 5."""
    problem = Problem(sbb_lrqc.load("case14_ieee", controls="switching"), HELIX)

    def cliques(*closed):
        box = problem.box.narrowed(problem.box.axes.index(SETTING, np.array(closed) - 1), 1, 1)
        return problem.relaxation(problem.layout.propagation.settled(box), problem.first, None).model.region.cliques

    assert cliques(1, 2, 3) == []
    assert [set(clique) for clique in cliques(1, 2, 3, 5)] == [{0, 1, 4}]


def test_a_limit_that_was_reached_becomes_worth_a_solve_again_though_the_gap_stays():
    problem = Problem(sbb_lrqc.load("case5_pjm"), HELIX)
    box = problem.box
    guide = Relax(box, problem.first, 17552.0, 17552.0, 1e-6)(problem, Budget()).guide
    ranking = Ranking(problem.layout, box)
    ranking.shrink(guide)
    targets = ranking.take(box, guide, ranking.worth(box, guide), 4)
    ranking.give_back(targets, box, box, np.inf)
    before = ranking.worth(box, guide)[targets.places]
    ranking.shrink(guide)
    assert (ranking.worth(box, guide)[targets.places] > before).all()
