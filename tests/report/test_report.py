"""Reports."""

import base64
import json
import sys
from dataclasses import replace
from html.parser import HTMLParser
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import sbb_lrqc
from sbb_lrqc import load_result
from sbb_lrqc.cli.commands import commands
from sbb_lrqc.results.binding import binding_limits
from tests.cases import random_case

DATA = Path(__file__).parents[1] / "data"
NASTY = r"<script>alert(1)</script> $\nope{$ 網"


class Page(HTMLParser):
    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.programs, self.map, self.script = [], None, None
        sbb_lrqc.write_report(folder / "report.html", result)
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.script = dict(attributes) if tag == "script" else None
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_endtag(self, tag):
        self.script = None

    def handle_data(self, data):
        if self.script is None:
            self.text += data + "\n"
        elif not self.script:
            self.programs.append(data)
        elif self.script.get("id") == "map-data":
            self.map = json.loads(data)

    def details(self, start):
        (found,) = (text for text in self.map["details"] if text.startswith(start))
        return found

    def words_in_plots(self):
        drawings = (ElementTree.fromstring(base64.b64decode(link.partition(",")[2])) for link in self.links)
        return [text for drawing in drawings for text in drawing.itertext()]


def saved(command):
    return load_result(DATA / f"result-v1-{command}.json")


def test_a_solve_page_is_whole_self_contained_and_keeps_names_as_text(tmp_path):
    case = random_case(2, 4) | {"name": NASTY, "bus_name": [NASTY] * 4}
    result = sbb_lrqc.solve(case, gap=0.05, workers=1)
    page = Page(replace(result, local_cost=result.upper_bound + 250, message=NASTY, assumptions=["A guess."]), tmp_path)
    for words in ("The global optimum costs", "saves 250.00", "Bounds over time", "Dispatch", "Prices"):
        assert words in page.text
    assert all(words in page.text for words in ("Voltage profile", "Binding limits", "Where the time went"))
    assert "Assumptions\nA guess." in page.text
    assert len(page.links) == 6
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert page.text.count(NASTY) >= 7
    assert not page.tags & {"link", "iframe"}
    assert len(page.programs) == 4 and not any("alert(1)" in program for program in page.programs)


def test_an_infeasible_page_draws_the_network_and_no_point(tmp_path):
    case = random_case(0, 3)
    case["bus"][:, 2] += 1e4
    page = Page(sbb_lrqc.solve(case, workers=1), tmp_path)
    assert "no operating point meets" in page.text
    assert page.map["ids"] == [str(int(bus)) for bus in case["bus"][:, 0]]
    assert "Dispatch" not in page.text


def test_a_page_needs_no_bounds_and_no_network(tmp_path):
    empty = {"solution": None, "upper_bound": None, "lower_bound": None, "history": (), "seconds_in": {}}
    page = Page(replace(saved("solve"), status="time_limit", **empty), tmp_path)
    assert "Time ran out. No operating point was found, and no lower bound was proven." in page.text
    assert page.links == [] and page.map is None
    assert len(page.programs) == 1  # the tables' alone


def test_a_tightening_page_from_a_saved_result(tmp_path):
    page = Page(saved("tighten"), tmp_path)
    assert "may cut off dearer ones" in page.text
    assert {"before", "after", "round"} <= set(page.words_in_plots())


def test_a_study_page_keeps_names_as_text(tmp_path):
    study = saved("study")
    page = Page(replace(study, rows=[replace(row, case=NASTY) for row in study.rows[:2]]), tmp_path)
    assert NASTY in page.text
    assert NASTY in page.words_in_plots()
    assert len(page.programs) == 1


def test_binding_limits_of_the_five_bus_case():
    found = {(b.element, b.side, b.kind) for b in binding_limits(sbb_lrqc.local("case5_pjm").solution)}
    assert {limit for limit in found if "power" not in limit[2]} == {
        ("branch 6 (4 → 5)", "maximum", "flow"),
        ("bus 3", "maximum", "voltage"),
    }
    assert ("generator 4 at bus 4", "minimum", "active power") in found


def test_binding_limits_are_ranked_within_their_kinds(tmp_path):
    result = sbb_lrqc.local("case118_ieee__api")
    limits = binding_limits(result.solution)
    groups = [(kind, [b.saving for b in group]) for kind, group in groupby(limits, lambda b: b.kind)]
    assert [kind for kind, _ in groups] == ["flow", "voltage", "active power", "reactive power"]
    assert all(savings == sorted(savings, reverse=True) for _, savings in groups)
    assert groups[2][1][0] > groups[0][1][-1]  # one ranking would have put generators above a congested line
    assert {f"{kind.capitalize()} ({len(savings)})" for kind, savings in groups} <= set(
        Page(result, tmp_path).text.splitlines()
    )


