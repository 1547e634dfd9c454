"""True AC points satisfy every row of every relaxation, on random boxes, and the bounds are the published ones."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import sbb_lrqc
from sbb_lrqc.conic.cones import Kind, spans, unpack
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.cliques import chordal_cliques
from sbb_lrqc.network.point import OperatingPoint, branch_flows, cost, max_violation, mismatch
from sbb_lrqc.relaxations.catalogue import BLOCKS, COMMON, CUTS, build
from sbb_lrqc.relaxations.constraints.cones import gram_of
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import ENGINES, RELAXATIONS, RelaxationOptions
from sbb_lrqc.relaxations.region import with_every_star
from sbb_lrqc.relaxations.relaxation import Relaxation
from tests.cases import random_case


def feasible_pair(seed, wild):
    """A network and a point of it, with ratings that barely hold. A wild one has any angles, and no limits on them."""
    rng = np.random.default_rng(seed)
    case = random_case(seed, 4 + seed % 4, angle_limits=not wild)
    bus, gen = case["bus"], case["gen"]
    case["gencost"] = np.c_[case["gencost"], np.zeros((len(gen), 3))]
    case["gencost"][0] = 1, 0, 0, 3, 0, 0, 30, 400, 500, 20000
    va = np.r_[0, rng.uniform(-9, 9, len(bus) - 1)] if wild else np.radians(bus[:, 8])
    vm = np.clip(rng.uniform(0.85, 1.15, len(bus)), bus[:, 12], bus[:, 11]) if wild else bus[:, 7]
    point = OperatingPoint(vm, va, gen[:, 1] / 100, gen[:, 2] / 100)
    network = sbb_lrqc.load(case)
    surplus = 100 * mismatch(network, point)
    bus[:, 2:4] += np.c_[surplus.real, surplus.imag]
    flow = 100 * np.maximum(*map(abs, branch_flows(network, point)))
    case["branch"][:, 5] = flow * rng.choice([0, 1 + 1e-12, 1.5], len(flow))
    network = sbb_lrqc.load(case)
    assert max_violation(network, point) < 1e-12
    return network, point


def place(layout, point, box=None):
    """The point in the coordinates of a box, by default the layout's own."""
    count = (box or layout.box).pairs
    source, target = layout.edges.source[:count], layout.edges.target[:count]
    theta = point.va[source] - point.va[target]
    limited = np.r_[layout.pairs.limited, np.zeros(count - len(layout.pairs), dtype=bool)]
    theta = np.where(limited, theta, np.angle(np.exp(1j * theta)))
    return np.r_[point.vm, theta, np.arctan2(point.vm[target], point.vm[source])]


def box_around(layout, point, rng, at=None):
    """Each side is on the point, a hair or a step from it, or the case's own. Fill-in pairs have limits too."""
    at = place(layout, point, layout.filled_box) if at is None else at
    reach = rng.choice([0, 1e-7, 1e-3, 0.05, 1, 9], (2, len(at))) * rng.uniform(0, 1, (2, len(at)))
    reach = np.minimum(reach, rng.choice([1e-6, 0.1, 9]))
    return layout.filled_box & Box(at - reach[0], at + reach[1], layout.filled_box.axes)


def lifted(m, point, **others):
    """The value of every variable at the point; NaN for the hulls' weights."""
    layout, edges, v, outputs = m.layout, m.layout.edges, point.voltage, point.outputs
    theta, segments = place(layout, point)[m.box.buses :][: len(layout.pairs)], m.network.segments
    lines = segments.slope * outputs[segments.output] + segments.intercept
    branches, at = m.network.branches, m.couplers.branch
    behind_tap = v[branches.source[at]] / branches.tap[at]
    through = behind_tap * ((behind_tap - v[branches.target[at]]) / branches.impedance[at]).conj()
    values = {
        "coupler_p": through.real,
        "coupler_q": through.imag,
        "w": point.vm**2,
        "drop": (edges.gain * abs(v[edges.source] - edges.tap * v[edges.target])) ** 2,
        "cross": edges.gain * (v[edges.source] * (edges.tap * v[edges.target]).conj()).imag,
        "pg": point.pg,
        "qg": point.qg,
        "vm": point.vm,
        "theta": theta,
        "va": layout.graph.forest.paths @ theta,
        "square": (outputs[m.squared] / m.size) ** 2,
        "piecewise": [lines[segments.output == output].max() for output in m.pieced] / m.height,
        "current": abs(m.region.stage.admittance @ v) ** 2,
        "leak": abs(m.region.currents[len(v) :] @ v) ** 2,
        "cos": np.cos(theta),
        "sin": np.sin(theta),
        **others,
    }
    for block in m.variables:
        if block.name == "y_high":
            values |= shares(m, block.tags, point)
    parts = [values.get(block.name, np.full(len(block.tags), np.nan)) for block in m.variables]
    return np.concatenate(parts)


