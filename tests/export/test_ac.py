import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest

from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.export.ac import ac_model
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.point import branch_flows
from sbb_lrqc.network.topology import bus_pairs
from sbb_lrqc.nlp.solve import first_point
from tests.cases import featured_case, random_network, triangle
from tests.nlp.test_cases import FEATURES, build, line, shifter_ring, two_buses

FORMS = pytest.mark.parametrize("rectangular", [False, True], ids=["polar", "rectangular"])


@pytest.fixture
def minimum(tmp_path):
    """SCIP's global minimum of a model, or None if it is infeasible."""

    def solve(model, gap=1e-5):
        scip, path = pyscipopt.Model(), str(tmp_path / "model.nl")
        model.write(path)
        scip.hideOutput()
        scip.readProblem(path)
        scip.setParams({"limits/gap": gap, "limits/totalnodes": 5000, "heuristics/multistart/freq": -1})
        scip.optimize()
        assert scip.getStatus() in ("optimal", "gaplimit", "infeasible")
        return scip.getObjVal() if scip.getNSols() else None

    return solve


def worst_residual(m, network, point):
    """Puts `point` into the model, and returns the most by which it breaks a row or a bound."""
    pairs, (sf, st), v = bus_pairs(network), branch_flows(network, point), point.voltage
    product = v[pairs.source] * v[pairs.target].conj()
    values = {"vm": point.vm, "va": point.va, "vr": v.real, "vi": v.imag, "w": point.vm**2}
    values |= {"c": product.real, "s": product.imag, "pg": point.pg, "qg": point.qg}
    values |= {"pf": sf.real, "qf": sf.imag, "pt": st.real, "qt": st.imag}
    segments = network.segments
    lines = segments.slope * point.outputs[segments.output] + segments.intercept
    values["piecewise_cost"] = [lines[segments.output == k].max() for k in np.unique(segments.output)]
    va = dict(zip(m.buses, point.va, strict=True))
    values["theta"] = [va[i] - va[j] for i, j in getattr(m, "theta", [])]
    return worst_residual_at(m, values)


def worst_residual_at(m, values):
    for variable in m.component_objects(pyo.Var):
        for entry, value in zip(variable.values(), values.get(variable.name, []), strict=True):
            entry.set_value(float(value), skip_validation=True)
    rows = [(row.lb, pyo.value(row.body), row.ub) for row in m.component_data_objects(pyo.Constraint)]
    rows += [(entry.lb, entry.value, entry.ub) for entry in m.component_data_objects(pyo.Var)]
    lower, value, upper = np.array(rows, float).T
    return np.nanmax(np.r_[lower - value, value - upper])


@FORMS
@pytest.mark.parametrize("seed", range(4))
def test_our_optimum_satisfies_the_model_at_our_cost(seed, rectangular):
    network = random_network(seed, 8, angle_limits=seed % 2 == 0)
    found, m = first_point(network, Budget()), ac_model(network, rectangular=rectangular)
    assert worst_residual(m, network, found.point) < 1e-7
    assert pyo.value(m.cost) == pytest.approx(found.cost)


@FORMS
@pytest.mark.parametrize("name", [name for name in FEATURES if name != "nothing at all"])
def test_scip_gets_the_cost_of_each_feature(name, rectangular, minimum):
    network, expected = FEATURES[name]
    assert minimum(ac_model(network, rectangular=rectangular)) == pytest.approx(expected, abs=2e-3)


@FORMS
@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_shunts_currents_and_dc_lines_are_exported(objective, rectangular):
    network = load(featured_case(2, 6), objective=objective)
    found, m = first_point(network, Budget()), ac_model(network, rectangular=rectangular)
    assert worst_residual(m, network, found.point) < 1e-7
    assert pyo.value(m.cost) == pytest.approx(found.cost)


def test_scip_gets_our_cost_with_a_dc_line_and_a_current_limit(minimum):
    dcline = [[1, 3, 1, 0, 0, 0, 0, 1, 1, 0, 5, -10, 10, -10, 10, 0.5, 0.02]]
    network = load(triangle(dcline=dcline), flow_limit="current")
    m = ac_model(network, rectangular=True)
    assert list(m.generators) == [1, 2, "dc1_from", "dc1_to"]
    assert minimum(m) == pytest.approx(first_point(network, Budget()).cost, rel=1e-4)