def test_a_limit_saves_what_its_multiplier_predicts():
    result = sbb_lrqc.local("case5_pjm")
    limits = binding_limits(result.solution)
    assert (limits[0].element, limits[0].kind) == ("branch 6 (4 → 5)", "flow")
    eased = sbb_lrqc.local(result.network.edit(branch={6: {"rating": 241}}))
    assert limits[0].saving == pytest.approx(result.upper_bound - eased.upper_bound, rel=0.02)


def test_a_page_of_scenarios_ranks_them_and_plots_cost_against_load(tmp_path):
    study = sbb_lrqc.study("case5_pjm", solve=True, gap=0.2, load_scales=[0.9, 1, 1.1, 2])
    page = Page(replace(study, rows=[replace(study.rows[0], scenario=NASTY), *study.rows[1:]]), tmp_path)
    places = [page.text.index(name) for name in ("load x2", "load x1.1", "as given", NASTY)]
    assert places == sorted(places)
    assert {"load x1.1", NASTY, "infeasible", "total demand of case5_pjm (MW)"} <= set(page.words_in_plots())
    assert len(page.programs) == 1


def test_a_study_maps_each_outage_against_the_whole_grid_at_the_same_load(tmp_path):
    network = sbb_lrqc.load("case5_pjm")
    study = sbb_lrqc.study(network, solve=True, gap=0.5, outages=True, load_scales=[1, 2], workers=1)
    page = Page(replace(study, network=network), tmp_path)
    cost = {row.scenario: row.upper_bound for row in study.rows}
    usual, doubled = page.details("branch 2 (1 → 4)").splitlines()[1:]
    assert usual.startswith("Out: optimal") and usual.endswith(f"({cost['branch 2 (1-4) out'] - cost['']:+.2f})")
    assert doubled == "Out at load x2: infeasible"
    assert "its outage is infeasible (6)" in page.text


def test_changes_are_marked_and_a_saved_result_lacks_only_what_is_off(tmp_path):
    result = sbb_lrqc.local(sbb_lrqc.load("case5_pjm").edit(branch={5: {"switchable": True}}))
    page = Page(result, tmp_path)
    assert page.details("branch 5 ").splitlines()[1:] == ["Open", "Open branch 5."]
    assert "changed (1)" in page.text and "Dashed branches are open." in page.text
    loaded = Page(replace(result, network=None), tmp_path)
    assert set(page.map["details"]) - set(loaded.map["details"]) == {page.details("branch 5 ")}


def test_obstacles_are_marked_and_saved(tmp_path):
    obstacle = {"table": "gen", "id": 1, "change": "PMAX rises", "amount": 12.5, "unit": "MW"}
    result = replace(sbb_lrqc.solve("infeasible", workers=1), obstacles=[obstacle])
    page = Page(result, tmp_path)
    assert page.details("bus 1\n").endswith("To be feasible: PMAX rises by 12.5 MW at generator 1 at bus 1")
    assert "would have to give way (1)" in page.text
    result.save(tmp_path / "r.json")
    assert "gen 1\nPMAX rises\n12.5 MW" in Page(load_result(tmp_path / "r.json"), tmp_path).text


def test_dc_lines_and_a_lone_bus_are_drawn(tmp_path):
    case = random_case(1, 3)
    ends = case["bus"][:2, 0]
    case["dcline"] = [[*ends, 1, 0, 0, 0, 0, 1, 1, 2, 2, -5, 5, -5, 5, 0, 0.25]]
    assert "Sends 2.00 MW, of which 1.50 MW arrive" in Page(sbb_lrqc.local(case), tmp_path).details("DC line 1")
    lone = {"baseMVA": 100, "bus": [[7, 3, 50, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]], "branch": []}
    lone |= {"gen": [[7, 0, 0, 50, -50, 1, 100, 1, 100, 0]], "gencost": [[2, 0, 0, 2, 20, 0]]}
    assert "Price 20 (cost per MWh)" in Page(sbb_lrqc.local(lone), tmp_path).details("bus 7")


def test_the_remaining_gap_is_shown_only_while_there_is_one(tmp_path):
    result = sbb_lrqc.bound("case5_pjm")
    assert {"Remaining gap", "Where the remaining gap sits"} <= set(Page(result, tmp_path).text.splitlines())
    assert "emaining gap" not in Page(replace(result, lower_bound=result.upper_bound), tmp_path).text


@pytest.mark.parametrize("command", ["local", "bound"])
def test_local_and_bound_write_reports(command, tmp_path):
    done = CliRunner().invoke(commands, [command, "case5_pjm", "--report", str(tmp_path / "r.html")])
    assert done.exit_code == 0
    assert f"sbb-lrqc {command}</p>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_missing_library_is_named_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        sbb_lrqc.write_report(tmp_path / "r.html", saved("local"))
    assert list(tmp_path.iterdir()) == []
