"""Scenarios from a DataFrame or a dict, the solutions that rows keep, and each row's change from the base case."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import sbb_lrqc
from sbb_lrqc import InputError
from sbb_lrqc.api.scenario_table import ScenarioTable
from sbb_lrqc.api.scenarios import COLUMNS
from sbb_lrqc.network.point import max_violation
from sbb_lrqc.results.study_file import read_rows
from tests.api.test_study import FORMATS, run

TABLE = """scenario,table,id,field,value
peak,bus,2,pd,50.125
peak,gen,1,cost,0.01 14 0
,,,,
out,branch,3,in_service,false
"""
EDITS = {
    "peak": {"bus": {2: {"pd": 50.125}}, "gen": {1: {"cost": [0.01, 14, 0]}}},
    "out": {"branch": {3: {"in_service": False}}},
}
QUICK = {"solve": True, "gap": 0.01}


def frame(*rows, **options):
    return pd.DataFrame(list(rows), columns=COLUMNS, **options)


TYPED = frame(
    ("peak", "bus", 2, "pd", np.float64(50.125)),
    ("peak", "gen", 1, "cost", np.array([0.01, 14, 0])),
    ("out", "Branch", 3, "in_service", False),
)


@pytest.mark.parametrize(
    "scenarios",
    [EDITS, TYPED, pd.read_csv(io.StringIO(TABLE)), pd.read_csv(io.StringIO(TABLE)).convert_dtypes()],
    ids=["dict", "typed", "text", "nullable"],
)
def test_each_form_gives_the_rows_of_the_file_and_resumes_from_them(scenarios, tmp_path):
    (tmp_path / "edits.csv").write_text(TABLE)
    settings = {"relaxations": "soc", "output": tmp_path / "t.csv"}
    from_file, _ = run("plain", scenarios=tmp_path / "edits.csv", **settings)
    result, computed = run("plain", scenarios=scenarios, **settings)
    assert [row.scenario for row in result.rows] == ["peak", "out"]
    assert (result.rows, computed) == (from_file.rows, [])
    assert result.options["scenarios"] == f"a {type(scenarios).__name__}"


def test_a_frame_of_numbers_alone_reads_as_its_file_would():
    text = (
        "Scenario,table,id,field,value\n2030,gen,1,cost,7\n,,,,\n2030,branch,1,in_service,0\n2030,branch,2,rating,inf"
    )
    (scenario,) = ScenarioTable(pd.read_csv(io.StringIO(text))).scenarios(sbb_lrqc.load("plain"))
    assert scenario.name == "2030"
    assert scenario.edits == {"gen": {1: {"cost": [7]}}, "branch": {1: {"in_service": False}, 2: {"rating": np.inf}}}


@pytest.mark.parametrize(
    ("scenarios", "cause"),
    [
        (frame(("a", "bus", 2, "pd", np.nan)), "the DataFrame of scenarios, row 0: its value is empty"),
        (frame((None, "bus", 2, "pd", 1), index=["x"]), "row x: its scenario is empty"),
        (frame(("a", "bus", 2, "pd", 1), ("a", "bus", 2, "pd", 2), index=[7, 7]), "row 1: row 0 gives the same field"),
        (frame(("a", "bus", 2.5, "pd", 1)), "row 0: plain: unknown bus id '2.5'"),
        (frame(("a", "bus", 2, "pd", True)), "row 0: plain: pd of bus 2 must be a number, not True"),
        (frame(("a", "bus", 2, "pd", "3 MW")), "row 0: '3 MW' is not a plain number"),
        (frame(), "has no scenarios"),
        (TYPED.drop(columns="id"), "has no column named id"),
        (TYPED.assign(Value=1), "has more than one column named value"),
        ({}, "the dict of scenarios is empty"),
        ({" ": {}}, "a scenario's name must be some text or a number, not ' '"),
        ({"a": {}, "a ": {}}, "two scenarios have the name 'a'"),
        ({"a": [1]}, "scenario 'a' must be a dict"),
        ({"a": {"line": {}}}, "scenario 'a': the table must be one of bus, gen, branch, dcline, not 'line'"),
        ({"a": {}, "b": {"bus": {9: {"pd": 1}}}}, "scenario 'b': plain: unknown bus id 9"),
        ([EDITS], "scenarios must be a path, a DataFrame or a dict, not list"),
    ],
)
def test_a_fault_is_named_before_any_work(scenarios, cause, tmp_path):
    with pytest.raises(InputError, match=re.escape(cause)):
        sbb_lrqc.study("plain", scenarios=scenarios, output=tmp_path / "t.csv")
    assert not (tmp_path / "t.csv").exists()


@pytest.mark.parametrize("kind", [QUICK, {"relaxations": "soc"}], ids=["solve", "bound"])
def test_each_row_keeps_a_point_of_its_own_scenario(kind, tmp_path):
    network, scenarios = sbb_lrqc.load("plain"), EDITS | {"too much": {"bus": {2: {"pd": 900}}}}
    result, _ = run(network, scenarios=scenarios, keep_solutions=True, **kind)
    *feasible, infeasible = result.rows
    assert max(max_violation(network.edit(**EDITS[row.scenario]), row.solution.point()) for row in feasible) < 1e-6
    assert (infeasible.status, infeasible.solution) == ("infeasible", None)
    assert not {"solution", "changes"} & set(result.to_pandas())
    result.save(tmp_path / "r.json")
    loaded = sbb_lrqc.load_result(tmp_path / "r.json")
    assert [row.solution.bus for row in loaded.rows[:2]] == [tuple(row.solution.bus) for row in feasible]
    assert str(loaded) == str(result)


def test_a_kept_solution_comes_with_its_changes():
    (row,) = run("infeasible", shed=1000, keep_solutions=True, **QUICK)[0].rows
    cut = sum(change["before"] - change["after"] for change in row.changes if change["field"] == "pd")
    assert cut == pytest.approx(row.shed) and cut > 1


@FORMATS
def test_solutions_are_found_again_on_resuming_and_no_stored_row_is_lost_meanwhile(name, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    settings = {"scenarios": EDITS, "relaxations": "soc", "output": tmp_path / name}
    plain, _ = run("plain", **settings)
    assert [row.solution for row in plain.rows] == [None, None]
    assert not {"solution", "changes"} & set(json.loads(plain.to_json())["rows"][0])
    stored = read_rows(tmp_path / name)
    part = sbb_lrqc.study("plain", keep_solutions=True, workers=1, progress=interrupt, **settings)
    assert (part.status, len(part.rows), read_rows(tmp_path / name)[1:]) == ("interrupted", 1, stored[1:])
    whole, computed = run("plain", keep_solutions=True, **settings)
    assert [len(row.solution.branch) for row in whole.rows] == [6, 5]
    assert len(computed) == len(read_rows(tmp_path / name)) == 2


def test_changes_are_from_the_global_optimum_of_the_base_case_which_gets_no_row(tmp_path):
    scenarios = {"same": {}, "fee": {"gen": {1: {"cost": [0.1, 5, 100]}}}}
    for expected in (["same", "fee"], []):  # and again from the file
        result, computed = run("trap", scenarios=scenarios, output=tmp_path / "t.csv", **QUICK)
        assert [row.scenario for row in computed] == expected
        assert [row.scenario for row in result.rows] == [row.scenario for row in read_rows(tmp_path / "t.csv")]
        assert [(entry.label, round(entry.change, 2)) for entry in result.ranking()] == [("fee", 100), ("same", 0)]
        assert "+100.00" in str(result)
        assert "Each change is from 4500.23, the upper bound of trap as given (optimal)." in str(result)


def test_each_case_has_its_own_base_even_if_the_rows_are_another_engines(tmp_path):
    settings = {"load_scales": 0.9, "relaxations": "soc", "output": tmp_path / "t.csv"}
    run(["plain", "case5_pjm"], engines="highs", **settings)
    result, computed = run(["plain", "case5_pjm"], **settings)
    bases = [entry.row.upper_bound - entry.change for entry in result.ranking()]
    assert (computed, bases) == ([], pytest.approx([17551.89, 5911.86], abs=0.01))


def test_the_base_case_is_not_run_if_the_file_has_it(tmp_path):
    settings = {"relaxations": "soc", "output": tmp_path / "t.csv"}
    alone, _ = run("plain", **settings)
    assert run("plain", scenarios=EDITS, **settings)[0].base_rows == alone.rows
    assert run("plain", scenarios=EDITS, outages=True, **settings)[0].base_rows == ()


def test_an_infeasible_base_case_is_why_no_change_is_shown():
    result, _ = run("infeasible", load_scales=0.1, **QUICK)
    assert [(entry.row.status, entry.change) for entry in result.ranking()] == [("optimal", None)]
    assert "As given, infeasible has no known operating point (infeasible)" in str(result)
