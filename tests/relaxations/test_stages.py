"""A true point at any allowed settings is a point of every stage that has them: for the solver and for the checker."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.certificate.witness import Witness
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.families import families
from sbb_lrqc.checker.monomials import MONOMIALS
from sbb_lrqc.checker.terms import Terms
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.coordinates import SETTING
from sbb_lrqc.network.graph import admittance_matrix
from sbb_lrqc.network.model import Couplings, Segments
from sbb_lrqc.network.point import OperatingPoint, branch_flows, cost, max_violation, mismatch
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.network.topology import island_roots
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.relaxations.catalogue import search_blocks
from sbb_lrqc.relaxations.constraints.leaks import leak_limits
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.region import Region
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.cases import featured_case, small_case, triangle
from tests.checker.test_lagrangian import monomials
from tests.controls import controlled, switches, units
from tests.relaxations.test_relaxations import box_around, lifted, place, violations


def controlled_pair(seed):
    """A network with every kind of control, some on one branch, and a point whose limits barely hold."""
    rng, network = np.random.default_rng(seed), sbb_lrqc.load(featured_case(seed, 5))
    branches, generators = network.branches, network.generators
    chosen = rng.permutation(len(branches))
    network = controlled(
        network,
        *((Kind.TAP, chosen[0], [0.9, 0.97, 1.1]), (Kind.TAP, chosen[1], (0.92, 1.07))),
        *((Kind.SHIFT, chosen[1], [-0.2, 0.05, 0.1]), (Kind.SHIFT, chosen[2], (-0.1, 0.3))),
        *((Kind.SHUNT, 1, [-0.2, 0.0, 0.3]), (Kind.SHUNT, 2, (-0.1, 0.2))),
        *switches(*chosen[[0, 2, 3, 4]]),
        *units(0, 1),
    )
    controls = network.controls
    settings = controls.nearest(rng.uniform(controls.lower - 0.05, controls.upper + 0.05))
    running = np.r_[settings[-2:], np.ones(len(generators) - 2)]
    pg, qg = running * rng.uniform(0.2, 1, (2, len(generators)))
    pg[network.dclines.target] = -(1 - network.dclines.loss1) * pg[network.dclines.source] - network.dclines.loss0
    vm = np.clip(rng.uniform(0.85, 1.15, 5), network.buses.vmin, network.buses.vmax)
    point = OperatingPoint(vm, np.r_[0, rng.uniform(-0.5, 0.5, 4)], pg, qg, settings=settings)

    def room(size):
        return rng.choice([1e-12, 0.3], size)

    # The limits of an open branch and of a unit that is off are not met.
    closed = at_settings(network, np.where(controls.kind == Kind.SWITCH, 1, settings))
    power, theta = abs(np.array(branch_flows(closed, point))), point.va[branches.source] - point.va[branches.target]
    is_open = ~np.isin(branches.row, at_settings(network, settings).branches.row)
    rating = np.where(is_open, 0.1, power.max(axis=0) + room(len(theta)))
    current = np.where(is_open, 0.1, (power / vm[[branches.source, branches.target]]).max(axis=0) + room(len(theta)))
    theta = theta + is_open
    angles = {"angmin": theta - room(len(theta)), "angmax": theta + room(len(theta))}
    p, q = np.where(running, [pg, qg], 0.5)
    limits = {"pmin": p - room(len(p)), "pmax": p + room(len(p)), "qmin": q - room(len(p)), "qmax": q + room(len(p))}
    level = np.array([2 * p[0] + q[0]])
    network = replace(
        network,
        branches=replace(branches, rating=rating, current=current + np.where(chosen % 2, np.inf, 0), **angles),
        generators=replace(generators, **limits),
        couplings=Couplings(np.zeros(1, int), np.full(1, 2.0), np.ones(1), level - 1e-12, level + 0.1),
        segments=Segments(np.array([1, 1]), np.array([500.0, 900.0]), np.array([70.0, -80.0])),
    )
    plain = at_settings(network, settings)
    network = replace(network, buses=replace(network.buses, demand=network.buses.demand + mismatch(plain, point)))
    assert max_violation(network, replace(point, va=point.va - held(plain, point))) < 1e-11
    return network, point


def held(plain, point):
    """What each island must be turned by, to have its reference at 0."""
    return point.va[island_roots(plain)]


def stages_around(layout, point, rng):
    """Boxes that hold the point, each with its stage and the point as that stage has it."""
    controls = layout.network.controls
    own = np.where(controls.discrete, (controls.choices == point.settings[:, None]).argmax(axis=1), 0)
    for _ in range(4):
        first, last = own + rng.integers(0, 3, (2, len(own))) * [[-1], [1]]
        box = layout.filled_box.narrowed(layout.filled_box.axes.index(SETTING, np.arange(len(own))), first, last)
        anywhere = in_stage(layout.stage, point)
        near = box_around(layout, anywhere, rng, np.r_[place(layout, anywhere, box), own])
        box = layout.propagation.settled(box & near if rng.integers(2) else box)
        at = np.r_[place(layout, anywhere, box), own]
        assert (box.lower <= at + 1e-12).all() and (at - 1e-12 <= box.upper).all()
        stage = layout.propagation.stage(box)
        yield box, stage, in_stage(stage, point), at


def in_stage(stage, point):
    """With the inner voltages, and with what each added generator gives."""
    whole = stage.lifted(point)
    control, branches, ends = stage.switches
    power = whole.pg + 1j * whole.qg
    power[ends] = -np.concatenate(branch_flows(replace(stage.network, branches=branches), whole))
    power[ends] *= np.tile(point.settings[control], 2)
    shunts = stage.undecided(Kind.SHUNT)
    power[stage.shunt_generators] = 1j * point.settings[shunts] * point.vm[stage.frame.controls.element[shunts]] ** 2
    needed = -mismatch(stage.network, replace(whole, pg=power.real, qg=power.imag))[stage.frame.inner_bus(stage.linked)]
    power[len(point.pg) :][: 2 * len(needed)] = np.r_[-needed, needed]
    return replace(whole, pg=power.real, qg=power.imag)


def switched(stage, point, settings):
    """For each undecided switch: z, its buses' voltages, and the power into its ends."""
    control, branches, ends = stage.switches
    flows = -(point.pg + 1j * point.qg)[ends].reshape(2, -1)
    return settings[control], point.voltage[branches.source], point.voltage[branches.target], flows