def shares(m, buses, point):
    """Of the scaled output of each bus's generator and of its square, at the two limits of w."""
    generator = (m.network.generators.bus == buses[:, None]).argmax(axis=1)
    limits, (low, high) = m.limits.at(generator), np.array(m.box.vm.at(buses)) ** 2 * [[0.99999], [1.00001]]
    y, share = (point.pg[generator] - limits.middle) / (limits.width / 2), (point.vm[buses] ** 2 - low) / (high - low)
    return {"y_high": share * y, "yy_low": (1 - share) * y**2, "yy_high": share * y**2}


def with_weights(program, x, theta):
    """Fill in the weights by the linear program that violates the linear rows least."""
    unknown = np.isnan(x)
    if not unknown.any():
        return x
    kinds = np.repeat([run.kind for run in program.cones], [run.size * run.count for run in program.cones])
    matrix, rest = program.matrix[:, unknown], program.matrix @ np.nan_to_num(x) + program.offset
    rows = [(matrix[kinds <= Kind.NONNEGATIVE], rest[kinds <= Kind.NONNEGATIVE])]
    rows.append((-matrix[kinds == Kind.ZERO], -rest[kinds == Kind.ZERO]))
    for run, span in spans(program.cones):
        if run.name == "qc_cos_above":  # its first two rows add up to 1 − cos, which must take its true value
            pair = matrix[span][0::3] + matrix[span][1::3], rest[span][0::3] + rest[span][1::3] - 1 + np.cos(theta)
            rows += [pair, (-pair[0], -pair[1])]
    a, b = sparse.vstack([-part for part, _ in rows]), np.concatenate([part for _, part in rows])
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    found = linprog(np.r_[np.zeros(unknown.sum()), 1], sparse.hstack([a, -np.ones((len(b), 1))]), b, options=tight)
    return np.where(unknown, found.x[np.cumsum(unknown) - 1], x)


def violations(program, x, voltage=None):
    slack, worst = program.matrix @ x + program.offset, {}
    for run, rows in spans(program.cones):
        part = slack[rows].reshape(run.count, run.size)
        if run.gram:
            miss = abs(part - run.gram.values(voltage[:, None]))
        elif run.kind is Kind.HERMITIAN:
            miss = -np.linalg.eigvalsh(unpack(run, part))
        else:
            miss = abs(part) if run.kind is Kind.ZERO else np.linalg.norm(part[:, 1:], axis=1) - part[:, 0]
        worst[run.name] = max(worst.get(run.name, 0), miss.max())
    return worst | {"bounds": np.maximum(program.lower - x, x - program.upper).max()}


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("name", RELAXATIONS)
def test_true_points_satisfy_every_envelope_and_cut(name, wild):
    seen = set()
    for seed in range(12):
        rng = np.random.default_rng([seed, wild])
        network, point = feasible_pair(seed, wild)
        rotation = "volume" if seed == 0 else rng.uniform(-90, 90)
        counts = int(rng.integers(1, 7)), int(rng.integers(1, 7))
        layout = Layout.of(network, RelaxationOptions(name, *counts, rotation, cliques=seed % 2 == 0))
        for box in (layout.box, box_around(layout, point, rng), box_around(layout, point, rng)):
            relaxation = Relaxation.of(layout, box, tuple(dict.fromkeys((*BLOCKS[name], *CUTS))))
            x = lifted(relaxation.model, point)
            x = with_weights(relaxation.program, x, relaxation.model.theta.value(x))
            worst = violations(relaxation.program, x)
            assert {row: miss for row, miss in worst.items() if miss > 1e-7} == {}
            objective = relaxation.objective
            assert objective.cost @ x + objective.constant == pytest.approx(cost(network, point), rel=1e-10)
            seen |= set(worst)
    assert seen >= {"clique", "thermal_limit", "ratio_cut", "lifted_cut_upper", "wedge_lower", "current_limit"}


