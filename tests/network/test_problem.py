"""The problem that is solved is the one that the case states. The costs come from an independent model."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc import InputError, load, write_case
from sbb_lrqc.formats.tables.columns import Bus, Gen
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.point import branch_flows, branch_loading, max_violation
from sbb_lrqc.network.violations import worst_violation
from tests.cases import featured_case, small_case, triangle

UNIT, LINE, TRANSFORMER = (1, 200, 100, 0.02, 12), 0.02 + 0.12j, 0.003 + 0.1j
DCLINE = [[1, 3, 1, 0, 0, 0, 0, 1, 1, 0, 20, -10, 10, -10, 10, 0.5, 0.02]]


def optimum(case, **options):
    result = sbb_lrqc.solve(load(case, **options), workers=1)
    assert result.status == "optimal" and result.local_cost == pytest.approx(result.upper_bound)
    return pytest.approx(result.upper_bound, abs=6e-3)


def shifter(shift, angmin, angmax):
    columns = {"SHIFT": shift, "ANGMIN": angmin, "ANGMAX": angmax}
    return small_case([0, 40 + 8j], [UNIT], [(1, 2, TRANSFORMER, columns)])


def flexible_load():
    case = triangle(0, [(1, 200, 25, 0.02, 12), (2, 200, 10, 0.04, 25), (3, 0, 30, 0, 60)])
    case["gen"][2, [Gen.QMAX, Gen.PMIN]] = 0, -60
    return case


def powermodels(limit="rate_a"):
    """`triangle`, per unit."""

    def table(rows):
        return {str(key): row for key, row in enumerate(rows, 1)}

    line = {"br_r": 0.02, "br_x": 0.12, "b_fr": 0.01, "b_to": 0.01, "angmin": -1, "angmax": 1}
    unit = {"pmin": 0, "pmax": 2, "qmin": -1, "qmax": 1}
    return {
        "per_unit": True,
        "baseMVA": 100,
        "bus": table({"index": k, "bus_type": 3 if k == 1 else 1, "vmin": 0.94, "vmax": 1.06} for k in (1, 2, 3)),
        "load": table([{"load_bus": 2, "pd": 0.2, "qd": 0.05}, {"load_bus": 3, "pd": 0.9, "qd": 0.25}]),
        "gen": table([unit | {"gen_bus": 1, "cost": [200, 1200, 0]}, unit | {"gen_bus": 2, "cost": [400, 2500, 0]}]),
        "branch": table(line | {"f_bus": i, "t_bus": j, limit: s} for i, j, s in [(1, 2, 0), (2, 3, 0), (1, 3, 0.6)]),
    }


def test_a_plain_case_needs_no_assumption():
    assert optimum(triangle()) == 1783.055 == optimum(powermodels())
    assert load(triangle()).assumptions == load(powermodels()).assumptions == ()


@pytest.mark.parametrize("limits", [(210, 0, 360), (-150, 0, 360), (-210, -360, 0), (150, -360, -100), (180, -20, 360)])
def test_a_one_sided_angle_limit_leaves_room_for_the_phase_shift(limits):
    assert optimum(shifter(*limits)) == 512.608
    assert "one side only" in load(shifter(*limits)).assumptions[0]


def test_a_one_sided_angle_limit_cannot_be_met_by_adding_a_turn():
    assert sbb_lrqc.solve(shifter(210, 220, 360), workers=1).status == "infeasible"


def test_a_tightened_one_sided_limit_reads_back(tmp_path):
    tightened = sbb_lrqc.tighten(shifter(210, 0, 360), workers=1).network
    write_case(tmp_path / "out.m", tightened)
    assert load(tmp_path / "out.m").hash == tightened.hash and optimum(tightened) == 512.608


@pytest.mark.parametrize("shift", [30, 150, 180, -150, 330])
def test_every_start_follows_a_transformers_windings(shift):
    case = small_case([0, 6 + 2j, 14 + 4j], [UNIT], [(1, 2, TRANSFORMER, {"SHIFT": shift}), (2, 3, LINE, {})])
    assert sbb_lrqc.local(case, starts=1).upper_bound == pytest.approx(248.615, abs=1e-3)


def test_each_format_holds_its_reference_buses_its_own_way():
    data, case = powermodels(), triangle()
    data["bus"]["2"] |= {"bus_type": 3, "va": 0.03}
    case["bus"][1, [Bus.BUS_TYPE, Bus.VA]] = 3, np.degrees(0.03)
    assert optimum(data) == 2230.63 and "reference bus 2 is ignored" in load(data).assumptions[0]
    assert optimum(case) == 2764.89


def test_bus_type_zero_is_a_load_bus():
    case = triangle()
    case["bus"][2, Bus.BUS_TYPE] = 0
    assert load(case).hash == load(triangle()).hash
    assert load(case).assumptions == ("The type 0 of bus 3 is read as a load bus.",)


def test_an_unserved_load_is_an_assumption():
    case = triangle()
    case["bus"][2, Bus.BUS_TYPE] = 4
    assert load(case).assumptions == ("90 MW of load is not served, at isolated bus 3.",)


def test_a_dispatchable_load_is_one_under_any_name(tmp_path):
    write_case(path := tmp_path / "pglib_opf_flexible.m", load(flexible_load()))
    assert optimum(path) == 1362.42 and "fixed power factor, as in MATPOWER" in load(path).assumptions[0]


def test_pglibs_negative_generators_are_free_under_any_name(tmp_path):
    network = load("case240_pserc")
    case = {name: network.source[name] for name in ("version", "baseMVA", "bus", "branch", "gencost")}
    case["gen"] = np.where(network.source["gen"] == 1e-10, 0, network.source["gen"])
    assert not len(network.couplings) and "as in PGLib" in network.assumptions[0]
    assert load(case).hash == network.hash
    case["gen"][:9, Gen.QMAX] += 1
    assert not len(load(case).couplings)
    write_case(tmp_path / "out.m", network)
    assert load(tmp_path / "out.m").assumptions == network.assumptions


def test_a_dc_line_in_both_formats():
    data = powermodels()
    limits = {"pminf": 0, "pmaxf": 0.3, "pmint": -0.191, "pmaxt": None, "qminf": -0.1, "qmaxf": 0.1, "qmint": -0.1}
    data["dcline"] = {"1": {"f_bus": 1, "t_bus": 3, "loss0": 0.005, "loss1": 0.02, "qmaxt": 0.1} | limits}
    assert optimum(triangle(dcline=DCLINE)) == 1590.789 == optimum(data)
    data["dcline"]["1"]["qmint"] = 0  # of the Q that leaves the bus
    assert load(data).generators.qmax[-1] == 0


@pytest.mark.parametrize("cost", [[2, 0, 0, 2, 0.1, 5], [1, 0, 0, 2, 0, 5, 100, 15]])
def test_a_dc_lines_cost_is_on_its_flow(cost):
    free, priced = (
        load(triangle(dcline=DCLINE, dclinecost=rows)).edit(dcline={1: {"pmin": 20}}) for rows in ([], [cost])
    )
    assert optimum(priced) == sbb_lrqc.local(free).upper_bound + 7


def test_a_dc_line_feeds_an_island():
    case = small_case([0, 0, 10], [UNIT], [(1, 2, LINE, {"BR_B": 0})], dcline=DCLINE)
    flow = (10 + 0.5) / 0.98
    assert optimum(case, objective="generation") == flow
    assert optimum(case, objective="losses") == flow - 10


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [(1, 9, "unknown bus"), (9, 30, "lower limit above"), (15, np.nan, "NaN for LOSS0"), (16, 2, "a fraction")],
)
def test_a_bad_dc_line_is_refused(column, value, cause):
    dcline = np.array(DCLINE)
    dcline[0, column] = value
    with pytest.raises(InputError, match=f"dcline row 1 .*{cause}"):
        load(triangle(dcline=dcline))


def test_current_limits():
    assert optimum(powermodels("c_rating_a")) == 1709.574 == optimum(triangle(), flow_limit="current")


def test_a_rating_sees_the_shunts_at_its_own_ends():
    """With no series flow, all that enters the branch is its conductance's draw: 0.2 V² at the to end."""
    case = small_case([0, 0], [UNIT, (2, *UNIT[1:])], [(1, 2, LINE, {"BR_B": 0, "RATE_A": 5})])
    case["branch_end_shunt"] = [[0, 0, 0.2, 0]]
    assert sbb_lrqc.solve(case, workers=1).status == "infeasible"
    assert optimum(case, ignore="branchshunts", objective="generation") == 20 * 0.94**2


