"""What a result says of a point that moves controls or cuts load."""

import csv

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc import load
from sbb_lrqc.api.scenarios import branch_outages
from sbb_lrqc.api.start import Start
from sbb_lrqc.network.point import cost, max_violation
from sbb_lrqc.results.study_file import read_rows
from tests.results.at_settings import applied, result_at


@pytest.fixture(scope="module")
def plain():
    """Bus 8 has only a condenser, at an angle of its own, and bus 14 has more load than can reach it."""
    network = load("case14_ieee")
    bus = network.source["bus"].copy()
    bus[7, 8] = 25
    return load({**network.source, "bus": bus}).edit(bus={14: {"pd": 150}}, branch={3: {"in_service": False}})


@pytest.fixture(scope="module")
def result(plain):
    branch = {8: {"tap_choices": [0.95, 1]}, 9: {"shift_choices": [-3, 0]}, 3: {"switchable": True}}
    network = load(plain, shed=1000).edit(
        branch=branch | {14: {"switchable": True}}, bus={9: {"bs_choices": [19, 29]}}, gen={3: {"committable": True}}
    )
    return result_at(network, [0.95, np.radians(-3), 0.29, 1, 0, 0], given_cost=1e6)


def test_changes_have_the_names_and_units_of_edit(result):
    settings = [tuple(change.values()) for change in result.changes if change["field"] not in ("pd", "qd")]
    assert settings == [
        ("branch", 8, "tap", 0.978, 0.95),
        ("branch", 9, "shift", 0, -3),
        ("bus", 9, "bs", 19, 29),
        ("branch", 3, "in_service", False, True),
        ("branch", 14, "in_service", True, False),
        ("gen", 3, "in_service", True, False),
    ]
    assert 2 <= len(result.changes) - len(settings) < 12  # not a trace of a cut at every bus


def test_the_solution_is_a_point_of_the_edited_case(plain, result):
    edited, point = applied(plain, result.changes), result.solution.point()
    assert result.solution.fits(edited)
    assert max_violation(edited, point) < 1e-6
    assert result.solution.bus[7]["va"] == pytest.approx(25)
    cut = (plain.buses.demand - edited.buses.demand).real.sum() * 100
    assert cut > 1 and cost(edited, point) + 1000 * cut == pytest.approx(result.upper_bound, rel=1e-6)
    assert point.multipliers is not None


def test_the_written_case_is_plain_and_has_the_changes(plain, result, tmp_path):
    sbb_lrqc.write_case(tmp_path / "solved.m", result)
    assert load(tmp_path / "solved.m").hash == applied(plain, result.changes).hash


@pytest.mark.parametrize("name", ["r.json", "r.m"])
def test_a_start_carries_its_settings_and_its_cuts(plain, result, tmp_path, name):
    result.save(tmp_path / "r.json")
    sbb_lrqc.write_case(tmp_path / "r.m", result)
    start = Start.read(result.network, tmp_path / name)
    assert start.violation is None
    assert cost(result.network, start.point) == pytest.approx(result.upper_bound, rel=1e-6)
    assert Start.read(load(result.network, max_changes=5), result).violation == "the limit on changes, with 6"
    assert "balance" in Start.read(plain, result).violation


def test_the_summary_and_the_report_say_what_to_change(result, tmp_path):
    result.save(tmp_path / "r.json")
    loaded = sbb_lrqc.load_result(tmp_path / "r.json")
    assert loaded == result and loaded.changes[3]["after"] is True
    sbb_lrqc.write_report(tmp_path / "r.html", loaded)
    phrases = "Open branch 14.", "Close branch 3.", "Stop generator 3.", "from 0.978 to 0.95", "MW at bus 14"
    for text in (str(result), (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert all(phrase in text for phrase in (*phrases, f"save {1e6 - result.upper_bound:.2f}"))
    assert len(sbb_lrqc.plots.network(result).axes) == 1


def test_an_outage_cannot_be_closed_again(plain):
    network = plain.edit(branch={1: {"switchable": True}, 3: {"switchable": True}})
    outages = branch_outages(network)
    assert len(outages) == 19
    assert 1 not in outages[0].applied_to(network).branches.row


def test_a_study_says_how_much_is_cut_and_resumes_an_older_table(tmp_path):
    network, path = "case5_pjm", tmp_path / "t.csv"
    options = {"shed": 1000, "load_scales": [1, 2], "relaxations": "soc", "output": path, "workers": 1}
    result = sbb_lrqc.study(network, **options)
    usual, doubled = read_rows(path)
    assert usual.shed == 0 and doubled.shed > 2000 - 1530 and "MW at bus" in doubled.message
    assert f"{doubled.shed:.2f} MW" in str(result)
    header, *rows = csv.reader(path.read_text().splitlines())
    assert header[-1] == "shed"
    with path.open("w", newline="") as older:
        csv.writer(older).writerows(cells[:-1] for cells in (header, *rows))
    assert [row.seconds for row in sbb_lrqc.study(network, **options).rows] == [usual.seconds, doubled.seconds]
