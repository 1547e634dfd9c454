"""Ranges and steps from files. Each setting must give the network that the file gives with that setting in it."""

import copy
from contextlib import nullcontext

import numpy as np
import pandapower as pp
import pytest

import sbb_lrqc
from sbb_lrqc import InputError, load
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.settings import at_settings
from tests.cases import load_text
from tests.controls import every_setting
from tests.formats.test_psse import raw
from tests.results.at_settings import result_at


def hashes(network):
    return {at_settings(network, settings).hash for settings in every_setting(network)}


def two_windings(windv=1.0, control="1,0,1.1,0.9,1.1,0.9,5,0", cw=1, far="1.02", mag=0, angle=0):
    return f"1,2,0,'T',{cw},1,1,0,{mag},2,'',1\n0.002,0.05\n{windv},230,{angle},40,0,0,{control}\n{far}"


@pytest.fixture
def read(tmp_path):
    return lambda controls=None, version=33, **parts: load_text(
        tmp_path, raw(version, **parts), "c.raw", controls=controls
    )


@pytest.mark.parametrize(("cw", "unit", "far"), [(1, 1, "1.02"), (2, 220, "112"), (3, 1, "1.02,115")])
def test_a_winding_has_ntp_positions_in_the_units_of_cw(read, cw, unit, far):
    def at(windv):
        return two_windings(windv * unit, f"1,0,{1.1 * unit},{0.9 * unit},1.1,0.9,5,0", cw, far)

    network = read("taps", transformer=at(1))
    assert hashes(network) == {read(transformer=at(windv)).hash for windv in (0.9, 0.95, 1, 1.05, 1.1)}
    assert "automatic control" not in " ".join(network.assumptions)


def test_any_of_three_windings_may_be_adjusted(read, tmp_path):
    def at(windv):
        head = "1,2,3,'T',1,1,1,0,-0.01,2,'',1\n0,0.1,100,0,0.2,100,0,0.15,100"
        return f"{head}\n1,0,0,0,0,0,-1\n{windv},0,0,0,0,0,2,0,1.05,0.95,0,0,3\n1"

    network = read("taps", transformer=at(1))
    assert hashes(network) == {read(transformer=at(windv)).hash for windv in (0.95, 1, 1.05)}
    sbb_lrqc.write_case(tmp_path / "c.m", read(transformer=at(1)))
    assert load(tmp_path / "c.m", controls="taps").hash == network.hash


def test_a_phase_shifter_is_continuous_and_a_tap_between_steps_may_stay(read):
    controls = read("taps", transformer=two_windings(control="3,0,20,-10", mag=-0.01)).controls
    assert (controls.kind, controls.count) == (Kind.SHIFT, 0)
    assert np.degrees([controls.lower[0], controls.upper[0]]) == pytest.approx([-10, 20])
    between, rounded = (read("taps", transformer=two_windings(windv)) for windv in (1.01, 1.05001))
    assert (between.controls.count, rounded.controls.count) == (6, 5)
    assert "none of its steps" in " ".join(between.assumptions)


@pytest.mark.parametrize(
    "transformer",
    [two_windings(mag=-0.01), two_windings(control="1,0,1.1,0.9,1.1,0.9,5,4"), two_windings(control="5,0,9,-9")],
)
def test_a_winding_that_does_more_stays_fixed_and_says_so(read, transformer):
    network = read("taps", transformer=transformer, table="4, 0.9,1, 1.1,3")
    assert not len(network.controls)
    assert "transformer 1-2 'T' stays as it is" in " ".join(network.assumptions)


@pytest.mark.parametrize("control", ["1,0,0.9,1.1", "1,0,x,0.9", "1,0,1.1,0.9,,,1", "3,0"])
def test_bad_limits_are_an_error_only_once_they_count(read, control):
    assert read("shunts", transformer=two_windings(control=control)).plain
    with pytest.raises(InputError, match=r"line \d+: the \w+ of transformer 1-2 'T'"):
        read("taps", transformer=two_windings(control=control))


