"""The cuts on the buses' currents hold at true points, and close much of the gap."""

from collections import Counter

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.cones import spans
from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.catalogue import COMMON, CUTS
from sbb_lrqc.relaxations.constraints.injections import injection_cuts
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.region import Region
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.cases import spread_case
from tests.relaxations import test_features, test_relaxations
from tests.relaxations.test_relaxations import box_around, lifted, place, violations
from tests.search.test_search import best_local

BLOCKS = (*COMMON, *CUTS, injection_cuts)
CLIQUES = RelaxationOptions(cliques=True)


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("cases", [test_relaxations, test_features])
def test_true_points_satisfy_the_cuts_with_any_stars_and_in_any_region(cases, wild):
    cuts = Counter()
    for seed in range(12):
        (network, point), rng = cases.feasible_pair(seed, wild), np.random.default_rng(seed)
        layout = Layout.of(network, CLIQUES)
        layout = layout.with_stars() if seed % 3 else layout
        for box in (layout.filled_box, box_around(layout, point, rng), box_around(layout, point, rng)):
            for region in (None, Region.around(layout, (0,), 4), Region.of_low_rank(layout)):
                relaxation = Relaxation.of(layout, box, BLOCKS, region)
                worst = violations(relaxation.program, lifted(relaxation.model, point), point.voltage)
                assert {row: miss for row, miss in worst.items() if miss > 1e-7} == {}
                for run in relaxation.program.cones:
                    cuts[run.name] += run.count
    assert cuts["injection"] > 200 and cuts["injection_square"] > 5 and cuts["gram"] == 36


def test_the_cut_is_tight_at_a_load_bus_whose_voltage_is_known():
    network, point = test_relaxations.feasible_pair(3, wild=False)
    layout = Layout.of(network, CLIQUES).with_stars()
    at = place(layout, point)
    relaxation = Relaxation.of(layout, Box(at, at, layout.box.axes), BLOCKS)
    slack = relaxation.program.matrix @ lifted(relaxation.model, point) + relaxation.program.offset
    blocks = zip(relaxation.model.rows, spans(relaxation.program.cones), strict=True)
    loads = [
        slack[span][~np.isin(rows.tags, network.generators.bus)]
        for rows, (run, span) in blocks
        if run.name == "injection"
    ]
    assert len(loads := np.concatenate(loads)) and loads == pytest.approx(0, abs=1e-4)


def test_a_spread_of_output_is_paid_for():
    network = sbb_lrqc.load(spread_case())
    layout, optimum = Layout.of(network, CLIQUES), best_local(network).cost
    plain, cut = (Relaxation.of(layout, layout.box, blocks).solve(Budget()).bound for blocks in (BLOCKS[:-1], BLOCKS))
    assert 0 < optimum - cut < (optimum - plain) / 10


def test_stars_close_most_of_what_the_cliques_leave():
    layout, optimum = Layout.of(sbb_lrqc.load("case24_ieee_rts__sad"), CLIQUES), 76917.96
    plain, starred = (
        optimum - Relaxation.of(each, each.box, blocks).solve(Budget()).bound
        for each, blocks in ((layout, BLOCKS[:-1]), (layout.with_stars(), BLOCKS))
    )
    assert 0 < starred < plain / 8
