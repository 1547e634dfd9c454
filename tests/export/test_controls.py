from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.export.ac import ac_model
from sbb_lrqc.export.settings import NAMES
from sbb_lrqc.export.switches import with_lasting_limits
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.point import branch_flows
from sbb_lrqc.network.settings import at_settings, with_settings
from sbb_lrqc.network.topology import bus_pairs
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.nlp.starts import flat_start
from tests.cases import featured_case, triangle
from tests.controls import controlled, every_setting, switches, units
from tests.export.test_ac import FORMS, minimum, worst_residual_at
from tests.nlp.controls.test_improve import best_of_all
from tests.nlp.test_cases import FEATURES, build, line, shifter_ring, two_buses

__all__ = ["minimum"]  # a fixture


def worst_residual(m, network, point):
    controls, settings, v = network.controls, point.settings, point.voltage
    pairs, (whole, closed, _) = bus_pairs(with_lasting_limits(network)), with_settings(network, settings)
    product, (sf, st) = v[pairs.source] * v[pairs.target].conj(), closed * np.array(branch_flows(whole, point))
    values = {"vm": point.vm, "va": point.va, "vr": v.real, "vi": v.imag, "w": point.vm**2}
    values |= {"c": product.real, "s": product.imag, "pg": point.pg, "qg": point.qg}
    values |= {"pf": sf.real, "qf": sf.imag, "pt": st.real, "qt": st.imag, "changes": [controls.changes(settings)]}
    plain, heights = at_settings(network, settings).segments, np.zeros(len(point.outputs))
    heights[np.unique(plain.output)] = plain.heights(point.outputs)
    values["piecewise_cost"] = heights[np.unique(network.segments.output)]
    for kind, name in NAMES.items():
        at = controls.of_kind(kind)
        values[name] = settings[at]
        values[f"{name}_choice"] = [x == settings[k] for k in at for x in controls.choices[k, : controls.count[k]]]
    return worst_residual_at(m, values)


def parallel(*lines):
    return build([0, 1], [(0, 2, 10), (1, 2, 30)], lines)


def solved(network, settings):
    return solve_at(network, np.array(settings, float), flat_start(at_settings(network, settings)), Budget())


@FORMS
@pytest.mark.parametrize("seed", range(4))
def test_true_points_satisfy_the_model_at_their_cost(seed, rectangular):
    objective, shed = ["cost", "losses"][seed == 3], [3000, None][seed == 3]
    plain = load(featured_case(seed, 5 + 9 * (seed == 2), angle_limits=seed != 1), objective=objective, shed=shed)
    ranges = (Kind.TAP, 0, (0.9, 1.1)), (Kind.SHIFT, 0, (-0.1, 0.1)), (Kind.SHUNT, 1, (-0.2, 0.3))
    steps = (Kind.TAP, 2, [0.97, 1.02]), (Kind.SHIFT, 2, [-0.01, 0.02]), (Kind.SHUNT, 2, [0.0, 0.05, 0.1])
    network = controlled(plain, *ranges, *steps, *switches(0, 2, 5), *units(0, 1), max_changes=6)
    m, controls, rng = ac_model(network, rectangular=rectangular), network.controls, np.random.default_rng(seed)
    drawn = (controls.nearest(rng.uniform(controls.lower, 2 * controls.upper - controls.lower)) for _ in range(8))
    points = list(filter(None, (solved(network, settings) for settings in drawn)))
    assert any((found.point.settings[6:] == 0).any() for found in points)
    for found in points:
        assert worst_residual(m, network, found.point) < 1e-6
        assert pyo.value(m.cost) == pytest.approx(found.cost)


@FORMS
@pytest.mark.parametrize("max_changes", [0, 1, None])
def test_scip_gets_the_best_of_every_setting(max_changes, rectangular, minimum):
    case = triangle(40)
    case["gencost"][:, 6], case["branch"][:, 11:13] = (0, 300), [(-20, 20), (-20, 20), (-3, 3)]
    case["gen"][1, 9] = 10
    steps = (Kind.SHUNT, 2, [0.0, 0.3]), (Kind.TAP, 1, [0.95, 1.0]), (Kind.SHIFT, 2, [0.0, 0.01])
    network = controlled(load(case), *switches(2), *units(1), *steps, max_changes=max_changes)
    assert len(every_setting(network)) == {0: 1, 1: 6, None: 32}[max_changes]
    assert minimum(ac_model(network, rectangular=rectangular), gap=1e-3) == pytest.approx(best_of_all(network), 1e-3)