@pytest.mark.parametrize(
    ("version", "switched", "levels"),
    [
        (33, "3,1,0,1,1,1,0,100,'',10, 1,-4, 2,10, 1,5, 0,0, 1,7", [-4, 0, 10, 20, 25]),
        (33, "3,1,1,1,1,1,0,100,'',10, 1,-4, 1,10", [-4, 0, 6, 10]),
        (35, "3,'1',1,0,1,1,1,0,0,100,'',0, 0,1,9, 1,1,5\n3,'2',3,0,1,1,1,0,0,100,'',2, 1,1,2", [0, 2, 5, 7]),
    ],
)
def test_switched_shunts_add_their_blocks_to_the_fixed_ones(read, version, switched, levels):
    controls = read("shunts", version, shunt="3,'1',1,1,12\n2,'1',1,0,5", switched=switched).controls
    assert controls.element.tolist() == [2]
    assert controls.choices[0] * 100 - 12 == pytest.approx(levels)


def test_a_switched_shunt_may_be_continuous_or_locked(read):
    controls = read("shunts", switched="3,2,0,1,1,1,0,100,'',3, 1,-4, 2,10\n2,0,0,1,1,1,0,100,'',5, 2,5").controls
    assert np.c_[controls.count, controls.lower, controls.upper].tolist() == [[0, -0.04, 0.2]]


def test_powermodels_limits_are_the_same_in_a_matlab_file_and_in_json(tmp_path):
    text = """mpc.baseMVA = 100; mpc.version = '2';
    mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 0 1 1.1 0.9];
    mpc.gen = [1 0 0 9 -9 1 100 1 50 0];
    mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 0 0; 1 2 0 0.2 0 0 0 0 1 5 1 0 0];
    %column_names% tm_min tm_max ta_min ta_max
    mpc.branch_limits = [0.9 1.1 0 0; 1 1 -15 15];"""
    options = {"controls": "taps", "objective": "generation"}
    network = load_text(tmp_path, text, "c.m", **options)
    assert (network.controls.kind.tolist(), network.controls.count.tolist()) == ([Kind.TAP, Kind.SHIFT], [0, 0])
    line = {"f_bus": 1, "t_bus": 2, "br_r": 0, "br_x": 0.1, "tap": 1.0}
    shifter = {"br_x": 0.2, "shift": np.radians(5), "ta_min": -np.pi / 12, "ta_max": np.pi / 12}
    data = {
        "per_unit": True,
        "baseMVA": 100,
        "bus": {str(k): {"index": k, "bus_type": kind, "vmin": 0.9, "vmax": 1.1} for k, kind in ((1, 3), (2, 1))},
        "gen": {"1": {"gen_bus": 1, "qmin": -0.09, "qmax": 0.09, "pmin": 0, "pmax": 0.5}},
        "branch": {"1": line | {"tm_min": 0.9, "tm_max": 1.1}, "2": line | shifter},
    }
    assert load(data, **options).hash == network.hash
    data["branch"] = {"1": line, "2": line | {"transformer": True}}
    assert load(data, **options).controls.element.tolist() == [1]


@pytest.fixture(scope="module")
def sample():
    net = pp.create_empty_network(sn_mva=100)
    for kv in (110, 20, 20, 10):
        pp.create_bus(net, kv, min_vm_pu=0.85, max_vm_pu=1.15)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV")
    pp.create_transformer3w(net, 0, 2, 3, "63/25/38 MVA 110/20/10 kV")
    net.trafo["shift_degree"] = 0.0
    for _ in range(2):
        pp.create_line_from_parameters(net, 1, 2, 2, 0.1, 0.3, 10, 1)
    pp.create_loads(net, [1, 1, 3], [10, 4, 5], q_mvar=[3, 0, 1], scaling=[1, 0.5, 1])
    pp.create_sgen(net, 1, 1, q_mvar=0.5)
    pp.create_gen(net, 2, 0, min_p_mw=0, max_p_mw=2, min_q_mvar=-1, max_q_mvar=1)
    pp.create_shunt(net, 1, -1, step=1, max_step=2, vn_kv=21)
    pp.create_shunt(net, 1, 0.7, step=0)
    return net


