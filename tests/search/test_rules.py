"""Each rule of the search acts where it pays, and not elsewhere."""

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.coordinates import SETTING
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.network.topology import island_count
from sbb_lrqc.nlp.controls.restart import shaken
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.search.heuristics import RandomStart
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.reliability import TrySettings
from sbb_lrqc.search.tasks import Relax, Tighten
from sbb_lrqc.search.tree import Tree
from sbb_lrqc.search.turns import Turns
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
    assert last_tightening(case, 16).form.envelopes == bind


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


def test_the_local_search_over_settings_takes_turns_with_the_tree():
    turns, best, reached = Turns(sbb_lrqc.load("case5_pjm", controls="switching")), object(), object()
    first = turns.next(best, worker_seconds=0.0)
    assert (first.known, first.seed) == (best, None)

    turns.ended(reached, False, first.seconds)  # cut short
    assert turns.next(best, 1.9 * first.seconds) is None
    second = turns.next(best, 2 * first.seconds)
    assert (second.known, second.seconds) == (reached, 2 * first.seconds)

    turns.ended(reached, False, first.seconds)  # at its own end, in vain
    assert turns.next(best, 4 * first.seconds) is None
    restart = turns.next(best, 5 * first.seconds)
    assert (restart.known, restart.seed) == (best, 1)


def test_a_restart_opens_other_lines_and_cuts_no_bus_off():
    network = sbb_lrqc.load("case30_ieee", controls="switching")
    best = first_point(network, Budget())
    found = [shaken(network, best, np.random.default_rng(seed), Budget()).point.settings for seed in range(3)]
    assert len({settings.tobytes() for settings in found}) == 3
    assert all((settings == 0).any() and island_count(at_settings(network, settings)) == 1 for settings in found)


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
