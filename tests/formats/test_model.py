"""What MATPOWER's fields mean, and which are refused."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.point import OperatingPoint, cost, max_violation
from tests.cases import THREE_BUS, load_text, random_case

INF = np.inf


@pytest.fixture
def edited(tmp_path):
    return lambda tail="", **options: load_text(tmp_path, f"{THREE_BUS}define_constants;\n{tail}", **options)


def cost_at(network, pg, qg=(0, 0)):
    return cost(network, OperatingPoint(np.ones(3), np.zeros(3), np.array(pg) / 100, np.array(qg) / 100))


def test_units_and_numbering(edited):
    network = edited()
    buses, generators, branches = network.buses, network.generators, network.branches
    assert_array_equal(buses.id, [10, 7, 30])
    assert_allclose([buses.demand[2], buses.shunt[2]], [0.9 + 0.3j, 0.02 + 0.08j])
    assert_allclose([generators.lower, generators.upper], [[0.1, 0, -0.6, -0.4], [2, 0.8, 0.6, 0.4]])
    assert_array_equal([branches.source, branches.target], [[0, 0, 2], [1, 2, 1]])
    assert_allclose(branches.tap, [1, 1, 1.05 * np.exp(1j * np.pi / 60)])
    assert_allclose(branches.rating, [INF, 0.9, 0.7])
    assert cost_at(network, [50, 10]) == pytest.approx(0.02 * 2500 + 600 + 50 + 250 + 7)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0 0", [-INF, INF]),
        ("-360 360", [-INF, INF]),
        ("0 9", [0, 9]),
        ("-400 0", [-INF, 0]),
        ("5 Inf", [5, INF]),
    ],
)
def test_angle_limits(edited, written, meant):
    branches = edited(f"mpc.branch(1, [ANGMIN ANGMAX]) = [{written}];").branches
    assert_allclose(np.degrees([branches.angmin[0], branches.angmax[0]]), meant)


def test_rows_out_of_service_are_dropped_unchecked(edited):
    network = edited("mpc.gen(1, [GEN_STATUS PMAX]) = [0 NaN]; mpc.branch(2, [BR_R BR_X BR_STATUS]) = 0;")
    assert_array_equal(network.generators.row, [2])
    assert_array_equal(network.branches.row, [1, 3])
    assert_allclose(network.polynomials.linear, [2500, 0])


def test_an_isolated_bus_takes_its_elements_along(edited):
    network = edited("mpc.bus(2, BUS_TYPE) = NONE;")
    assert (list(network.buses.id), list(network.generators.row), list(network.branches.row)) == (
        [10, 30],
        [1],
        [2],
    )


@pytest.mark.parametrize(
    ("tail", "references"),
    [
        ("mpc.bus(3, BUS_TYPE) = REF;", [10, 30]),
        ("mpc.branch(1:2, BR_STATUS) = 0; mpc.gen(2, GEN_BUS) = 30;", [10, 30]),
        ("mpc.branch(1:2, BR_STATUS) = 0; mpc.gen(2, GEN_STATUS) = 0;", [10, 7]),
        ("mpc.branch = []; mpc.gen = []; mpc.gencost = [];", [10, 7, 30]),
    ],
)
def test_every_island_has_a_reference(edited, tail, references):
    buses = edited(tail + "mpc.bus(:, VA) = 12;").buses
    assert_array_equal(buses.id[buses.reference], references)
    assert_allclose(np.degrees(buses.angle), 12 * buses.reference)


def test_infinite_fixed_and_negative_values_stay(edited):
    network = edited(
        "mpc.gen(1, [QMAX QMIN PMAX]) = [Inf -Inf Inf]; mpc.gen(2, PMIN) = 80; mpc.bus(1, [VMAX VMIN]) = 1;"
        "mpc.bus(2, PD) = -20; mpc.branch(1, BR_X) = -0.1; mpc.gencost(2, COST) = -3;"
    )
    assert_array_equal(network.generators.upper, [INF, 0.8, INF, 0.4])
    assert_array_equal(network.generators.lower, [0.1, 0.8, -INF, -0.4])
    assert (network.branches.impedance[0].imag, network.polynomials.linear[1]) == (-0.1, -300)


def test_piecewise_and_reactive_costs(edited):
    network = edited(
        """mpc.gencost = [1 0 0 3 0 5 50 505 100 1505; 2 0 0 4 0 0 2 1 99 99
                          2 0 0 3 0.5 0 0 0 0 0;       1 0 0 3 -10 30 0 0 10 10];"""
    )
    assert cost_at(network, [20, 10], [4, -5]) == pytest.approx(205 + 21 + 8 + 15)
    assert cost_at(network, [120, 0], [0, 5]) == pytest.approx(1905 + 1 + 0 + 5)  # past the last breakpoint


def test_a_repeated_breakpoint_counts_once(edited):
    repeats = edited("mpc.gencost(2, 1:16) = [1 0 0 6 0 5 0 5 50 505 50 505 80 1505 80 1505];")
    assert repeats.hash == edited("mpc.gencost(2, 1:10) = [1 0 0 3 0 5 50 505 80 1505];").hash


@pytest.mark.parametrize(("output", "points"), [(0, "3 0 10 0 10 0 10"), (30, "1 30 10 0 0 0 0")])
def test_one_point_is_the_cost_of_an_output_that_is_fixed_there(edited, output, points):
    network = edited(f"mpc.gen(2, [PMIN PMAX]) = {output}; mpc.gencost(2, 1:10) = [1 0 0 {points}];")
    assert cost_at(network, [50, output]) == pytest.approx(0.02 * 50**2 + 12 * 50 + 50 + 10)


def allows(network, p, q):
    rows = network.couplings
    value = (rows.p * p + rows.q * q) / 100
    return bool(((value >= rows.lower - 1e-12) & (value <= rows.upper + 1e-12)).all())


@pytest.mark.parametrize(("limits", "q"), [("0 -10", -5), ("10 0", 5)])
def test_a_dispatchable_load_keeps_its_power_factor(edited, limits, q):
    network = edited(f"mpc.gen(2, [PMIN PMAX QMAX QMIN]) = [-40 0 {limits}];")
    assert list(network.couplings.generator) == [1]
    assert allows(network, -20, q) and not allows(network, -20, q + 1) and not allows(network, -20, q - 1)


def test_two_q_limits_set_no_power_factor(edited):
    network = edited("mpc.gen(2, [PMIN PMAX]) = [-40 0];")
    assert not len(network.couplings) and "gen row 2 has two nonzero Q limits" in network.assumptions[0]


def test_capability_curve(edited):
    network = edited("mpc.gen(2, PC1:QC2MAX) = [0 80 -40 40 -10 20];")
    assert allows(network, 40, 30) and allows(network, 40, -25)
    assert not allows(network, 40, 30.1) and not allows(network, 40, -25.1)
    assert not len(edited("mpc.gen(2, PC1:QC2MAX) = [0 80 -50 50 -40 40];").couplings)


@pytest.mark.parametrize(
    ("tail", "line", "cause"),
    [
        ("mpc.bus(3, BUS_I) = 10", 7, "bus row 3 has a duplicate bus number"),
        ("mpc.bus(2, BUS_TYPE) = 5", 6, "type other than"),
        ("mpc.bus(2, PD) = NaN", 6, "NaN for PD"),
        ("mpc.bus(2, VMAX) = Inf", 6, "infinite"),
        ("mpc.bus(2, VMIN) = -1", 6, "negative voltage limit"),
        ("mpc.bus(2, VMIN) = 1.2", 6, "lower limit above its upper limit (VMIN = 1.2, VMAX = 1.1)"),
        ("mpc.bus(:, VMIN) = []", 5, "12 columns and needs at least 13"),
        ("mpc.gen(2, GEN_BUS) = 8", 11, "unknown bus (GEN_BUS = 8)"),
        ("mpc.gen(2, QMIN) = 50", 11, "lower limit above"),
        ("mpc.gen(2, [PMIN PMAX]) = Inf", 11, "no finite value"),
        ("mpc.gen(2, PC1:QC2MAX) = [80 10 -9 9 -9 9]", 11, "PC1 < PC2"),
        ("mpc.gen(2, PC1:QC2MAX) = [0 80 9 -9 9 -9]", 11, "empty capability curve"),
        ("mpc.branch(3, T_BUS) = 8", 16, "unknown bus"),
        ("mpc.branch(3, T_BUS) = 30", 16, "self loop"),
        ("mpc.branch(3, BR_X) = 0", 16, "zero impedance"),
        ("mpc.branch(3, RATE_A) = -1", 16, "negative rating"),
        ("mpc.branch(3, ANGMIN) = 5", 16, "lower limit above"),
        ("mpc.branch(4, :) = mpc.branch(1, :) * 2", 23, "branch row 4"),
        ("mpc.gencost(1, COST) = -1", 19, "non-convex"),
        ("mpc.gencost(2, NCOST:8) = [4 1 0 0 0]", 20, "cubic"),
        ("mpc.gencost(2, NCOST) = 5", 20, "fewer values"),
        ("mpc.gencost(2, 1:10) = [1 0 0 3 0 0 10 200 20 300]", 20, "non-convex"),
        ("mpc.gencost(2, 1:8) = [1 0 0 2 5 0 5 9]", 20, "do not increase"),
        ("mpc.gencost(2, 1:8) = [1 0 0 2 0 9 0 9]", 20, "one distinct point, and its output is not fixed there"),
        ("mpc.gen(2, [PMIN PMAX]) = 5; mpc.gencost(2, 1:6) = [1 0 0 1 0 9]", 20, "not fixed there"),
        ("mpc.gencost(3, :) = 2", 19, "3 rows"),
        ("mpc.baseMVA = 0", 23, "baseMVA"),
        ("mpc.version = '3'", 23, "version"),
        ("mpc.bus = 'text'", 23, "matrix of real numbers"),
    ],
)
def test_bad_data_is_refused_with_its_line(edited, tail, line, cause):
    with pytest.raises(InputError, match=rf"three\.m, line {line}: .*{re.escape(cause)}"):
        edited(tail, ignore="all")


@pytest.mark.parametrize(
    ("tail", "name"),
    [
        ("mpc.storage = ones(1, 17)", "storage"),
        ("mpc.switch = [10 7 0 0 1 90 1]", "switch"),
        ("mpc.A = sparse(1, 2, 1, 1, 10)", "constraints"),
        ("mpc.reserves.req = 10", "reserves"),
        ("mpc.if.map = [1 2]", "interfaces"),
        ("mpc.softlims.RATE_A.cost = 9", "softlims"),
    ],
)
def test_unmodelled_data_is_refused_unless_ignored(edited, caplog, tail, name):
    with pytest.raises(InputError, match=f"line 23: .*--ignore {name}$"):
        edited(tail, ignore=["facts"])
    for ignore in ([name], "all"):
        network = edited(tail, ignore=ignore)
        assert (network.source["ignored"], network.hash) == ((name,), edited().hash)
    assert caplog.text.count("ignoring") == 2


@pytest.mark.parametrize(
    "tail",
    [
        "mpc.branch_currents = [70; 0; 400];",
        "%column_names% c_rating_a\nmpc.branch_currents = [70; 0; 400];",
        "%column_names%\tc_rating_b c_rating_a\n% amperes\n\nmpc.branch_currents = [1 70; 2 0; 3 400];",
        "%column_names% length c_rating_a\nmpc.branch_more = [1 70; 2 0; 3 400];",
        "mpc.branch_currents = [70; 0; 500]; mpc.branch_current = [0; 0; 400];",
    ],
)
def test_powermodels_current_limits(edited, tail):
    assert_array_equal(edited(tail).branches.current, [0.7, INF, 4])
    assert_array_equal(edited(tail).edit(branch={1: {"current": 80}}).branches.current, [0.8, INF, 4])
    assert edited(tail, ignore="currents").hash == edited().hash


def test_only_the_first_current_rating_is_a_limit(edited):
    assert edited("%column_names% c_rating_b\nmpc.branch_currents = [70; 0; 400];").hash == edited().hash


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("mpc.branch_currents = [70; 400];", "branch_currents must hold one number for each branch"),
        ("mpc.branch_currents = ones(3, 2);", "branch_currents must hold one number for each branch"),
        ("mpc.branch_currents = [70; -1; 400];", "branch row 2 has a negative or NaN current limit"),
        ("%column_names% c_rating_a\nmpc.branch_more = ones(3, 2);", "columns that its comment names"),
        ("mpc.branch_currents = ones(3, 1);\n%column_names% c_rating_a\nmpc.branch_x = ones(3, 1);", "another table"),
    ],
)
def test_bad_current_limits(edited, tail, cause):
    with pytest.raises(InputError, match=cause):
        edited(tail)


def test_one_message_names_all_that_is_not_modelled(edited):
    tail = "mpc.storage = ones(1, 17); mpc.svc = 1; mpc.tcsc = 1; mpc.reserves.req = 10; mpc.if.map = [1 2];"
    with pytest.raises(InputError) as refusal:
        edited(tail, ignore="reserves")
    assert str(refusal.value).endswith(
        "has storage (storage), FACTS devices (svc, tcsc) and interface flow limits (if), which the solver does not "
        "model; to go without, use --ignore storage --ignore facts --ignore interfaces"
    )
    assert "Ignored on request: FACTS devices (svc, tcsc)." in edited(tail, ignore="all").assumptions


@pytest.mark.parametrize(
    ("limits", "losses", "effect"),
    [
        ("-20 50", "0 0.03", "a backward flow lowers it, and creates power once it is negative."),
        ("-Inf Inf", "-1 0", "it is negative at some flows, which creates power."),
        ("0 50", "1 -0.03", "it is negative at some flows, which creates power."),
        ("0 20", "1 -0.03", None),
        ("0 50", "0 0.03", None),
        ("-Inf Inf", "1 0", None),
    ],
)
def test_a_dc_line_that_can_create_power_is_an_assumption(edited, limits, losses, effect):
    network = edited(
        f"mpc.dcline = repmat([10 30 1 0 0 0 0 1 1 {limits} 0 0 0 0 {losses}], 2, 1); mpc.dcline(1, 3) = 0;"
    )
    sentence = f"The loss of dcline row 2 is LOSS0 + LOSS1 * PF, as in MATPOWER: {effect}"
    assert network.assumptions == ((sentence,) if effect else ())


def test_unused_data_is_no_obstacle(edited):
    assert "ignored" not in edited("mpc.dcline = [10 30 0 5 5]; mpc.storage = []; mpc.areas = [1 10];").source


def test_missing_costs(edited):
    with pytest.raises(InputError, match="no costs"):
        edited("mpc.gencost = [];")
    assert cost_at(edited("mpc.gencost = [];", ignore=["costs"]), [50, 10]) == 0
    assert cost_at(edited(ignore=["all"]), [50, 10]) > 0
    with pytest.raises(InputError, match="cannot ignore 'dclines'"):
        edited(ignore=["dclines"])


@pytest.mark.parametrize("buses", [2, 3, 8, 30])
def test_random_cases_hold_a_feasible_point(buses):
    case = random_case(5, buses)
    (vm, va), (pg, qg) = case["bus"][:, 7:9].T, case["gen"][:, 1:3].T / 100
    assert max_violation(load(case), OperatingPoint(vm, np.radians(va), pg, qg)) < 1e-12