def test_true_points_satisfy_the_relaxation_of_every_stage():
    seen = Counter()
    for seed in range(24):
        (network, point), rng = controlled_pair(seed), np.random.default_rng(seed)
        layout = Layout.of(network, RelaxationOptions(cliques=True))
        for box, stage, whole, at in stages_around(layout, point, rng):
            region = (Region.whole, Region.of_low_rank)[seed % 2](layout, stage)
            relaxation = Relaxation.of(layout, box, search_blocks("sdp", hulls=False, envelopes=True), region)
            z, vi, vj, _ = switched(stage, whole, point.settings)
            tap, gain = stage.switches.branches.tap, abs(stage.switches.branches.impedance) ** -0.5
            x = lifted(
                relaxation.model,
                whole,
                setting=at[box.axes.span(SETTING)],
                switch_w_from=z * abs(vi) ** 2,
                switch_w_to=z * abs(vj) ** 2,
                switch_drop=z * abs(gain * (vi - tap * vj)) ** 2,
                switch_cross=z * gain * (vi * (tap * vj).conj()).imag,
            )
            worst = violations(relaxation.program, x, whole.voltage)
            assert {row: miss for row, miss in worst.items() if not miss < 1e-7} == {}
            objective = relaxation.objective
            assert objective.cost @ x + objective.constant == pytest.approx(cost(network, point), rel=1e-10)
            seen.update(worst.keys())
    assert min(seen[name] for name in ("tie", "tie_equation", "switch_ampacity", "switch_cut_upper", "injection")) > 20
    assert seen["leak_limit"] > 20


