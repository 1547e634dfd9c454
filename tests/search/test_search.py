"""The search finds global optima, and none of its bounds or boxes ever loses one."""

import math
from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import FAMILIES, Axes
from sbb_lrqc.network.point import max_violation
from sbb_lrqc.nlp.multistart import multistart
from sbb_lrqc.relaxations.options import RELAXATIONS, RelaxationOptions
from sbb_lrqc.search import strengthening
from sbb_lrqc.search.loop import Ending, Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tasks import Relax, Tighten
from sbb_lrqc.search.tree import Node, Tree
from sbb_lrqc.workers.executor import Outcome
from sbb_lrqc.workers.running import run_task
from tests.cases import random_case, random_network
from tests.relaxations.test_relaxations import place

HELIX = RelaxationOptions("lrqc-helix", cliques=True)


def best_local(network, starts=8):
    return min(filter(None, multistart(network, starts, 0, Budget())), key=lambda candidate: candidate.cost)


def hard_network(seed):
    """Lightly loaded, with generators that absorb little reactive power: where relaxations are loose."""
    case = random_case(seed, 3 + seed % 6, angle_limits=seed % 3 > 0)
    case["gen"][:, 4] = case["gen"][:, 2] - 1
    case["gen"][:, 9] = 0.7 * case["gen"][:, 1]
    return sbb_lrqc.load(case)


class Shuffled:
    """An executor that ends its tasks in a random order, one at a time, and may fail some."""

    def __init__(self, problem, capacity, fails=lambda task: False):
        self.capacity, self.processes, self.tasks = capacity, capacity, []
        self._problem, self._fails, self._waiting, self._rng = problem, fails, [], np.random.default_rng(0)

    def now(self):
        return float(len(self.tasks) - len(self._waiting))

    def submit(self, task, seconds):
        self._waiting.append(len(self.tasks))
        self.tasks.append(task)
        return self._waiting[-1]

    def collect(self, timeout):
        if not self._waiting:
            return []
        ticket = self._waiting.pop(self._rng.integers(len(self._waiting)))
        if self._fails(self.tasks[ticket]):
            return [Outcome(ticket, None, "crashed")]
        outcome = run_task(ticket, self.tasks[ticket], self._problem, Budget())
        assert outcome.failure is None
        return [outcome]