def test_a_model_with_new_parameters_is_the_edited_network(minimum):
    network = load(triangle())
    m = ac_model(network, rectangular=True)
    assert minimum(m) == pytest.approx(1783.055, rel=1e-4)
    m.pd[3], m.qd[3], m.rating[3], m.rating[1], m.pmax[1], m.vmax[1] = 1.2, 0.3, 0.9, 0.4, 1.9, 1.1
    changed = network.edit(
        bus={3: {"pd": 120, "qd": 30}, 1: {"vmax": 1.1}},
        gen={1: {"pmax": 190}},
        branch={3: {"rating": 90}, 1: {"rating": 40}},
    )
    found = first_point(changed, Budget())
    assert found.point.vm[0] > 1.061 and found.point.multipliers.sf[0] > 1
    assert minimum(m) == pytest.approx(found.cost, rel=1e-4)


@FORMS
def test_angle_parameters_narrow_but_refuse_to_widen(rectangular, minimum):
    m = ac_model(two_buses(line(0, 1, angles=(-0.5, 0.5)), voltage=(1.0, 1.0)), rectangular=rectangular)
    m.angmax[10, 20] = 0.05
    assert minimum(m) == pytest.approx(30 - 200 * np.sin(0.05), abs=2e-3)
    with pytest.raises(InputError, match="can only narrow"):
        m.angmax[10, 20] = 0.6


def test_scip_gets_our_cost_on_a_meshed_network(minimum):
    network = random_network(0, 3)
    expected = first_point(network, Budget()).cost
    assert minimum(ac_model(network, rectangular=True), gap=1e-4) == pytest.approx(expected, rel=2e-4)


@FORMS
def test_users_can_extend_the_model_by_file_ids(rectangular, minimum):
    m = ac_model(two_buses(), rectangular=rectangular)
    assert (list(m.vm), list(m.pg), list(m.pf), list(m.c)) == ([10, 20], [2, 4], [2], [(10, 20)])
    m.contract = pyo.Constraint(expr=m.pf[2] <= 0.25)
    assert minimum(m) == pytest.approx(25, abs=1e-3)


@FORMS
@pytest.mark.parametrize("angle_limits", [True, False])
def test_every_side_of_a_box_is_imposed(angle_limits, rectangular):
    network = random_network(1, 4, angle_limits=angle_limits)
    point, pairs = first_point(network, Budget()).point, bus_pairs(network)
    i, j = pairs.source, pairs.target
    at = np.r_[point.vm, point.va[i] - point.va[j], np.arctan2(point.vm[j], point.vm[i])]
    whole = Box.of(network, pairs)

    def residual(box):
        return worst_residual(ac_model(network, box, rectangular=rectangular), network, point)

    assert residual(whole.narrowed(np.arange(len(at)), at - 1e-3, at + 1e-3)) < 1e-7
    for k, value in enumerate(at):
        for box in whole.narrowed(k, value + 0.01, np.inf), whole.narrowed(k, -np.inf, value - 0.01):
            assert box.empty or residual(box) > 1e-4


@FORMS
def test_an_unlimited_loop_may_wind(rectangular):
    network = shifter_ring()
    point = first_point(network, Budget()).point
    assert worst_residual(ac_model(network, rectangular=rectangular), network, point) < 1e-7


@FORMS
def test_a_limited_loop_may_not_wind(rectangular, minimum):
    assert minimum(ac_model(shifter_ring(angles=(0.8, 1.3)), rectangular=rectangular)) is None


@pytest.mark.parametrize(("rating", "loops"), [(1.0, 0), (8.0, 1)])
def test_only_loops_that_could_wind_get_angles(rating, loops):
    ends = [(k, (k + 1) % 8)[:: 1 if k % 3 else -1] for k in range(8)]
    network = build([0.1] * 8, [(0, 1, 10)], [line(*pair, rating=rating, angles=(-1, 1)) for pair in ends])
    m = ac_model(network, rectangular=True)
    assert (len(m.loops), len(m.theta)) == (loops, 8 * loops)
    assert worst_residual(m, network, first_point(network, Budget()).point) < 1e-7
