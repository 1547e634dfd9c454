"""Controls and shedding as `load` and `edit` state them."""

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc import InputError, load
from sbb_lrqc.api.scenario_table import ScenarioTable
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.point import OperatingPoint, cost, mismatch
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.network.violations import worst_violation

GRID = [round(0.9 + 0.0125 * k, 4) for k in range(17)]
DCLINE = np.array([[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 20, -5, 5, -5, 5, 0.1, 0.02]])


@pytest.fixture(scope="module")
def plain():
    return load("case14_ieee")


def choices(network, kind):
    """By the element's place in its table."""
    controls = network.controls
    return {controls.element[k]: controls.choices[k, : controls.count[k]].tolist() for k in controls.of_kind(kind)}


def test_default_ranges_are_assumed_and_shown(plain):
    network = load(plain, controls="shunts, taps")
    assert choices(network, Kind.TAP) == {k: sorted([*GRID, tap]) for k, tap in ((7, 0.978), (8, 0.969), (9, 0.932))}
    assert choices(network, Kind.SHUNT) == {8: [0, 0.19]}
    assert "branch 8, branch 9 and branch 10" in network.assumptions[0]
    assert "bus 9" in network.assumptions[1]
    assert network.hash == load("case14_ieee", controls=["taps", "shunts"]).hash != plain.hash


def test_the_same_controls_have_one_hash_however_they_were_asked_for(plain):
    taps = {row: {"tap_choices": [tap, *GRID[::-1], 1.0]} for row, tap in ((10, 0.932), (8, 0.978), (9, 0.969))}
    by_hand = plain.edit(bus={9: {"bs_choices": (19, 0)}}).edit(branch=taps)
    assert by_hand.hash == load(plain, controls="taps,shunts").hash
    assert not by_hand.assumptions


def test_what_frees_nothing_keeps_the_hash(plain):
    only_given = {8: {"tap_choices": [0.978]}, 9: {"tap_range": (0.969, 0.969)}, 1: {"switchable": False}}
    assert load(plain, max_changes=2).edit(branch=only_given).hash == plain.hash
    assert load(load(plain, controls="taps"), controls=()).hash == plain.hash
    assert load(plain, controls="shunts").edit(bus={9: {"bs_choices": None}}).hash == plain.hash


def test_a_choice_that_is_the_given_one_is_the_same_float(plain):
    network = plain.edit(branch={8: {"shift": 0.3, "shift_choices": [0.1 + 0.2, 5]}})
    assert network.controls.given[0] == network.controls.choices[0, 0]


def test_controls_last_through_edits_and_files(plain, tmp_path):
    network = load(plain, controls="switching,commitment", max_changes=2, shed=500)
    network = network.edit(branch={3: {"in_service": False}, 9: {"tap_range": (0.9, 1.1)}}).scale_load(2)
    assert np.bincount(network.controls.kind).tolist() == [1, 0, 0, 19, 5]
    assert network.max_changes == 2
    assert network.generators.pmax[network.sheds].sum() == pytest.approx(2 * 2.59)
    sbb_lrqc.write_case(tmp_path / "free.m", network)
    assert load(tmp_path / "free.m").hash == network.hash != load(network, max_changes=3).hash


def test_what_is_out_of_service_may_be_freed_by_name(plain):
    off = {"in_service": False}
    network = plain.edit(branch={3: off | {"switchable": True}}, gen={2: off | {"committable": True}})
    assert network.controls.given.tolist() == [0, 0]
    assert at_settings(network, np.ones(2)).hash == plain.hash
    assert len(at_settings(network, None).branches) == 19