def test_the_check_above_notices_a_point_outside_the_box():
    network, point = feasible_pair(0, wild=False)
    layout = Layout.of(network, RelaxationOptions("lrqc-helix"))
    at = layout.box.buses
    box = layout.box.narrowed(at, place(layout, point)[at] + 1e-4, np.inf)
    relaxation = Relaxation.of(layout, box, BLOCKS["lrqc-helix"])
    x = with_weights(relaxation.program, lifted(relaxation.model, point), None)
    assert violations(relaxation.program, x)["wedge_lower"] > 1e-5


def test_cliques_cover_every_cycle_and_respect_the_cap():
    source, target = np.triu_indices(8, 1)
    whole, _ = chordal_cliques(8, source, target, np.arange(1.0, 29), cap=8)
    capped, lengths = chordal_cliques(8, source, target, np.arange(1.0, 29), cap=4)
    assert whole == [tuple(range(8))] and max(map(len, capped)) == 4 and len(lengths) == 28
    ring, _ = chordal_cliques(6, np.arange(6), (np.arange(6) + 1) % 6, np.ones(6), cap=5)
    assert [len(clique) for clique in ring] == [3] * 4


# Gaps in per cent from Table I of Narimani, Molzahn, Davis and Crow, on cases that PGLib has not changed since.
PUBLISHED = {
    "case3_lmbd": {"soc": 1.32, "sdp": 0.39, "qc": 0.97},
    "case3_lmbd__api": {"soc": 9.32, "sdp": 7.34, "qc": 4.57},
    "case30_ieee": {"soc": 18.84, "sdp": 0.0, "qc": 18.67},
}


@pytest.mark.parametrize("case", PUBLISHED)
def test_the_gaps_are_the_published_ones_and_in_order(case):
    gaps = {name: 100 * sbb_lrqc.bound(case, relaxation=name, quality=False).gap for name in RELAXATIONS}
    assert {name: gaps[name] for name in PUBLISHED[case]} == pytest.approx(PUBLISHED[case], abs=0.01)
    assert gaps["lrqc-helix"] < gaps["lrqc"] < gaps["qc"] < gaps["soc"]
    assert sbb_lrqc.bound(case, relaxation="lrqc-helix", segments=10).gap < gaps["lrqc-helix"] / 100


@pytest.mark.parametrize("name", RELAXATIONS)
def test_the_engines_agree(name):
    bounds = [sbb_lrqc.bound("case5_pjm", relaxation=name, engine=e).lower_bound for e in ENGINES]
    assert bounds == pytest.approx([bounds[0]] * 3, rel=1e-4)


def test_a_sweep_finds_a_rotation_no_worse_than_fixed_ones():
    best = sbb_lrqc.bound("case3_lmbd", relaxation="rqc", rotation="sweep")
    fixed = {psi: sbb_lrqc.bound("case3_lmbd", relaxation="rqc", rotation=psi) for psi in (best.rotation, -85, -30, 45)}
    assert best.lower_bound == pytest.approx(max(each.lower_bound for each in fixed.values()), rel=1e-7)
    assert best.lower_bound > min(each.lower_bound for each in fixed.values()) + 1


def test_an_exact_relaxation_is_at_the_local_solution_and_a_loose_one_is_not():
    exact, loose = (sbb_lrqc.bound("case30_ieee", relaxation=name) for name in ("sdp", "soc"))
    assert exact.distance_to_local < 0.1 < loose.distance_to_local
    assert exact.constraint_violation < 0.5 < loose.constraint_violation


def test_the_matrices_that_threads_share_need_no_sorting_in_place():
    layout = Layout.of(sbb_lrqc.load("case30_ieee", controls="taps"), RelaxationOptions("sdp-cuts"))
    assert layout.graph.forest.paths.has_canonical_format
    layout, region = with_every_star(layout)
    gram = gram_of(build(layout, layout.box, region, COMMON))
    assert gram.left.has_canonical_format and gram.right.has_canonical_format
