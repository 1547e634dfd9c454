"""An exception in a task reaches the user of each command as an error, and costs no saved work."""

import json

import pytest

import sbb_lrqc
from sbb_lrqc.cli.main import run
from sbb_lrqc.errors import TaskError
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.results.study_file import read_rows

BUG = "ZeroDivisionError: division by zero"


def plant_bug(monkeypatch, after=0):
    """Make every relaxation fail, once `after` of them are solved."""
    solve, spared = Relaxation.solve, iter([True] * after)

    def buggy(*arguments, **keywords):
        return solve(*arguments, **keywords) if next(spared, False) else 1 / 0

    monkeypatch.setattr(Relaxation, "solve", buggy)


@pytest.mark.parametrize("command", ["solve", "tighten"])
def test_a_command_ends_with_the_workers_traceback(command, monkeypatch, capfd):
    plant_bug(monkeypatch)
    assert run([command, "case3_lmbd", "--quiet"]) == 1
    out, err = capfd.readouterr()
    assert out == ""
    assert "else 1 / 0" in err
    assert err.splitlines()[-1].startswith(f"sbb-lrqc: internal error: TaskError: {BUG}")


@pytest.mark.parametrize("after", [0, 4])
def test_the_search_resumes_from_where_the_bug_struck_and_its_proof_holds(after, monkeypatch, tmp_path):
    options = {"checkpoint": tmp_path / "run.ckpt", "certificate": tmp_path / "run.proof", "workers": 1}
    seen = []
    plant_bug(monkeypatch, after)
    with pytest.raises(TaskError, match=BUG):
        sbb_lrqc.solve("trap", tightening=False, progress=seen.append, **options)
    before = seen[-1]
    monkeypatch.undo()
    seen.clear()
    resumed = sbb_lrqc.solve("trap", resume=True, progress=seen.append, **options)
    assert seen[0].nodes >= before.nodes > after / 2
    assert resumed.status == "optimal"
    assert resumed.upper_bound == pytest.approx(sbb_lrqc.solve("trap").upper_bound, rel=1e-7)
    assert sbb_lrqc.verify("trap", options["certificate"]).status == "verified"


@pytest.mark.parametrize("kind", ["--solve", "--rounds=1", "--rounds=0"])
def test_a_studys_row_is_an_error_until_the_bug_is_gone(kind, monkeypatch, capfd, tmp_path):
    table = tmp_path / "table.csv"
    arguments = ["study", "plain", "--relaxation=soc", kind, "--quiet", f"--output={table}"]
    plant_bug(monkeypatch)
    assert run(arguments) == 1
    err = capfd.readouterr().err
    assert err.startswith(f"sbb-lrqc: error: plain: {BUG}") and "else 1 / 0" in err
    assert err.splitlines()[-1].startswith("sbb-lrqc: internal error: StudyError: a bug ended 1 of the study's rows")
    assert [(row.status, row.message[: len(BUG)]) for row in read_rows(table)] == [("error", BUG)]
    monkeypatch.undo()
    assert run(arguments) == 0
    assert [row.lower_bound > 0 for row in read_rows(table)] == [True]


def plant_lack_of_memory(monkeypatch):
    def refused(*_, **__):
        raise MemoryError("a solve needs 9.0 GiB")

    monkeypatch.setattr(Relaxation, "solve", refused)


def test_too_little_memory_is_no_bug(monkeypatch, capfd):
    plant_lack_of_memory(monkeypatch)
    assert run(["bound", "case3_lmbd", "--quiet"]) == 2
    assert capfd.readouterr().err == "sbb-lrqc: error: memory ran out: a solve needs 9.0 GiB\n"


def test_a_search_and_a_studys_row_say_that_memory_ran_out(monkeypatch):
    plant_lack_of_memory(monkeypatch)
    result = sbb_lrqc.solve("case3_lmbd", workers=1)
    assert result.status == "stalled" and result.message.startswith("Memory ran out")
    (row,) = sbb_lrqc.study("case3_lmbd", relaxations="soc", workers=1).rows
    assert (row.status, row.message) == ("error", "memory ran out: a solve needs 9.0 GiB")


def test_a_study_writes_its_other_rows_before_it_reports_a_bug(monkeypatch, tmp_path):
    plant_bug(monkeypatch, after=1)
    path = tmp_path / "study.json"
    assert run(["study", "plain", "trap", "--relaxation=soc", "--workers=1", "--quiet", f"--json={path}"]) == 1
    assert [row["status"] for row in json.loads(path.read_text())["rows"]] == ["bounded", "error"]
