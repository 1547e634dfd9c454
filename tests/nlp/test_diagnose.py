import re

import pandapower as pp
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.nlp.diagnose import diagnose
from tests.cases import load_text
from tests.formats.test_psse import raw
from tests.nlp.test_cases import INF, build, changed, line


def feeder(load, link=None, pmax=99, **options):
    return build([0, load], [(0, pmax, 10)], [link or line(0, 1)], **options)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (
            build([1, 0.2, 0.1], [(0, 2, 10)], [line(1, 2)], reference=[0, 1]),
            "30 MW of load is cut off from all generation, at buses 20 and 30.",
        ),
        (feeder(1, pmax=0.75), "if PMAX rises by about 25 MW at gen row 2."),
        (
            feeder(1, pmax=0.75, segments=[(0, 1, 0), (0, 9, -4)]),
            "if PMAX rises by about 25 MW at gen row 2.",
        ),
        (changed(feeder(1), "generators", pmin=[1.5]), "if PMIN falls by about 50 MW at gen row 2."),
        (feeder(1, line(0, 1, x=0.001, rating=0.6)), "if RATE_A rises by about 40 MVA at branch row 2."),
        # 1.21 sin θ / 0.1 = 1 needs 4.74°, and 0.07 rad is 4.01°.
        (feeder(1, line(0, 1, angles=(-1, 0.07))), "if ANGMAX rises by about 0.7"),
        (feeder(0, line(0, 1, tap=1.25)), "if VMIN falls by about 0.02 p.u. at bus 20."),
        (feeder(1, couplings=[(0, 1, 0, -INF, 0.9)]), "if the P-Q curve moves by about 10 MVA at gen row 2."),
        (
            feeder(50),
            "Loosening limits alone gave no operating point. The case has an operating point if about",
        ),
        (build([0, 0.5], [(0, 1, 10)], [line(0, 1, angles=(0, 0.1)), line(0, 1, angles=(0.2, 0.3))]), "ANGM"),
    ],
)
def test_the_hint_names_what_must_give(network, words):
    assert words in diagnose(network, Budget()).message


def test_shedding_leaves_what_the_line_can_carry():
    # From 1.1 down to 0.9 with no reactive load: P = 0.9 √(1.1² − 0.9²) / 0.1 = 5.69.
    assert "4430 MW and 0 MVAr of load is shed at bus 20." in diagnose(feeder(50), Budget()).message


def test_long_lists_are_cut_short():
    network = build([0] + [0.01] * 30, [(0, 1, 10)], [], reference=range(31))
    assert diagnose(network, Budget()).message.endswith("200, 210 and 10 more.")


def test_no_time_gives_no_guess():
    assert "no time left" in diagnose(feeder(1, pmax=0.75), Budget(0)).message


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("line", "max_loading_percent", 1, r"bus 3 and bus 5; and the current limit rises by .* at line 7\.$"),
        (
            "ext_grid",
            "max_p_mw",
            20,
            r"if the upper limit on active power fed in rises by about 10 MW at ext_grid 4\.$",
        ),
    ],
)
def test_a_pandapower_net_gets_its_own_elements_named(table, column, value, words):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, index=[3, 5], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 3, index=4, min_p_mw=0, max_p_mw=100)
    pp.create_load(net, 5, 30)
    pp.create_line_from_parameters(net, 3, 5, 1, 0, 0.4, 0, 1, index=7, max_loading_percent=100)
    net[table][column] = float(value)
    result = sbb_lrqc.solve(net, workers=1)
    assert result.status == "infeasible" and re.search(words, result.message)


def test_a_raw_file_gets_its_own_elements_named(tmp_path):
    network = load_text(tmp_path, raw(branch="1,2,'A',0,0.001,0,20"), "c.raw")
    assert "if the rating rises by about 11.6 MVA at branch 1-2 'A'." in diagnose(network, Budget()).message


@pytest.mark.parametrize("run", [sbb_lrqc.solve, sbb_lrqc.bound, sbb_lrqc.tighten])
def test_the_obstacles_of_a_result_are_a_remedy(run):
    network = sbb_lrqc.load("case5_pjm").edit(branch={1: {"rating": 60}, 4: {"rating": 60}})
    obstacles = run(network).obstacles
    assert {(each["table"], each["change"], each["unit"]) for each in obstacles} == {("branch", "RATE_A rises", "MVA")}

    def eased(factor):
        return network.edit(branch={each["id"]: {"rating": 60 + factor * each["amount"]} for each in obstacles})

    assert [sbb_lrqc.local(eased(factor)).status for factor in (0.99, 1.01)] == ["no_solution", "feasible"]


def test_stranded_load_is_an_obstacle():
    network = sbb_lrqc.load("case5_pjm").edit(branch={1: {"in_service": False}, 4: {"in_service": False}})
    expected = {"table": "bus", "id": 2, "change": "the load falls", "amount": 300, "unit": "MW"}
    assert diagnose(network, Budget()).obstacles == [expected]