def test_the_objectives_need_no_costs():
    case = triangle(gencost=None)
    with pytest.raises(InputError, match="--objective generation"):
        load(case)
    losses = sbb_lrqc.solve(load(case, objective="losses"), workers=1)
    assert losses.upper_bound == pytest.approx(sum(row["pf"] + row["pt"] for row in losses.solution.branch))
    assert optimum(case, objective="generation") == 110 + losses.upper_bound


def test_a_choice_replaces_the_formats_own_and_says_so():
    case = triangle(gencost=None, opf_objective="generation", opf_assumptions=["Generation is minimised."])
    assert load(case, objective="losses").assumptions[1] == "On request, the objective is 'losses' instead."
    assert load(case, ignore="costs").hash == load(triangle(), ignore="costs").hash


def test_each_choice_has_its_own_hash():
    choices = {}, {"objective": "generation"}, {"objective": "losses"}, {"flow_limit": "current"}
    plain = load(triangle())
    assert len({load(triangle(), **choice).hash for choice in choices}) == 4
    assert [load(plain, **choice).hash for choice in choices] == [load(triangle(), **choice).hash for choice in choices]
    assert load(load(plain, objective="losses"), objective="cost").hash == plain.hash
    with pytest.raises(InputError, match="objective must be one of cost, generation, losses, not 'loss'"):
        load(plain, objective="loss")