@FORMS
def test_scip_gets_our_cost_with_a_continuous_tap_and_shift(rectangular, minimum):
    network = controlled(
        two_buses(line(0, 1, angles=(-0.03, 0.03))), (Kind.TAP, 0, (0.95, 1.0)), (Kind.SHIFT, 0, (-0.01, 0.01))
    )
    expected = solved(network, network.controls.given).cost
    assert expected < first_point(network, Budget()).cost - 1
    assert minimum(ac_model(network, rectangular=rectangular)) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("name", ["piecewise", "coupling"])
@pytest.mark.parametrize("unlimited", [False, True])
def test_a_unit_that_is_off_has_no_output_cost_or_coupling(name, unlimited, minimum):
    plain = FEATURES[name][0]
    generators = plain.generators
    if unlimited:
        plain = replace(plain, generators=replace(generators, pmax=np.r_[np.inf, generators.pmax[1:]]))
    network = controlled(plain, *units(0))
    for running in 0, 1:
        m, found = ac_model(network, rectangular=True), solved(network, np.array([running], float))
        m.running.fix(running)
        assert minimum(m) == (found and pytest.approx(found.cost, abs=2e-3))


@FORMS
@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_angle_limits_hold_only_while_their_branch_is_closed(ends, rectangular, minimum):
    limits = (-0.3, 0.01) if ends == (0, 1) else (-0.01, 0.3)
    network = controlled(parallel(line(0, 1, angles=(-1, 1)), line(*ends, angles=limits)), *switches(1))
    costs = [solved(network, np.array([closed], float)).cost for closed in (0, 1)]
    assert costs[0] < costs[1] - 1
    for closed, cost in enumerate(costs):
        m = ac_model(network, rectangular=rectangular)
        m.closed.fix(closed)
        assert minimum(m) == pytest.approx(cost, abs=2e-3)


@FORMS
def test_a_loop_of_switches_winds_only_without_limits(rectangular, minimum):
    free = controlled(shifter_ring(), *switches(0))
    assert worst_residual(ac_model(free, rectangular=rectangular), free, first_point(free, Budget()).point) < 1e-7
    m = ac_model(controlled(shifter_ring(angles=(0.8, 1.3)), *switches(0)), rectangular=rectangular)
    m.closed.fix(1)
    assert minimum(m) is None


def test_to_pyomo_narrows_a_switchable_branch_and_refuses_relaxations(minimum):
    network = controlled(parallel(line(0, 1), line(0, 1)), *switches(1))
    row, free = int(network.branches.row[1]), minimum(sbb_lrqc.to_pyomo(network))
    m = sbb_lrqc.to_pyomo(network, angle_bounds={row: (-0.5, 0.5)})
    assert minimum(m) == pytest.approx(free, abs=2e-3)
    m.closed.fix(1)
    assert minimum(m) > free + 1
    with pytest.raises(InputError, match="no room"):
        sbb_lrqc.to_pyomo(network, angle_bounds={row: (1, -1)})
    with pytest.raises(InputError, match="has controls"):
        sbb_lrqc.to_pyomo(network, "soc")


def test_parallel_limits_that_depend_on_each_other_are_refused():
    network = controlled(parallel(line(0, 1, angles=(-np.inf, 1)), line(0, 1, angles=(-4, 1))), *switches(1))
    with pytest.raises(InputError, match="one-sided"):
        ac_model(network)


@pytest.mark.parametrize("formulation", ["ac-rectangular", "soc"])
def test_shed_load_is_a_generator(formulation, minimum):
    network = load(triangle(0, gens=[(1, 100, 100, 0.02, 12)]), shed=100)
    m = sbb_lrqc.to_pyomo(network, formulation)
    assert list(m.generators) == [1, "shed2", "shed3"]
    assert minimum(m, gap=1e-3) == pytest.approx(first_point(network, Budget()).cost, rel=2e-3)
