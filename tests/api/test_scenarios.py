"""Studies of load factors, outages and tables of edits."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sbb_lrqc
from sbb_lrqc import InputError
from sbb_lrqc.api.scenario_table import ScenarioTable
from sbb_lrqc.results.study_file import read_rows
from tests.api.test_study import FORMATS, run
from tests.ray_cluster import RayCluster

DATA = Path(__file__).parents[1] / "data"
HEADER = "scenario,table,id,field,value\n"
TABLE = HEADER + "peak,bus,2,pd,330.5\nrepair,branch,3,in_service,false\npeak,gen,1,cost,0.01 14 0\n"
EDITS = {
    "peak": {"bus": {2: {"pd": 330.5}}, "gen": {1: {"cost": [0.01, 14, 0]}}},
    "repair": {"branch": {3: {"in_service": False}}},
}
QUICK = {"solve": True, "gap": 0.1}


@pytest.fixture(scope="module")
def network():
    return sbb_lrqc.load("case5_pjm")


@pytest.fixture
def table(tmp_path):
    def written(content):
        (tmp_path / "edits.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "edits.csv"

    return written


def test_each_load_factor_gets_the_verdict_of_its_own_solve(network):
    result, _ = run(network, load_scales=[0.9, 1, 2], workers=2, **QUICK)
    assert [(row.scenario, row.status, row.demand) for row in result.rows] == [
        ("load x0.9", "optimal", 900),
        ("", "optimal", 1000),
        ("load x2", "infeasible", 2000),
    ]
    assert result.rows[0].upper_bound == pytest.approx(sbb_lrqc.local(network.scale_load(0.9)).upper_bound)
    assert [entry.label for entry in result.ranking()] == ["load x2", "as given", "load x0.9"]
    assert "2 optimal, 1 infeasible" in str(result)


def test_every_outage_gets_a_verdict_and_one_that_splits_the_network_says_so():
    radial = sbb_lrqc.load("case5_pjm").edit(branch={4: {"in_service": False}}, bus={2: {"pd": 100}})
    rows = {row.scenario: row for row in run(radial, outages=True, workers=2, **QUICK)[0].rows}
    assert len(rows) == 1 + 5
    assert {row.status for row in rows.values()} == {"optimal", "infeasible"}
    stranded, separate = rows["branch 1 (1-2) out"], rows["branch 5 (3-4) out"]  # bus 3 can supply itself
    assert (stranded.status, separate.status) == ("infeasible", "optimal")
    assert [name for name, row in rows.items() if row.islands == 2] == [stranded.scenario, separate.scenario]
    assert [row.message.count("2 islands") for row in (stranded, separate)] == [1, 1]


@FORMATS
def test_rows_are_in_the_file_as_they_end_and_only_changed_scenarios_run_again(network, table, name, tmp_path):
    output, lengths = tmp_path / name, []
    settings = QUICK | {"scenarios": table(TABLE), "output": output, "resume": True}
    first = sbb_lrqc.study(network, progress=lambda *_: lengths.append(len(read_rows(output))), **settings)
    assert lengths == [1, 2]
    costs = [sbb_lrqc.local(network.edit(**edits)).upper_bound for edits in EDITS.values()]
    assert [row.upper_bound for row in first.rows] == pytest.approx(costs)
    assert run(network, **settings)[1] == []
    table(TABLE.replace("330.5", "320"))
    assert [row.scenario for row in run(network, **settings)[1]] == ["peak"]
    assert len(run(network, **settings | {"gap": 0.2})[1]) == 2


def test_a_change_to_a_branch_out_of_service_counts_once_a_scenario_brings_it_back(network, table, tmp_path):
    settings = {"scenarios": table(HEADER + "back,branch,1,in_service,true"), "output": tmp_path / "t.csv"}
    weak, strong = (network.edit(branch={1: {"in_service": False, "rating": rating}}) for rating in (200, 400))
    assert weak.hash == strong.hash
    (dear,), (cheap,) = (run(case, relaxations="soc", **settings)[1] for case in (weak, strong))
    assert cheap.upper_bound < dear.upper_bound - 100


def test_scenarios_combine_with_load_factors_and_need_no_solve(network, table):
    rows = run(network, scenarios=table(TABLE), load_scales=[1, 0.5], relaxations="soc")[0].rows
    assert [row.scenario for row in rows] == ["peak", "repair", "load x0.5, peak", "load x0.5, repair"]
    assert {row.status for row in rows} == {"bounded"}
    assert rows[2].demand == 1030.5 / 2


@FORMATS
def test_a_table_of_the_first_release_resumes_whole(name, tmp_path):
    old = DATA / f"result-v1-{name}"
    output, before = shutil.copy(old, tmp_path), read_rows(old)
    result, computed = run("plain", relaxations=["soc", "lrqc", "qc"], output=output)
    assert [row.relaxation for row in computed] == ["qc"]
    assert read_rows(output)[:2] == list(result.rows[:2]) == before


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        ("\ufeff" + TABLE.replace("\n", "\r\n")).encode(),
        TABLE.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + TABLE.replace(",", ";").replace(".", ",").replace("false", "FALSE"),
        "Winter cases,,,,\n,,,,\n" + TABLE.replace("0.01 14 0", '"[0.01, 14, 0]"') + ",,,,\n",
        'Value, Field, ID, Table, Note, Scenario\n330.5, Pd, 2.0, Bus, "a, b", peak\n"0.01, 14, 0",cost,1,gen,,peak\n'
        "0,in_service,3,branch,,repair",
    ],
    ids=["plain", "bom", "utf16", "semicolons", "title", "reordered"],
)
def test_a_table_reads_as_spreadsheets_save_it(network, table, content):
    assert {s.name: s.edits for s in ScenarioTable(table(content)).scenarios(network)} == EDITS


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,bus,2,pd,1\n\na,bus,99,pd,1", "row 4: .*99"),
        ("a,bus,2,qd,1\na,bus,2,pdd,1", "row 3: .*pdd"),
        ("a,line,2,x,1", "row 2: the table must be one of"),
        ("a,bus,2,pd,3 MW", "row 2: '3 MW' is not a plain number"),
        ("a,bus,2,pd,nan", "row 2: 'nan' is not"),
        ('a,bus,2,pd,"1,200"', "row 2: '1,200' is ambiguous"),
        ("a,bus,2,pd,1,5", "row 2: it has more cells"),
        ('a,gen,1,cost,"14,5"', "row 2: the commas in '14,5' are ambiguous"),
        ("a,bus,2,pd,1\n,bus,3,pd,1", "row 3: its scenario is empty"),
        ("a,bus,2,pd,1\na,bus,2,pd,2", "row 3: row 2 gives the same field"),
        ("a,branch,2,in_service,maybe", "row 2: in_service must be"),
        ("a,bus,2,vmin,1.05\na,bus,2,vmax,1.0", "rows 2, 3: "),
        ("peak,bus,2,pd,1\nPeak.,bus,3,pd,2", "row 3: its scenario 'Peak.' is nearly 'peak'"),
        ("", "no scenarios"),
    ],
)
def test_a_bad_row_is_named_before_any_work(network, table, rows, cause, tmp_path):
    with pytest.raises(InputError, match=f"edits.csv.* {cause}"):
        sbb_lrqc.study(network, scenarios=table(HEADER + rows), output=tmp_path / "t.csv", **QUICK)
    assert not (tmp_path / "t.csv").exists()


def test_thousands_are_not_taken_for_decimals_between_semicolons(table):
    with pytest.raises(InputError, match=r"row 2: '1\.200' is ambiguous; write 1200 or 1\.2000"):
        ScenarioTable(table(HEADER.replace(",", ";") + "a;bus;2;pd;1.200"))


@pytest.mark.parametrize(
    "bad", [{"gap": 0.1}, {"solve": True, "rounds": 1}, {"load_scales": [1, -1]}, {"resume": True}, {"objective": "x"}]
)
def test_options_that_cannot_hold_are_refused(network, bad):
    with pytest.raises(InputError):
        sbb_lrqc.study(network, **bad)


DRIVER = """
import json, sys, sbb_lrqc
sbb_lrqc.study("case5_pjm", ray="auto", progress=lambda *_: input("a row has ended\\n"), **json.loads(sys.argv[1]))
"""


def test_a_study_on_ray_outlives_a_worker_and_resumes_after_its_own_death(network, tmp_path):
    factors, output = [0.5 + k / 32 for k in range(20)] + [2], tmp_path / "t.csv"
    settings = {"solve": True, "gap": 0.2, "load_scales": factors}
    command = [sys.executable, "-c", DRIVER, json.dumps(settings | {"output": str(output)})]
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with RayCluster(nodes=1, cpus=2) as cluster, cluster.as_default():
        with subprocess.Popen(command, **streams) as driver:
            assert driver.stdout.readline()
            assert cluster.kill_worker(cluster.worker_pids()[0])
            for _ in range(5):
                print(file=driver.stdin, flush=True)
                assert driver.stdout.readline()
            driver.kill()
        kept = read_rows(output)
        _, computed = run(network, ray="auto", output=output, resume=True, **settings)
    assert (len(kept), len(computed)) == (6, len(factors) - 6)
    assert set(read_rows(output)) == {*kept, *computed}
    verdicts = [(row.scenario, row.status) for row in run(network, **settings)[0].rows]
    assert [(row.scenario, row.status) for row in read_rows(output)] == verdicts
