"""An edited network is the one that the edited file would give."""

import re

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc import InputError, load, write_case
from sbb_lrqc.network.topology import island_count
from tests.cases import THREE_BUS, load_text, triangle

DCLINE = "mpc.dcline = [10 30 1 0 0 0 0 1 1 0 20 -10 10 -10 10 0.5 0.02];"


@pytest.fixture
def three(tmp_path):
    return lambda tail="": load_text(tmp_path, f"{THREE_BUS}{DCLINE} define_constants; {tail}")


@pytest.mark.parametrize(
    ("changes", "statement"),
    [
        ({"bus": {7: {"pd": 33, "vmax": 1.02}}}, "mpc.bus(2, [PD VMAX]) = [33 1.02];"),
        ({"bus": {np.int64(7): {"in_service": False}}}, "mpc.bus(2, BUS_TYPE) = NONE;"),
        ({"gen": {1: {"pmax": None, "qmin": -5}}}, "mpc.gen(1, [PMAX QMIN]) = [Inf -5];"),
        ({"gen": {2: {"cost": [0, 0.01, 14, 1]}}}, "mpc.gencost(2, NCOST:7) = [3 0.01 14 1];"),
        ({"gen": {1: {"cost": np.array([9.0])}}}, "mpc.gencost(1, NCOST:7) = [1 9 0 0];"),
        ({"gen": {1: {"in_service": False}}}, "mpc.gen(1, GEN_STATUS) = 0;"),
        ({"gen": {2: {"pmin": -9, "pmax": 0, "qmax": 0}}}, "mpc.gen(2, [PMIN PMAX QMAX]) = [-9 1e-10 0];"),
        ({"branch": {2: {"rating": None, "x": 0.09, "shift": 4}}}, "mpc.branch(2, [RATE_A BR_X SHIFT]) = [0 0.09 4];"),
        ({"branch": {3: {"angmax": 9}}}, "mpc.branch(3, [ANGMIN ANGMAX]) = [-360 9];"),
        (
            {"branch": {1: {"current": 50}, 3: {"in_service": 0}}},
            "mpc.branch_current = [50 0 0]; mpc.branch(3, 11) = 0;",
        ),
        ({"dcline": {1: {"pmax": 9, "cost": [2, 0]}}}, "mpc.dcline(1, 11) = 9; mpc.dclinecost = [2 0 0 2 2 0];"),
    ],
)
def test_an_edit_is_the_edited_file_and_is_written_so(three, tmp_path, changes, statement):
    network = three()
    changed = network.edit(**changes)
    write_case(tmp_path / "out.m", changed)
    assert changed.hash == three(statement).hash == load(tmp_path / "out.m").hash != network.hash
    assert network.edit().hash == three().hash


def test_an_edited_copy_gets_its_own_proof():
    network = load("case5_pjm")
    sbb_lrqc.solve(network, workers=1)
    result = sbb_lrqc.solve(network.edit(branch={6: {"r": 3 * 0.00297, "x": 3 * 0.0297}}), workers=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(15856.66, abs=0.01)


def test_an_element_comes_back_into_service(three):
    assert three("mpc.branch(2, 11) = 0;").edit(branch={2: {"in_service": True}}).hash == three().hash


def test_scale_load_keeps_the_rest_of_the_problem():
    heavy = triangle()
    heavy["bus"][:, 2:4] *= 1.1
    options = {"objective": "losses", "flow_limit": "current"}
    assert load(triangle(), **options).scale_load(1.1).hash == load(heavy, **options).hash


def test_an_element_goes_by_its_own_id_too():
    network = load(triangle(gen_element=["ext_grid 0", "sgen 4"]))
    assert network.edit(gen={"ext_grid 0": {"in_service": False}}).labels("gen", "element") == ["sgen 4"]
    with pytest.raises(InputError, match="sgen 4 has a lower limit above"):
        network.edit(gen={2: {"pmin": 999}})


def test_an_outage_that_splits_the_network_says_so():
    network = load(triangle())
    split = network.edit(branch={1: {"in_service": False}, 3: {"in_service": False}})
    assert (island_count(network), island_count(split)) == (1, 2)
    assert split.assumptions[0].startswith("The network splits into 2 islands")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bus": {8: {"pd": 1}}}, "unknown bus id 8; did you mean 7?"),
        ({"bus": {"30": {"pd": 1}}}, "unknown bus id '30'; did you mean 30?"),
        ({"gen": {0: {"pmax": 1}}}, "unknown gen row 0; did you mean 1?"),
        ({"gen": {1: {"p_max": 1}}}, "unknown gen field 'p_max'; did you mean 'pmax'?"),
        ({"branch": {1: {"RATE_A": 1}}}, "did you mean 'rating'?"),
        ({"bus": {7: 3}}, "bus must map each id to its new values"),
        ({"bus": {7: {"pd": "3"}}}, "pd of bus 7 must be a number, not '3'"),
        ({"bus": {7: {"pd": np.nan}}}, "must be a number, not nan"),
        ({"bus": {7: {"vmax": None}}}, "must be a number, not None"),
        ({"bus": {7: {"vmin": 1.2}}}, "bus row 2 has a lower limit above its upper limit"),
        ({"gen": {1: {"in_service": "no"}}}, "must be True or False"),
        ({"gen": {1: {"cost": 14}}}, "a list of coefficients"),
        ({"gen": {1: {"cost": [-1, 14, 0]}}}, "non-convex"),
        ({"branch": {1: {"r": 0, "x": 0}}}, "zero impedance"),
    ],
)
def test_a_bad_edit_is_refused_by_name(three, changes, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        three().edit(**changes)


def test_a_cost_that_would_change_nothing_is_refused():
    with pytest.raises(InputError, match="since the objective is losses"):
        load(triangle(), objective="losses").edit(gen={1: {"cost": [1, 0]}})


@pytest.mark.parametrize("factor", [-1, np.nan, np.inf, "1.1", True])
def test_a_bad_load_factor_is_refused(factor):
    with pytest.raises(InputError, match="load factor"):
        load(triangle()).scale_load(factor)