@pytest.mark.parametrize("corner", [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize(
    "control", [(Kind.TAP, 1, (0.9, 1.1)), (Kind.SHIFT, 1, (-0.1, 0.3)), (Kind.SHUNT, 1, (0, 0.4))]
)
def test_a_leak_reaches_its_limit_where_one_thing_is_uncertain_and_at_its_extreme(control, corner):
    """Bus 2 has no load, and the link starts there."""
    lines = [(1, 2, 0.02 + 0.1j, {}), (2, 3, 0.01 + 0.2j, {})]
    network = sbb_lrqc.load(small_case([0, 0, 50 + 10j], [(1, 200, 100, 0.02, 12)], lines))
    narrow = (Kind.TAP, 1, (1.03, 1.03 + 1e-9)) if control[0] != Kind.TAP else (Kind.SHIFT, 1, (0.1, 0.1 + 1e-9))
    network = controlled(network, control, narrow)
    settings = np.array([control[2][corner[0]], narrow[2][0]])
    y = admittance_matrix(at_settings(network, settings)).toarray()
    v = np.array([1.05, 0, (0.95, 1.02)[corner[1]] * np.exp(-0.2j)])
    v[1] = -(y[1] @ v) / y[1, 1]

    region = Region.of_low_rank(Layout.of(network, RelaxationOptions()))
    whole = region.stage.lifted(OperatingPoint(abs(v), np.angle(v), np.zeros(1), np.zeros(1), settings=settings))
    leaks, (*_, inner, leak) = region.leaks, abs(region.currents @ whole.voltage) ** 2
    limit = (leaks.of_w * abs(v[1]) ** 2 + leaks.of_current * inner).item()
    assert 0.999 * limit < leak <= limit


def test_the_limits_on_leaks_raise_the_bound_and_the_checker_follows():
    network = sbb_lrqc.load("case300_ieee", controls="taps")
    layout, near = Layout.of(network, RelaxationOptions()), first_point(network, Budget())
    blocks = search_blocks("sdp", hulls=False, envelopes=False)

    def solved(blocks):
        relaxation = Relaxation.of(layout, layout.filled_box, blocks, Region.of_low_rank(layout))
        return relaxation, relaxation.solve(Budget(), near.cost, 1e-6, np.inf, near.point)

    (relaxation, answer), (_, without) = (
        solved(blocks),
        solved(tuple(each for each in blocks if each is not leak_limits)),
    )
    checked = Witness(layout).relaxed(relaxation, answer, layout.filled_box, np.inf)
    assert checked.bound == pytest.approx(answer.bound, rel=1e-5)
    assert without.bound * (1 + 1e-4) < answer.bound


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_true_points_meet_the_checkers_constraints_and_terms_at_every_stage(seed):
    (network, point), rng = controlled_pair(seed), np.random.default_rng(seed)
    network = replace(network, max_changes=network.controls.changes(point.settings) + seed % 2)
    layout = Layout.of(network, RelaxationOptions(cliques=True))
    root = Witness(layout).grid
    for box, stage, whole, at in stages_around(layout, point, rng):
        assert (root.box[0] <= at).all() and (at <= root.box[1]).all()
        grid = replace(root, stage=stage)
        z, vi, vj, (sent, received) = switched(stage, whole, point.settings)
        product, wi, wj = z * vi * vj.conj(), abs(vi) ** 2, abs(vj) ** 2
        values = monomials(grid, whole, at) | {
            "setting": [at[box.axes.span(SETTING)]],
            "switch": [wi, wj, z, z * wi, z * wj, product.real, product.imag],
        }
        values["switch"] += [sent.real, sent.imag, received.real, received.imag]

        for family in families(grid):
            rows = np.zeros(family.size)
            for part in family.parts:
                value = values[part.kind][MONOMIALS[part.kind].index(part.monomial)][part.elements]
                np.add.at(rows, part.rows, Ball.of(part.coefficient).mid * value)
            broken = abs(rows) > 1e-8 if family.relation == "= 0" else rows < -1e-8  # a missing limit gives NaN
            assert not broken.any(), family.name

        x = np.array(values["switch"])[..., None]
        slopes = rng.normal(size=(*x.shape[:2], 300)) * rng.choice([0, 1, 30], (len(x), 1, 300))
        terms = Terms(grid, np.array([box.lower, box.upper]), np.arange(len(z)), np.array(True))
        assert (terms.least("switch", list(map(Ball.of, slopes))) <= (slopes * x).sum(axis=0) + 1e-9).all()


def test_a_switch_completes_a_loop_once_the_others_on_it_are_closed():
    layout = Layout.of(controlled(sbb_lrqc.load(triangle()), *switches(0, 1, 2)), RelaxationOptions())
    for closed, completing in (([1, 0, 0], []), ([1, 0, 1], [1])):
        islands = replace(layout.stage, first=np.array(closed)).switch_islands
        assert np.flatnonzero(islands[0] == islands[1]).tolist() == completing