@pytest.mark.parametrize(
    ("name", "fields"), [("dcline", {"dcline": DCLINE}), ("currents", {"branch_current": [9, 0, 0]})]
)
def test_what_is_modelled_can_still_be_ignored(name, fields):
    for ignore in (name, "all"):
        network = load(triangle(**fields), ignore=ignore)
        assert network.hash == load(triangle()).hash and network.assumptions[0].startswith("Ignored on request")


def test_shunts_that_no_limit_sees_hash_as_bus_shunts():
    on_bus = triangle()
    on_bus["bus"][:2, [Bus.GS, Bus.BS]] = [[1, 2], [3, 4]]
    assert load(triangle(branch_end_shunt=np.outer([1, 0, 0], [0.01, 0.02, 0.03, 0.04]))).hash == load(on_bus).hash


@pytest.mark.parametrize("options", [{}, {"objective": "losses", "flow_limit": "current"}])
def test_a_solved_case_keeps_every_feature(tmp_path, options):
    case = featured_case(3, 6)
    lowest = case["bus"][:, 0].min()
    for table, columns in (("bus", 1), ("gen", 1), ("branch", 2), ("dcline", 2)):
        case[table][:, :columns] -= lowest
    network = load(case, **options)
    write_case(path := tmp_path / "out.m", sbb_lrqc.local(network, starts=1))
    again = load(path)
    assert again.hash == network.hash and max_violation(again, case_point(again)) < 1e-6

    # What MATPOWER reads of it has the same power flow, and no bus 0.
    text = path.read_text(encoding="utf-8")
    for field in ("branch_end_shunt", "bus_end_shunt", "opf_bus_offset"):
        text = text.replace(f"mpc.{field} ", f"mpc.unread_{field} ")
    path.write_text(text + "mpc.branch(:, 6) = 0; mpc.branch_current(:) = 0;", encoding="utf-8")
    plain = load(path)
    assert plain.buses.id.min() == 1 and max_violation(plain, case_point(plain)) < 1e-6


def test_the_check_sees_currents_and_dc_lines():
    network = load(featured_case(0, 5))
    point = case_point(network)
    assert worst_violation(network, point) is None
    row = int(np.argmax(branch_loading(network, point)))
    current = abs(branch_flows(network, point)[0][row]) / point.vm[network.branches.source[row]]
    tighter = network.edit(branch={row + 1: {"current": 90 * current}})
    assert worst_violation(tighter, point).startswith(f"the current limit at branch row {row + 1}, by")
    lossier = network.edit(dcline={2: {"loss0": 100 * network.dclines.loss0[1] + 2}})
    assert worst_violation(lossier, point) == "the loss at dcline row 2, by 2 MW"
    assert max_violation(lossier, point) == pytest.approx(0.02)


@pytest.mark.parametrize("copier", [lambda x: x, copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_no_copy_of_a_network_can_be_changed(copier):
    original = load(triangle())
    digest, _ = original.hash, original.branches.admittances
    network = copier(original)
    for array in (network.branches.impedance, network.branches.admittances[0], network.source["bus"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] *= 3
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.setflags(write=True)
    assert network.hash == digest == network.scale_load(1).hash


def test_a_replaced_table_shares_nothing_and_is_not_written_as_the_old_case(tmp_path):
    network = load(triangle())
    impedance = 3 * network.branches.impedance
    changed = replace(network, branches=replace(network.branches, impedance=impedance))
    impedance[:] = 0
    assert changed.hash != network.hash and changed.branches.impedance.all()
    with pytest.raises(InputError, match="only a network made by `load` or `edit`"):
        write_case(tmp_path / "out.m", changed)
