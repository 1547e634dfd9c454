"""Splits of a large network's box that come before tightening stalls."""

import math

import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.search import evaluation, forecast, probing
from sbb_lrqc.search.forecast import CANDIDATES, TRIAL_AGE, Forecast, pair_error
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.probing import FIRST_WAIT, LEAST_GAIN, SURE_GAIN, Inheritance, Probing, split_gain
from sbb_lrqc.search.problem import Formulation, Problem
from sbb_lrqc.search.tasks import Probe, Relax, Tighten
from sbb_lrqc.search.tree import Tree
from tests.certificate.test_certificates import certified, kinds
from tests.search.test_low_rank import low_rank  # noqa: F401
from tests.search.test_search import HELIX, Shuffled, watched_search


@pytest.fixture(params=["by stake", "by trial"])
def eager(request, low_rank, monkeypatch):  # noqa: F811
    """Every split of one kind pays, from the second limit on."""
    monkeypatch.setattr(evaluation, "LOW_RANK_COST", 100)
    monkeypatch.setattr(probing, "FIRST_WAIT", 1)
    monkeypatch.setattr(probing, "QUICK_PACE", 1e9)
    monkeypatch.setattr(Probing, "pays", lambda self, gain, least: self.wanted and gain > 0)
    if request.param == "by trial":
        monkeypatch.setattr(forecast, "STAKE_WON", 0.0)
        monkeypatch.setattr(forecast, "NO_STAKE", math.inf)
    return request.param


@pytest.fixture
def root(low_rank):  # noqa: F811
    """A congested case's problem, the task that relaxes its whole box, and the result."""
    network = sbb_lrqc.load("case118_ieee__api")
    problem, cost = Problem(network, HELIX), sbb_lrqc.local(network).upper_bound
    task = Relax(problem.box, Formulation(stars=True), cost, cost, accuracy=2e-6)
    return problem, task, task(problem, Budget())


def after_two_looks(first_gap, second_gap):
    state = Probing(None)
    for gap in (first_gap, second_gap):
        assert not state.wanted
        state.tightened(FIRST_WAIT)
        state.relaxing()
        state.relaxed(-gap, cutoff=0.0)
    return state


def test_a_split_is_tried_only_once_tightening_is_slow():
    assert after_two_looks(1.0, 0.95).wanted and not after_two_looks(1.0, 0.7).wanted


def test_a_split_must_gain_more_than_tightening_did_in_both_halves():
    state = after_two_looks(1.0, 0.95)
    assert state.pace == pytest.approx(-math.log(0.95))
    halves = [0.9, 0.9], [1.0, -math.inf], [0.96, 0.96], [1.0, 0.8]
    assert [state.pays(split_gain(1.0, each), SURE_GAIN) for each in halves] == [True, True, False, False]


def test_the_pace_is_that_of_one_doubling_however_many_limits_end_at_once():
    state = Probing(None)
    for limits, gap in ((FIRST_WAIT, 1.0), (6 * FIRST_WAIT, 0.9**3)):
        state.tightened(limits)
        state.relaxing()
        state.tightened(FIRST_WAIT)  # too late for this relaxation
        state.relaxed(-gap, cutoff=0.0)
    assert state.pace == pytest.approx(-math.log(0.9))


def test_a_cheaper_incumbent_does_not_count_as_the_pace_of_tightening():
    state = Probing(None)
    for cutoff in (4.0, 1.0):
        state.tightened(FIRST_WAIT)
        state.relaxing()
        state.relaxed(0.0, cutoff)
    assert state.pace == 0


def test_a_new_node_knows_that_tightening_was_slow_elsewhere():
    slow = after_two_looks(1.0, 0.99)
    assert Probing(Inheritance(Formulation(), None, 0.1, slow.forecast)).pace == slow.pace


def test_a_small_gain_pays_only_as_the_last_resort():
    state = after_two_looks(1.0, 1.0)
    assert state.pays(0.02, LEAST_GAIN) and not state.pays(0.02, SURE_GAIN) and not state.pays(0.001, LEAST_GAIN)


def test_a_stake_foretells_the_gain_of_its_split(root):
    problem, task, relaxed = root
    split, share = Forecast().best(relaxed)
    halves = Probe(task, relaxed.bound, 1.0, *split)(problem, Budget())
    gain = split_gain(relaxed.guide.gap, [task.cutoff - bound for bound, _ in halves])
    assert share > SURE_GAIN and share / 2 < gain < 2 * share


def test_an_angle_is_tried_again_only_once_the_tree_has_grown(root):
    relaxed, state = root[2], Forecast()
    tried = [state.take_untried(relaxed) for _ in range(CANDIDATES)]
    assert len(set(tried)) == CANDIDATES
    for _ in range(TRIAL_AGE - 1):
        assert state.take_untried(relaxed) is None
        state.count_split()
    assert state.take_untried(relaxed) == tried[0]


def test_a_trial_stands_in_for_the_stake_of_its_angle(root):
    relaxed, state = root[2], Forecast()
    split = state.take_untried(relaxed)
    state.learn(split.coordinate, 0.9 / pair_error(relaxed, split.coordinate))
    assert state.best(relaxed) == (split, pytest.approx(0.9))
    for _ in range(10):
        state.gained_nothing(relaxed, split.coordinate)
    assert state.best(relaxed) == Forecast().best(relaxed)


@pytest.mark.parametrize(("left", "splits"), [(0.05, True), (0.9, False)])
def test_a_split_that_should_close_the_gap_comes_before_any_tightening(root, left, splits):
    problem, task, relaxed = root
    tree = Tree.planted(problem.box, (1 - left) * (1 - relaxed.bound / task.cutoff))
    executor = Shuffled(problem, 1)
    limits = Limits(nodes=2, interrupted=lambda: any(isinstance(each, Tighten) for each in executor.tasks))
    Search(problem, tree, executor, limits, tightening=True).run(lambda _: None)
    assert (tree.nodes > 1) == splits


@pytest.mark.parametrize("case", ["case5_pjm", "case24_ieee_rts__sad"])
def test_the_optimum_survives_its_splits(case, eager):
    tasks, tree = watched_search(sbb_lrqc.load(case), HELIX, 40)
    assert tree.nodes > 6
    assert any(isinstance(task, Probe) for task in tasks) == (eager == "by trial")


@pytest.mark.usefixtures("eager")
def test_its_tree_has_a_certificate_and_resumes(tmp_path):
    proof, options = tmp_path / "run.proof", {"checkpoint": tmp_path / "run.ckpt", "workers": 2}
    early = certified("case24_ieee_rts__sad", proof, node_limit=9, **options)
    assert early.status == "node_limit" and "split" in kinds(proof)
    later = certified("case24_ieee_rts__sad", proof, node_limit=9, resume=True, **options)
    assert later.lower_bound > early.lower_bound
