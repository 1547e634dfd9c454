"""A node splits several switches at once, and leaves work that is not urgent for later."""

from itertools import product

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.network.coordinates import SETTING
from sbb_lrqc.relaxations.settings import RelaxedSettings
from sbb_lrqc.search.branching import PseudoCosts
from sbb_lrqc.search.chains import choose_chain
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.reliability import TrySettings
from sbb_lrqc.search.tasks import Relax
from sbb_lrqc.search.tree import Tree
from sbb_lrqc.search.turns import Turn
from tests.search.test_search import HELIX, Shuffled


def switching(case):
    return Problem(sbb_lrqc.load(case, controls="switching"), HELIX)


def searched(problem, workers, nodes, probing=True):
    executor, tree = Shuffled(problem, workers, lambda task: isinstance(task, Turn)), Tree.planted(problem.box, 1e-4)
    Search(problem, tree, executor, Limits(nodes=nodes), tightening=probing).run(lambda _: None)
    return executor.tasks, tree


def chain_of(gains, errors, length):
    """On case5_pjm, whose branches 0, 3, 4 and 1 form a loop, as do 1, 5 and 2. Gives each control and onward half."""
    problem = switching("case5_pjm")
    axes, costs = problem.box.axes, PseudoCosts.unknown(len(problem.box.lower))
    relaxed = RelaxedSettings(np.full(6, 0.9), np.array(errors), problem.layout.stage.switch_islands)
    chain = choose_chain(axes, relaxed, costs, np.arange(6), np.array(gains), length)
    return [(fork.split.coordinate - axes.span(SETTING).start, fork.onward) for fork in chain]


def test_a_chain_takes_the_greatest_gains_and_goes_on_in_the_cheaper_half():
    gains = [[0, 0.1, 0, 0.9, 0.2, 0], [0, 0.5, 0, 0.2, 0.1, 0]]
    assert chain_of(gains, np.ones(6), 3) == [(3, 1), (1, 0), (4, None)]


@pytest.mark.parametrize(("closing", "third"), [(True, 2), (False, 0)])
def test_a_chain_favours_the_switch_that_completes_a_loop_of_its_own_closed_ones(closing, third):
    gains = np.array([[0, 0.9, 0, 0, 0, 0.8], [0, 0.1, 0, 0, 0, 0.1]])
    assert chain_of(gains if closing else gains[::-1], [1, 1, 0.5, 0, 0, 1], 3)[2] == (third, None)


@pytest.mark.parametrize(("workers", "halves"), [(1, 3), (8, 5)])
def test_the_halves_of_a_chain_hold_every_setting_once_and_many_workers_get_more(workers, halves):
    problem = switching("case5_pjm")
    _, tree = searched(problem, workers, nodes=1, probing=False)
    ranges = [node.box(problem.box)[SETTING] for node in tree.open_nodes()]
    assert len(ranges) == halves
    for settings in product((0, 1), repeat=6):
        assert sum(((first <= settings) & (settings <= last)).all() for first, last in ranges) == 1


def test_workers_share_the_first_trials():
    tasks, _ = searched(switching("case14_ieee__sad"), workers=8, nodes=1)
    tried = [task.controls.tolist() for task in tasks if isinstance(task, TrySettings)]
    assert tried == np.arange(20).reshape(5, 4).tolist()


def test_a_node_that_was_set_aside_is_not_relaxed_again():
    tasks, tree = searched(switching("case14_ieee__sad"), workers=1, nodes=30, probing=False)
    relaxed = [task.box[SETTING] for task in tasks if isinstance(task, Relax)]
    undecided = [np.r_[first, last].tobytes() for first, last in relaxed if (first < last).any()]
    assert len(set(undecided)) == len(undecided) < tree.nodes
