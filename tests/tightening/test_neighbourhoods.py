"""Tightening by neighbourhoods keeps what the whole relaxation keeps, and its tasks do not grow with the network."""

import pickle
from itertools import combinations

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.safe import lagrangian
from sbb_lrqc.network.point import max_violation
from sbb_lrqc.relaxations import region
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RELAXATIONS, RelaxationOptions
from sbb_lrqc.tightening.rounds.neighbourhoods import neighbourhood_jobs
from sbb_lrqc.tightening.rounds.parts import Parts, Prices
from sbb_lrqc.tightening.rounds.relaxations import Relaxations
from sbb_lrqc.tightening.rounds.state import Sweep
from sbb_lrqc.tightening.rounds.surroundings import Surroundings
from tests.cases import featured_case, small_case
from tests.tightening.test_tighten import limits_of, scattered_points


def divisible(network, name="lrqc"):
    relaxations = Relaxations(Layout.of(network, RelaxationOptions(name)))
    return relaxations.divisible(relaxations.layout.box)


@pytest.mark.parametrize("name", RELAXATIONS)
def test_without_a_cutoff_no_feasible_point_is_lost(name):
    seed = RELAXATIONS.index(name)
    network = sbb_lrqc.load(featured_case(seed, 14, angle_limits=seed % 2 == 0))
    result = sbb_lrqc.tighten(network, relaxation=name, rounds=2, neighbourhood=4, workers=1)
    points = list(scattered_points(network, 4))
    assert len(points) > 1 and max(max_violation(result.network, point) for point in points) < 1e-6
    assert result.rounds[-1].mean_angle_range < 0.9 * result.rounds[0].mean_angle_range


@pytest.mark.parametrize("name", ["qc", "sdp", "sdp-cuts"])
def test_a_cutoff_acts_and_keeps_the_optimum(name, monkeypatch):
    def run(**options):
        return sbb_lrqc.tighten("case30_as", relaxation=name, rounds=1, neighbourhood=12, workers=1, **options)

    monkeypatch.setattr(region, "MOST_STAR_WORK", -1)  # so that `sdp-cuts` has low rank
    free, cut = run(), run(cutoff="local")
    assert cut.rounds[1].mean_angle_range < 0.8 * free.rounds[1].mean_angle_range
    assert max_violation(cut.network, cut.solution.point()) < 1e-6


@pytest.mark.parametrize("cutoff", [None, "local"])
def test_a_larger_neighbourhood_comes_closer_to_the_whole_and_never_passes_it(cutoff):
    small, large, everything, whole = (
        limits_of(sbb_lrqc.tighten("case30_ieee", relaxation="qc", rounds=1, cutoff=cutoff, neighbourhood=size))
        for size in (1, 20, 30, None)
    )
    assert (np.maximum(small, large) < whole + 1e-4).all() and (everything == whole).all()
    assert 0 < (whole - large).sum() < 0.9 * (whole - small).sum()


@pytest.mark.parametrize("name", ["soc", "lrqc", "sdp"])
def test_the_price_of_a_part_is_the_lagrangian_of_the_rest(name):
    whole, rng = divisible(sbb_lrqc.load(featured_case(2, 16)), name), np.random.default_rng(0)
    optimal = whole.solve(Budget()).z
    for z in (optimal, optimal + 10 * rng.normal(size=len(optimal))):  # the second is outside the cones
        buses = rng.choice(16, 10, replace=False)
        part = Parts(whole).within(buses, inner=buses[:6])
        outside, free = z.copy(), np.isin(np.arange(whole.model.columns), part.columns)
        outside[part.rows] = 0.0
        direct, priced = lagrangian(whole.program, whole.objective, outside, free), Prices(whole, z).cost_of(part)
        assert priced.cost == pytest.approx(direct.cost[free], abs=1e-7)
        assert 0 < direct.constant - priced.constant < 1e-8 * abs(direct.constant)


def test_a_part_has_the_rows_of_the_whole_and_a_balance_only_away_from_its_border():
    whole = divisible(ring(12))
    part = Parts(whole).within(np.arange(5), inner=np.arange(1, 4))
    x = np.random.default_rng(0).normal(size=whole.model.columns)
    counts = {run.name: run.count for run in part.program.cones}
    assert (counts["active_balance"], counts["pair_cone"], counts["arc_total"]) == (3, 4, 4)
    assert part.program.matrix @ x[part.columns] == pytest.approx((whole.program.matrix @ x)[part.rows])


def test_a_part_leaves_out_the_pairs_between_two_buses_of_its_border():
    whole, buses = divisible(ring(12, chords=[(0, 4)])), np.arange(5)
    inner = Surroundings(whole.model.layout.graph).inner(buses)
    counts = {run.name: run.count for run in Parts(whole).within(buses, inner).program.cones}
    assert inner.tolist() == [1, 2, 3] and counts["pair_cone"] == 4


def test_a_neighbourhood_stops_short_of_a_dense_mesh():
    """Bus 3 has the other buses of the mesh as its neighbours."""
    layout = Layout.of(ring(40, chords=combinations(range(3, 15), 2)), RelaxationOptions())
    inside = Surroundings(layout.graph).around([0], 12)
    assert inside[inside < 20].tolist() == [0, 1, 2, 3]


def ring(buses, chords=()):
    pairs = [*((bus, (bus + 1) % buses) for bus in range(buses)), *chords]
    lines = [(i + 1, j + 1, 0.01 + 0.1j, {}) for i, j in pairs]
    return sbb_lrqc.load(small_case([10] * buses, [(bus + 1, 50, 50, 0.01, 10) for bus in range(buses)], lines))


def test_a_task_does_not_grow_with_the_network():
    def size(buses):
        whole = divisible(ring(buses))
        jobs = neighbourhood_jobs(Sweep.over(whole.model.box), whole, 20, 1e6, np.ones(len(whole.program.offset)))
        return len(pickle.dumps(next(jobs)[0]))

    assert size(2000) < 1.1 * size(200)


def test_the_groups_hold_each_coordinate_once_and_lie_well_within_their_neighbourhoods():
    layout = Layout.of(sbb_lrqc.load("case118_ieee"), RelaxationOptions())
    near, ends = Surroundings(layout.graph), layout.buses_of(layout.box)
    groups = list(near.groups(layout.box))
    assert sorted(each for group in groups for each in group) == list(range(118 + len(layout.pairs)))
    for group in groups:
        centre = np.unique(ends[:, group])
        inside = near.around(centre.tolist(), 40)
        assert 40 <= len(inside) < 50 and np.isin(layout.graph.admittance[centre].indices, inside).all()


def test_a_neighbourhood_must_have_a_bus():
    with pytest.raises(sbb_lrqc.InputError, match="neighbourhood must be a whole number of at least 1"):
        sbb_lrqc.tighten("case5_pjm", neighbourhood=0)
