"""A bound that a true point meets never cuts that point off, and a tight one comes close to it."""

import numpy as np
import pytest

from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.tightening.objectives import LimitObjectives, Targets
from tests.relaxations.test_relaxations import box_around, feasible_pair, lifted, place


def narrowed(m, x, aim, polar=False):
    """The box, if every objective's bound were its value at x."""
    at = np.random.default_rng(0).permutation(np.repeat(np.arange(len(aim)), 2))
    side = np.where(np.arange(len(at)) == np.unique(at, return_index=True)[1][at], 1, -1)
    limits = LimitObjectives(m, Targets(at, side, aim[at], np.ones(len(at))), polar)
    values = [objective.cost @ x + objective.constant for objective in limits.objectives(np.arange(m.columns))]
    return limits.narrow(m.box, np.array(values))


@pytest.mark.parametrize("polar", [False, True])
@pytest.mark.parametrize("wild", [False, True])
def test_the_point_that_gave_the_bounds_is_kept(wild, polar):
    moved = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        network, point = feasible_pair(seed, wild)
        layout = Layout.of(network, RelaxationOptions("soc", cliques=not polar))
        box = box_around(layout, point, rng) if seed % 2 else layout.filled_box
        m, at = Relaxation.of(layout, box, BLOCKS["soc"]).model, place(layout, point, box)
        after = narrowed(m, lifted(m, point), rng.uniform(box.lower, box.upper), polar)
        assert (after.lower <= at).all() and (at <= after.upper).all()
        moved += (after.upper - after.lower < box.upper - box.lower).sum()
    assert moved > 200


def test_a_good_aim_pins_every_coordinate():
    network, point = feasible_pair(3, wild=False)
    layout = Layout.of(network, RelaxationOptions("soc", cliques=True))
    m, at = Relaxation.of(layout, layout.filled_box, BLOCKS["soc"]).model, place(layout, point, layout.filled_box)
    after = narrowed(m, lifted(m, point), at)
    assert after.pairs > len(layout.pairs) and (after.upper - after.lower).max() < 0.01


def test_a_failed_solve_moves_nothing_and_an_empty_program_empties_the_box():
    network, _ = feasible_pair(3, wild=False)
    layout = Layout.of(network, RelaxationOptions("soc"))
    m, at = Relaxation.of(layout, layout.box, BLOCKS["soc"]).model, np.arange(len(layout.box.lower))
    for side in (1, -1):
        limits = LimitObjectives(m, Targets(at, np.full(len(at), side), layout.box.lower, np.ones(len(at))))
        assert limits.narrow(m.box, np.full(len(at), -np.inf)) == m.box
        assert limits.narrow(m.box, np.r_[np.inf, np.zeros(len(at) - 1)]).empty