@pytest.fixture
def net(sample):
    return copy.deepcopy(sample)


IDEAL = {"tap_changer_type": "Ideal", "tap_step_degree": 0.0}


@pytest.mark.parametrize(
    ("table", "columns", "modelled"),
    [
        ("trafo", {}, True),
        ("trafo", IDEAL | {"tap_side": "lv"}, True),
        ("trafo", IDEAL | {"tap_step_percent": 0.0, "tap_step_degree": 0.5}, True),
        ("trafo3w", {}, True),
        ("trafo3w", {"tap_side": "mv", "tap_at_star_point": True}, True),
        ("trafo3w", IDEAL | {"tap_side": "lv"}, True),
        ("trafo", {"tap_side": "lv"}, False),
        ("trafo", {"tap_step_degree": 30.0}, False),
        ("trafo3w", {"tap_at_star_point": True}, False),
    ],
)
def test_a_tap_changer_is_a_control_where_the_impedance_stays(net, table, columns, modelled):
    net.trafo["tap_min"] = net.trafo3w["tap_min"] = np.nan
    net[table] = net[table].assign(tap_min=-1, tap_max=1, tap_pos=1.0, **columns)
    network = load(net, controls="taps")
    assert ("stays as it is" in " ".join(network.assumptions)) != modelled
    assert len(network.controls) == modelled
    if modelled:
        positions = set()
        for settings in every_setting(network):
            result_at(network, settings).to_pandapower(changed := copy.deepcopy(net))
            positions.add(changed[table].tap_pos[0])
            assert load(changed).hash == at_settings(network, settings).hash
        assert positions == {-1, 0, 1}


def test_shunts_at_one_bus_combine_unless_their_conductance_steps(net):
    step = (20 / 21) ** 2
    levels = sorted(k * step - reactor for k in range(3) for reactor in (0, 0.7))
    assert load(net, controls="shunts").controls.choices[0] * 100 == pytest.approx(levels)
    net.shunt.loc[0, "p_mw"] = 0.01
    assert "The shunt at bus 1 stays" in " ".join(load(net, controls="shunts").assumptions)


@pytest.mark.parametrize("saved", [False, True])
def test_the_net_gets_steps_statuses_and_cuts(net, saved, tmp_path):
    net.ext_grid["max_p_mw"] = 13.0
    network = load(net, controls="shunts", shed=100).edit(
        branch={"line 1": {"switchable": True}}, gen={"gen 0": {"committable": True}}
    )
    result = result_at(network, [(2 * (20 / 21) ** 2 - 0.7) / 100, 0, 0])
    assert "Open line 1." in str(result)
    if saved:
        result.save(tmp_path / "r.json")
        result = sbb_lrqc.load_result(tmp_path / "r.json")
    result.to_pandapower(net)
    with pytest.raises(InputError, match="not of this net as it is now") if saved else nullcontext():
        result.to_pandapower(net)  # a second call cuts nothing more
    assert (net.shunt.step.tolist(), net.line.in_service.tolist(), net.gen.in_service[0]) == ([2, 1], [1, 0], 0)
    ours = net.res_bus.vm_pu.copy()
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(13, abs=1e-3)
    assert net.res_bus.vm_pu.to_numpy() == pytest.approx(ours.to_numpy(), abs=1e-5)


def test_a_change_that_the_net_cannot_hold_changes_nothing(net):
    network = load(net, controls="shunts").edit(branch={"line 0": {"tap_choices": [1.01]}})
    with pytest.raises(InputError, match="line 0 has no tap changer"):
        result_at(network, [1.01, 0]).to_pandapower(net)
    assert net.shunt.step.tolist() == [1, 0] and not len(net.res_bus)