def test_a_shunt_that_a_switch_takes_along_is_another_problem(plain):
    branch = plain.source["branch"].copy()
    branch[:, 5] = 0  # no ratings
    shunts = np.zeros((2, 20, 4))
    shunts[0, 0, 1] = shunts[1, 1, 1] = 0.1  # both at bus 1
    cases = [{**plain.source, "branch": branch, "branch_end_shunt": own} for own in shunts]
    assert len({load(case).hash for case in cases}) == 1
    assert len({load(case, controls="switching").hash for case in cases}) == 2
    with pytest.raises(InputError, match="branchshunts cannot be ignored"):
        load(cases[0], controls="switching", ignore="branchshunts")


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"tap_range": (1.1, 0.9)}, "lower limit above"),
        ({"tap_range": (0, 1)}, "above 0"),
        ({"tap_range": (0.9, 1, 1.1)}, "a lower and an upper"),
        ({"tap_choices": []}, "a list of 1 to"),
        ({"tap_choices": 1.0}, "a list of 1 to"),
        ({"tap_choices": [1, "2"]}, "must be a number"),
        ({"shift_choices": [0, np.inf]}, "infinite"),
        ({"shift_range": (0, 1), "shift_choices": [0]}, "only one"),
        ({"shift_range": (0, 120), "angmax": None}, "both angmin and angmax"),
        ({"switchable": "yes"}, "True or False"),
        ({"tap_choice": [1]}, "did you mean 'tap_choices'"),
    ],
)
def test_a_bad_range_names_its_element(plain, values, cause):
    with pytest.raises(InputError, match=cause) as error:
        plain.edit(branch={8: values})
    assert "branch 8" in str(error.value)


@pytest.mark.parametrize(
    "options",
    [{"controls": "tap"}, {"controls": 3}, {"max_changes": -1}, {"max_changes": 1.5}, {"shed": np.nan}, {"shed": True}],
)
def test_bad_options_are_refused(plain, options):
    with pytest.raises(InputError, match=next(iter(options)).removesuffix("s")):
        load(plain, **options)


@pytest.mark.parametrize("objective", ["cost", "generation", "losses"])
def test_a_cut_and_a_stop_cost_what_the_edited_case_does_plus_the_price(plain, objective):
    pieces = np.tile([1.0, 0, 0, 2, 0, 5, 100, 900], (10, 1)) * np.c_[np.ones((10, 7)), np.arange(1, 11)]
    case = {**plain.source, "gencost": pieces, "dcline": DCLINE, "dclinecost": pieces[:1]}
    network = load(case, objective=objective, shed=700, controls="commitment")
    edited = load(case, objective=objective).edit(gen={1: {"in_service": False}}, bus={2: {"pd": 0, "qd": 0}})
    outputs = np.zeros(len(network.generators), complex)
    outputs[[1, 5, -2, -1]] = 0.4 + 0.1j, 0.217 + 0.127j, -0.1, 0.097
    flat, kept = (np.ones(14), np.zeros(14)), outputs[[1, 2, 3, 4, -2, -1]]
    point = OperatingPoint(*flat, outputs.real, outputs.imag, settings=np.array([0.0, 1, 1, 1, 1]))
    same = OperatingPoint(*flat, kept.real, kept.imag)
    assert cost(network, point) == pytest.approx(cost(edited, same) + 700 * 21.7)
    assert mismatch(network, point) == pytest.approx(mismatch(edited, same))
    assert network.generators.bus[network.dclines.target].tolist() == [1]


def test_a_cut_keeps_its_power_factor(plain):
    network = load(plain, shed=1)
    point = sbb_lrqc.local(plain).solution.point()
    cut = np.zeros(11)
    cut[0] = 0.1
    sheds = OperatingPoint(point.vm, point.va, np.r_[point.pg - [0, 0.1, 0, 0, 0], cut], np.r_[point.qg, 0 * cut])
    network = network.edit(gen={2: {"pmin": -50}})
    assert worst_violation(network, sheds).startswith("the power factor of the cut load at bus 2,")


def test_a_table_of_scenarios_frees_elements(plain, tmp_path):
    rows = ["branch,8,tap_choices,0.95 1 1.05", 'branch,9,tap_range,"(0.9, 1.1)"', "branch,10,tap_range,fixed"]
    rows += ["branch,3,switchable,yes", "gen,2,committable,true"]
    (tmp_path / "s.csv").write_text("scenario,table,id,field,value\n" + "".join(f"a,{row}\n" for row in rows))
    branch = {8: {"tap_choices": [0.95, 1, 1.05]}, 9: {"tap_range": (0.9, 1.1)}, 3: {"switchable": True}}
    (scenario,) = ScenarioTable(tmp_path / "s.csv").scenarios(load(plain, controls="taps"))
    assert scenario.edited_hash == plain.edit(branch=branch, gen={2: {"committable": True}}).hash
