"""Reports."""

import base64
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import sbb_lrqc
from sbb_lrqc import load_result
from sbb_lrqc.results.binding import binding_limits
from tests.cases import random_case

DATA = Path(__file__).parents[1] / "data"
NASTY = r"<script>alert(1)</script> $\nope{$ 網"


class Page(HTMLParser):
    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        sbb_lrqc.write_report(folder / "report.html", result)
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"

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
    assert len(page.links) == 7
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert page.text.count(NASTY) >= 7
    assert not page.tags & {"script", "link", "iframe"}


def test_an_infeasible_page_draws_the_network_and_no_point(tmp_path):
    case = random_case(0, 3)
    case["bus"][:, 2] += 1e4
    page = Page(sbb_lrqc.solve(case, workers=1), tmp_path)
    assert "no operating point meets" in page.text
    assert "3 buses" in page.text
    assert "Dispatch" not in page.text


def test_a_page_needs_no_bounds_and_no_network(tmp_path):
    empty = {"solution": None, "upper_bound": None, "lower_bound": None, "history": (), "seconds_in": {}}
    page = Page(replace(saved("solve"), status="time_limit", **empty), tmp_path)
    assert "Time ran out. No operating point was found, and no lower bound was proven." in page.text
    assert page.links == []


def test_a_tightening_page_from_a_saved_result(tmp_path):
    page = Page(saved("tighten"), tmp_path)
    assert "may cut off dearer ones" in page.text
    assert {"before", "after", "round"} <= set(page.words_in_plots())


def test_a_study_page_keeps_names_as_text(tmp_path):
    study = saved("study")
    page = Page(replace(study, rows=[replace(row, case=NASTY) for row in study.rows[:2]]), tmp_path)
    assert NASTY in page.text
    assert NASTY in page.words_in_plots()
    assert "script" not in page.tags


def test_binding_limits_of_the_five_bus_case():
    found = {(b.element, b.side, b.kind) for b in binding_limits(sbb_lrqc.local("case5_pjm").solution)}
    assert {limit for limit in found if "power" not in limit[2]} == {
        ("branch 6 (4 → 5)", "maximum", "flow"),
        ("bus 3", "maximum", "voltage"),
    }
    assert ("generator 4 at bus 4", "minimum", "active power") in found


def test_binding_limits_are_ranked_by_what_they_cost():
    result = sbb_lrqc.local("case5_pjm")
    limits = binding_limits(result.solution)
    assert [b.saving for b in limits] == sorted((b.saving for b in limits), reverse=True)
    assert (limits[0].element, limits[0].kind) == ("branch 6 (4 → 5)", "flow")
    eased = sbb_lrqc.local(result.network.edit(branch={6: {"rating": 241}}))
    assert limits[0].saving == pytest.approx(result.upper_bound - eased.upper_bound, rel=0.02)


def test_a_page_of_scenarios_ranks_them_and_plots_cost_against_load(tmp_path):
    study = sbb_lrqc.study("case5_pjm", solve=True, gap=0.2, load_scales=[0.9, 1, 1.1, 2])
    page = Page(replace(study, rows=[replace(study.rows[0], scenario=NASTY), *study.rows[1:]]), tmp_path)
    places = [page.text.index(name) for name in ("load x2", "load x1.1", "as given", NASTY)]
    assert places == sorted(places)
    assert {"load x1.1", NASTY, "infeasible", "total demand of case5_pjm (MW)"} <= set(page.words_in_plots())
    assert "script" not in page.tags
