"""pandapower's nets. Its own `runpp` checks the physics, and `runopp` or a hand calculation checks the problem."""

import copy
import json
import sys

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.readers.pandapower.results import fill_results
from sbb_lrqc.formats.writing.matpower import write_case
from sbb_lrqc.nlp.solve import solve_local
from sbb_lrqc.nlp.starts import flat_start
from tests.cases import load_text

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"
RANGE = {"min_p_mw": 0, "max_p_mw": 4, "min_q_mvar": 0, "max_q_mvar": 0, "controllable": True}
EMPTY = pp.create_empty_network(sn_mva=10)


@pytest.fixture
def net():
    """A lossless line to a load of 10 MW, supplied at 30 a MWh, so that costs can be worked out by hand."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 2, 20, index=[7, 0], name=["north", "south"], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 7, index=3), "ext_grid", 30)
    pp.create_line_from_parameters(net, 7, 0, 1, 0, 0.4, 0, 1, index=5, name="tie")
    pp.create_load(net, 0, 10)
    return net


def best(network):
    return solve_local(network, flat_start(network), Budget())


def filled(net):
    network, ours = load(net), copy.deepcopy(net)
    fill_results(ours, network, best(network).point)
    return ours


def assumes(net, *phrases):
    return all(any(phrase in sentence for sentence in load(net).assumptions) for phrase in phrases)


@pytest.fixture(scope="module")
def everything():
    return every_element()


def every_element():
    """Each kind of element and of tap changer, with nothing left to dispatch, so that the optimum is a power flow."""
    net = copy.deepcopy(EMPTY)
    for index, kv in {4: 110, 9: 20, 2: 20, 6: 20, 11: 10, 12: 20, 13: 20, 14: 20, 15: 110, 16: 20, 17: 20}.items():
        pp.create_bus(net, kv, index=index, in_service=index != 14)
    pp.create_ext_grid(net, 4, vm_pu=1.02, va_degree=10)
    two = {"sn_mva": 25, "vn_hv_kv": 112, "vn_lv_kv": 20.5, "vkr_percent": 0.3, "vk_percent": 11, "pfe_kw": 20}
    two |= {"i0_percent": 0.4, "shift_degree": 150, "tap_neutral": 1, "tap_pos": 3}
    for changer in (
        {"tap_changer_type": "Ratio", "tap_side": "hv", "tap_step_percent": 1.5, "parallel": 2, "df": 0.9},
        {"tap_changer_type": "Ratio", "tap_side": "lv", "tap_step_percent": 1, "tap_step_degree": 60},
        {"tap_changer_type": "Ideal", "tap_side": "lv", "tap_step_degree": 0.5},
        {"tap_changer_type": "Ideal", "tap_side": "hv", "tap_step_percent": 1},
        {"tap_changer_type": "Tabular", "tap_side": "lv", "tap_dependency_table": True, "id_characteristic_table": 8},
        {"tap2_changer_type": "Ratio", "tap2_side": "hv", "tap2_step_percent": 1, "tap2_pos": 2, "tap2_neutral": 0},
    ):
        pp.create_transformer_from_parameters(net, 4, 9, **two, **changer)
    net.trafo["leakage_reactance_ratio_hv"] = 0.3
    steps = {"id_characteristic": 8, "step": [2, 3], "voltage_ratio": [1, 1.01], "angle_deg": [0, 0.4]}
    net["trafo_characteristic_table"] = pd.DataFrame(steps | {"vk_percent": [9, 12], "vkr_percent": [0.2, 0.4]})
    three = [110, 21, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.5, 150, 30]
    tap = {"tap_changer_type": "Ratio", "tap_step_percent": 1, "tap_step_degree": 0, "tap_pos": 2, "tap_neutral": 0}
    for side, at_star in (("hv", False), ("hv", True), ("mv", True), ("lv", False)):
        pp.create_transformer3w_from_parameters(net, 4, 9, 11, *three, tap_side=side, tap_at_star_point=at_star, **tap)
    for source, target in ((9, 2), (9, 2), (2, 12), (2, 14), (2, 6), (16, 17), (9, 12)):
        pp.create_line(net, source, target, 3, CABLE, parallel=2, df=0.8)
    net.line["g_us_per_km"], net.line["in_service"] = 2.0, net.line.index != 1
    pp.create_switch(net, 2, 6, "b")
    pp.create_switch(net, 12, 13, "b", z_ohm=0.5, in_ka=1)
    pp.create_switch(net, 12, 16, "b", closed=False)
    pp.create_switch(net, 9, 0, "l", in_ka=0.5)
    pp.create_switch(net, 12, 6, "l", closed=False)
    pp.create_switch(net, 4, 3, "t", closed=False)
    pp.create_switch(net, 11, 3, "t3", closed=False)
    pp.create_impedance(net, 4, 15, 0.01, 0.05, 50, gf_pu=0.001, bf_pu=0.002, gt_pu=0.003, bt_pu=-0.004)
    for bus in (6, 11, 13, 14, 15, 17):
        pp.create_load(net, bus, 3, 1, scaling=0.9)
    pp.create_sgen(net, 2, 2, 0.5, scaling=0.5)
    pp.create_gen(net, 12, 4, vm_pu=1.02, controllable=False, scaling=0.8)
    pp.create_storage(net, 6, 1, 5, q_mvar=0.2)
    pp.create_motor(net, 11, 0.5, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_asymmetric_load(net, 2, 0.1, 0.2, 0.3, 0.1)
    pp.create_asymmetric_sgen(net, 2, 0.3, 0.1, 0.1, 0.05)
    pp.create_shunt(net, 9, -1, 0.01, vn_kv=21, step=2, max_step=2)
    pp.create_ward(net, 13, 1, 0.2, 0.3, 0.1)
    pp.create_xward(net, 15, 1, 0.2, 0.3, 0.1, 2, 30, 1.01)
    return net


def test_every_element_gives_the_results_of_runpp(everything):
    ours, theirs = filled(everything), copy.deepcopy(everything)
    pp.runpp(theirs, numba=False, calculate_voltage_angles=True, init="dc", tolerance_mva=1e-10)
    # runpp leaves asymmetric elements out of a bus's total.
    theirs.res_bus.loc[2, ["p_mw", "q_mvar"]] = ours.res_bus.loc[2, ["p_mw", "q_mvar"]]
    kinds = [kind for kind in theirs if kind.startswith("res_") and len(theirs[kind])]
    assert len(kinds) == 17
    for kind in kinds:
        expected = theirs[kind].fillna(0)
        pd.testing.assert_frame_equal(ours[kind][expected.columns].fillna(0), expected, atol=1e-5, obj=kind)
    assert ours.res_bus.vm_pu.isna().to_dict() == {bus: bus in (14, 16, 17) for bus in ours.bus.index}
    assert ours.res_bus.p_mw[2] == pytest.approx(-1 + 0.6 - 0.5)
    assert assumes(everything, "2.7 MW reaches no slack", "bus is out of service: load 3", "fused", "balanced")


def test_a_saved_net_is_the_same_problem_and_loading_changes_nothing(tmp_path, everything):
    text = pp.to_json(everything)
    network, saved = load(everything), load_text(tmp_path, text.encode("utf-16"), "net.txt")
    assert (saved.hash, saved.assumptions) == (network.hash, network.assumptions)
    assert load(json.loads(text)).hash == network.hash and pp.to_json(everything) == text


def test_a_written_case_is_the_same_problem(tmp_path, everything):
    network = load(everything)
    write_case(tmp_path / "net.m", network)
    assert (load(tmp_path / "net.m").hash, load(tmp_path / "net.m").assumptions) == (network.hash, network.assumptions)


def test_nothing_that_a_file_names_is_imported(tmp_path, monkeypatch, net):
    (tmp_path / "planted.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    data = json.loads(pp.to_json(net))
    data["_object"]["extra"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    assert load_text(tmp_path, json.dumps(data), "net.json").hash == load(net).hash
    data["_object"]["load"] = data["_object"]["extra"]
    with pytest.raises(InputError, match="load is not as to_json writes it"):
        load_text(tmp_path, json.dumps(data), "net.json")
    assert "planted" not in sys.modules


def test_columns_of_version_2(net):
    pp.create_transformer(net, pp.create_bus(net, 110), 7, "25 MVA 110/20 kV", tap_pos=3)
    new = load(net)
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    assert load(net).hash == new.hash and abs(new.branches.tap[1]) == pytest.approx(1.045)
    net.load["const_z_percent"] = 50
    with pytest.raises(InputError, match="--ignore ziploads"):
        load(net)


@pytest.mark.parametrize(("name", "cost"), [("case30", 578.486), ("case118", 129704.74)])
def test_costs_of_runopp(name, cost):
    assert best(load(getattr(pandapower.networks, name)())).cost == pytest.approx(cost, rel=1e-6)


def test_results_have_the_nets_indices_and_names(net):
    network = load(net)
    assert list(network.buses.id) == [7, 0] and network.labels("bus") == ["north", "south"]
    assert (network.labels("branch", "element"), network.labels("branch")) == (["line 5"], ["tie"])
    assert network.labels("gen", "element") == ["ext_grid 3"] and network.assumptions == ()
    ours = filled(net)
    assert ours.OPF_converged and (ours.res_cost, ours.res_bus.lam_p[0]) == pytest.approx((300, 30))


def test_a_point_of_another_net_fills_nothing(net):
    network = load(net)
    point = best(network).point
    net.load.p_mw = 11.0
    with pytest.raises(InputError, match="bus 0 does not balance"):
        fill_results(net, network, point)
    net.ext_grid.index = [1]
    with pytest.raises(InputError, match="not of this net"):
        fill_results(net, network, point)
    assert net.res_bus.empty and not net.OPF_converged


def test_a_cost_stays_with_its_element(net):
    for price, more in ((90, {"in_service": False}), (80, {"controllable": False}), (5, {})):
        pp.create_poly_cost(net, pp.create_sgen(net, 0, 0, index=price, **RANGE | more), "sgen", price)
    assert best(load(net)).cost == pytest.approx(4 * 5 + 6 * 30)
    assert assumes(net, "not controllable: poly_cost 1, poly_cost 2.")


@pytest.mark.parametrize("kind", ["load", "storage"])
def test_costs_are_of_what_a_consumer_draws(net, kind):
    index = pp.create_load(net, 0, 0, **RANGE) if kind == "load" else pp.create_storage(net, 0, 0, 9, **RANGE)
    curved, stepped = copy.deepcopy(net), net
    pp.create_poly_cost(curved, index, kind, -50, cp0_eur=7, cp2_eur_per_mw2=5)
    assert best(load(curved)).cost == pytest.approx(300 + 7 - 20 * 2 + 5 * 2**2)
    pp.create_pwl_cost(stepped, index, kind, [[0, 1, -60], [1, 3, -40], [3, 4, -10]])
    ours = filled(stepped)
    assert (ours.res_cost, ours[f"res_{kind}"].p_mw[index]) == pytest.approx((300 - 30 - 20, 3))


def test_both_kinds_of_cost_mix_and_price_reactive_power(net):
    unit = pp.create_sgen(net, 0, 0, **RANGE | {"min_q_mvar": -2, "max_q_mvar": 2})
    pp.create_poly_cost(net, unit, "sgen", 0, cq1_eur_per_mvar=2, cq2_eur_per_mvar2=1)
    pp.create_pwl_cost(net, unit, "sgen", [[0, 1, 10], [1, 4, 50]], check=False)
    assert best(load(net)).cost == pytest.approx(9 * 30 + 10 - 1)


def test_limits_that_are_missing_fused_or_exceeded(net):
    pp.create_poly_cost(net, pp.create_sgen(net, 0, 0, controllable=True), "sgen", 0, cp2_eur_per_mw2=1)
    pp.create_sgen(net, 0, 9, **RANGE | {"controllable": False})
    pp.create_switch(net, 0, pp.create_bus(net, 20, min_vm_pu=0.97, max_vm_pu=1.2), "b")
    pp.create_gen(net, 0, 0, max_vm_pu=1.08, **RANGE | {"max_p_mw": 0})
    network = load(net)
    assert (list(network.buses.vmin), list(network.buses.vmax)) == ([1, 0.97], [1, 1.08])
    assert best(network).cost == pytest.approx(15**2 + 30 * (10 - 4 - 15))
    assert assumes(net, "brought within them: sgen 1")


def test_loading_limits_current(net):
    net.ext_grid.vm_pu, net.line["max_loading_percent"], net.line.max_i_ka = 1.05, 50.0, 0.4
    pp.create_poly_cost(net, pp.create_gen(net, 0, 0, min_p_mw=0), "gen", 100)
    ours = filled(net)
    assert (ours.res_line.loading_percent[5], ours.res_line.i_ka[5]) == pytest.approx((50, 0.2))
    assert ours.res_ext_grid.p_mw[3] == pytest.approx(np.sqrt(3) * 21 * 0.2)


def test_without_costs_generation_is_least(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    assert sbb_lrqc.local(net).upper_bound == pytest.approx(10) and assumes(net, "total generation")
    assert best(load(net, ignore="costs")).cost == 0


def test_a_second_slack_is_free_to_turn(net):
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, max_p_mw=6), "ext_grid", 10)
    assert best(load(net)).cost == pytest.approx(6 * 10 + 4 * 30) and assumes(net, "free: ext_grid 4")


@pytest.mark.parametrize("backward", [False, True])
def test_dc_line(net, backward):
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0), "ext_grid", 100)
    net.line.in_service = False
    ends = (0, 7) if backward else (7, 0)
    line = pp.create_dcline(net, *ends, -1 if backward else 1, 4, 0.1, 1, 1, max_p_mw=5.3)
    pp.create_poly_cost(net, line, "dcline", 2)
    ours, flows = filled(net), (-5, 5.3) if backward else (5.3, -5)
    assert tuple(ours.res_dcline.loc[0, ["p_from_mw", "p_to_mw"]]) == pytest.approx(flows)
    assert ours.res_cost == pytest.approx(5.3 * 30 + 5 * 100 + 2 * flows[0])
    assert best(load(net, ignore="dcline")).cost == pytest.approx(1000)


def setting(table, **columns):
    return lambda net: net.__setitem__(table, net[table].assign(**columns))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda net: pp.create_svc(net, 0, 1, -10, 1, 130), "svc 0.*--ignore facts"),
        (lambda net: pp.create_bus_dc(net, 100), "--ignore dcgrid"),
        (lambda net: pp.create_impedance(net, 7, 0, 0.1, 0.1, 9, xtf_pu=0.2), "--ignore asymmetry"),
        (lambda net: pp.create_sgen(net, 0, 1, reactive_capability_curve=True), "--ignore characteristics"),
        (lambda net: net.update(heat_pump=pd.DataFrame({"bus": [0]})), "heat_pump 0.*--ignore devices"),
        (lambda net: pp.create_poly_cost(net, 3, "ext_grid", 1, check=False), "poly_cost 0 is not the only cost"),
        (lambda net: pp.create_pwl_cost(net, 0, "load", [[0, 1, 2], [3, 4, 5]]), "pwl_cost 0 needs points"),
        (lambda net: pp.create_gen(net, 7, 1, vm_pu=1.03, controllable=False), "at another vm_pu"),
        (setting("load", const_i_q_percent=10), "--ignore ziploads"),
        (setting("load", bus=5), "load 0 names an unknown bus"),
        (setting("load", p_mw=np.nan), "load 0 needs a finite number for p_mw"),
        (setting("load", in_service="False"), "load 0 needs a number for in_service"),
        (setting("line", length_km=0), "line 5 has no impedance"),
        (setting("ext_grid", in_service=False), "no ext_grid"),
        (setting("ext_grid", min_p_mw=2, max_p_mw=1), "ext_grid 3 has min_p_mw above max_p_mw"),
        (setting("poly_cost", cp2_eur_per_mw2=-1), "ext_grid 3's cost is a non-convex"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_element(net, change, cause):
    change(net)
    with pytest.raises(InputError, match=cause):
        load(net)