def watched_search(network, options, tasks, *, tightening=True, excess=1e-3, workers=3):
    """Search under an incumbent that is too dear and never improves. The true optimum must stay in an open box."""
    best, problem = best_local(network), Problem(network, options)
    at, tree = place(problem.layout, best.point, problem.box), Tree.planted(problem.box, 1e-6)
    tree.incumbent = replace(best, cost=best.cost * (1 + excess))
    tree.offer = lambda candidate: False

    def watch(search):
        boxes = [(node.bound, node.box(problem.box)) for node in search.open_nodes()]
        holding = [bound for bound, box in boxes if (box.lower - 1e-7 <= at).all() and (at <= box.upper + 1e-7).all()]
        assert holding and min(holding) <= best.cost * (1 + 1e-8)

    executor = Shuffled(problem, workers)
    Search(problem, tree, executor, Limits(seconds=tasks), tightening).run(watch)
    return executor.tasks, tree


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_survives_every_tightening_and_split(seed):
    options = HELIX if seed % 2 else RelaxationOptions(RELAXATIONS[seed // 2])
    tasks, tree = watched_search(hard_network(seed), options, 45, tightening=seed % 4 < 3)
    assert tree.nodes > 1 or any(isinstance(task, Tighten) for task in tasks)


@pytest.mark.parametrize("options", [HELIX, RelaxationOptions("lrqc-helix")])
def test_the_optimum_survives_tightening_that_prices_the_rest_of_the_network(options, monkeypatch):
    monkeypatch.setattr(strengthening, "FIRST_NEIGHBOURHOOD", 30)
    monkeypatch.setattr(strengthening.Strengthening, "next_strong", lambda _: None)  # low rank has no neighbourhoods
    tasks, _ = watched_search(sbb_lrqc.load("case73_ieee_rts__sad"), options, 20, excess=1e-5)
    priced = [task for task in tasks if isinstance(task, Tighten) and task.duals is not None]
    assert len(priced) > 3 and (priced[-1].box.theta.width < 0.5 * priced[0].box.theta.width).any()


@pytest.mark.parametrize("case", ["case5_pjm", "case3_lmbd__api", "case30_as__sad"])
def test_the_bound_never_passes_a_cutoff_that_tightening_assumed(case):
    """Under an incumbent that hides the optimum within the gap, tightening cuts the optimum off."""
    network = sbb_lrqc.load(case)
    best, problem = best_local(network, starts=1), Problem(network, HELIX)
    tree = Tree.planted(problem.box, 1e-4)
    tree.incumbent, tree.offer = replace(best, cost=best.cost * (1 + 9e-5)), lambda candidate: False
    search = Search(problem, tree, Shuffled(problem, 1), Limits(), tightening=True)
    assert search.run(lambda _: None) is Ending.OPTIMAL
    assert search.lower_bound == tree.cutoff < best.cost


def test_the_duals_alone_narrow_the_box_round_the_optimum():
    network = sbb_lrqc.load("case14_ieee__sad")
    best, problem = best_local(network), Problem(network, HELIX)
    root, at = problem.box, place(problem.layout, best.point, problem.box)
    box = Relax(root, problem.first, best.cost * (1 + 1e-7), best.cost, 1e-6)(problem, Budget()).box
    assert (box.vm.width < root.vm.width / 2).any() and (box.theta.width < root.theta.width / 2).any()
    assert (box.lower - 1e-7 <= at).all() and (at <= box.upper + 1e-7).all()


@pytest.mark.parametrize("seed", range(18))
def test_no_lower_bound_exceeds_the_best_multistart_cost(seed):
    network = hard_network(seed) if seed < 12 else random_network(seed, 3 + seed % 6, angle_limits=seed % 2)
    best = best_local(network, starts=12).cost
    result = sbb_lrqc.solve(network, workers=1, node_limit=5)
    assert max(lower or -math.inf for _, lower, _ in result.history) <= best * (1 + 1e-8)
    assert max_violation(network, result.solution.point()) <= 1e-6
    assert result.status == "node_limit" or (result.status == "optimal" and result.upper_bound <= best * (1 + 1e-4))


@pytest.mark.parametrize(
    ("case", "optimum"),
    [
        ("case5_pjm", 17551.89),
        ("case3_lmbd__api", 11242.12),
        ("case14_ieee__sad", 2776.79),
        ("case24_ieee_rts__sad", 76917.96),
        ("shifter_ring", 2735.88),
    ],
)
def test_known_optima_are_proven(case, optimum):
    result = sbb_lrqc.solve(case, workers=2)
    assert result.status == "optimal" and result.gap <= 1e-4
    assert result.upper_bound == pytest.approx(optimum, abs=0.02) and result.lower_bound <= optimum + 0.01


def test_the_search_escapes_the_optimum_that_traps_a_flat_start():
    result = sbb_lrqc.solve("trap", workers=1)
    assert result.status == "optimal" and result.upper_bound < 0.9 * result.local_cost


@pytest.mark.parametrize("name", RELAXATIONS)
def test_branching_alone_closes_the_gap_with_any_relaxation(name):
    gap = {"soc": 3e-3, "sdp": 1e-6}.get(name, 1e-4)  # the first is slow to close, and the second has little left
    result = sbb_lrqc.solve(
        "case3_lmbd", gap=gap, relaxation=name, cliques=False, tightening=False, workers=1, node_limit=2000
    )
    assert result.status == "optimal" and result.nodes > 1


def test_a_winding_loop_is_not_cut_off_without_cliques():
    result = sbb_lrqc.solve("shifter_ring", cliques=False, workers=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(2735.88, abs=0.02)


def test_highs_closes_a_gap():
    result = sbb_lrqc.solve("case5_pjm", engine="highs", workers=2)
    assert result.status == "optimal" and set(result.solves) == {"highs", "ipopt"}


def test_one_worker_repeats_itself():
    first, second = (sbb_lrqc.solve("trap", workers=1) for _ in range(2))
    assert [entry[1:] for entry in first.history] == [entry[1:] for entry in second.history]
    assert (first.nodes, first.solves) == (second.nodes, second.solves)


def test_limits_leave_valid_bounds():
    limited = sbb_lrqc.solve("case5_pjm", cliques=False, tightening=False, node_limit=3)
    assert (limited.status, limited.nodes) == ("node_limit", 3) and limited.lower_bound < 17551.89
    timed = sbb_lrqc.solve("case240_pserc__sad", time_limit=1)
    assert timed.status == "time_limit" and (timed.lower_bound or 0) < 3405364.5
    assert sbb_lrqc.solve("plain", time_limit=0).status == "time_limit"


def test_a_gap_of_zero_ends():
    result = sbb_lrqc.solve("case3_lmbd", gap=0, workers=1)
    assert result.status == "stalled" and result.gap < 1e-6


def test_a_box_that_crashes_the_solver_stays_open_under_its_parents_bound():
    problem = Problem(sbb_lrqc.load("case3_lmbd"), RelaxationOptions("lrqc"))
    tree, crashed = Tree.planted(problem.box, 1e-4), []

    def fails(task):
        if isinstance(task, Relax) and task.box != problem.box and not crashed:
            crashed.append(search.lower_bound)
            return True
        return False

    search = Search(problem, tree, Shuffled(problem, 1, fails), Limits(), tightening=False)
    assert search.run(lambda _: None) is Ending.STALLED
    assert [node.bound for node in search.open_nodes()] == crashed == [search.lower_bound]


def test_failed_tightening_costs_only_time():
    problem = Problem(sbb_lrqc.load("case3_lmbd__api"), HELIX)
    executor = Shuffled(problem, 2, fails=lambda task: isinstance(task, Tighten))
    search = Search(problem, Tree.planted(problem.box, 1e-4), executor, Limits(), tightening=True)
    assert search.run(lambda _: None) is Ending.OPTIMAL


def test_a_stored_box_is_rounded_outward():
    lower = np.random.default_rng(0).uniform(-3, 3, 99)
    axes = Axes(FAMILIES, (33, 33, 33, 0))
    box = Node.of(Box(lower, lower + 1e-9, axes), 0.0).box(Box(np.full(99, -4.0), np.full(99, 4.0), axes))
    assert (box.lower <= lower).all() and (box.upper >= lower + 1e-9).all() and (box.upper - box.lower < 1e-6).all()


@pytest.mark.parametrize(
    "options",
    [
        {"gap": -1},
        {"gap": math.nan},
        {"time_limit": -1},
        {"node_limit": 0},
        {"workers": 0},
        {"resume": True},
        {"relaxation": "dc"},
        {"segments": 0},
        {"rotation": "north"},
        {"engine": "mosek"},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(sbb_lrqc.InputError, match=next(iter(options)).split("_")[0]):
        sbb_lrqc.solve("plain", **options)
