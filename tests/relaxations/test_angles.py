"""The linear envelopes on angles hold at true points, whatever their windings, and see what cliques miss."""

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.topology import LONGEST_WALK, bus_pairs, shortest_walks
from sbb_lrqc.relaxations.constraints.sines import sine_envelopes
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.region import Region
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.relaxations.test_injections import BLOCKS, CLIQUES
from tests.relaxations.test_relaxations import box_around, feasible_pair, lifted, violations


@pytest.mark.parametrize("wild", [False, True])
def test_true_points_satisfy_the_envelopes(wild):
    filled = wound = 0
    for seed in range(40):
        (network, point), rng = feasible_pair(seed, wild), np.random.default_rng(seed)
        layout = Layout.of(network, CLIQUES)
        for box in (layout.box, *(box_around(layout, point, rng) for _ in range(4))):
            region = Region.around(layout, (0,), 4) if seed % 4 == 0 else None
            relaxation = Relaxation.of(layout, box, (BLOCKS[2], sine_envelopes), region)
            assert max(violations(relaxation.program, lifted(relaxation.model, point)).values()) < 1e-9
            at = np.concatenate([[], *(rows.tags for rows in relaxation.model.rows[2:])]).astype(int)
            at = at[at >= len(layout.pairs)]
            filled, wound = filled + len(at), wound + np.count_nonzero(layout.windings(box)[0][at])
    assert filled > 100 and (wound > 20) == wild


def test_a_walk_joins_its_two_buses_or_is_empty():
    network = sbb_lrqc.load("case300_ieee")
    pairs, rng = bus_pairs(network), np.random.default_rng(0)
    angles, (source, target) = rng.normal(size=300), rng.integers(300, size=(2, 2500))
    walks = shortest_walks(300, pairs, source, target)
    steps = np.diff(walks.indptr)
    walked = walks @ (angles[pairs.source] - angles[pairs.target])
    assert walked == pytest.approx(np.where(steps > 0, angles[source] - angles[target], 0.0))
    assert steps.max() == LONGEST_WALK and 0 < (steps[source != target] == 0).mean() < 0.2


def test_they_close_much_of_the_gap_where_angle_limits_bind():
    layout, optimum = Layout.of(sbb_lrqc.load("case24_ieee_rts__sad"), CLIQUES), 76917.96
    plain, enveloped = (
        optimum - Relaxation.of(layout, layout.box, blocks).solve(Budget()).bound
        for blocks in (BLOCKS, (*BLOCKS, sine_envelopes))
    )
    assert 0 < enveloped < 0.7 * plain
