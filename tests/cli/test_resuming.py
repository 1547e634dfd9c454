"""After Ctrl-C, a command says how to resume, and doing so works."""

import json
import signal

import pytest

from sbb_lrqc.cli.display import Display
from sbb_lrqc.cli.resuming import how_to_resume
from tests.cli.test_cli import cli

__all__ = ["cli"]


@pytest.fixture
def interrupted(cli, monkeypatch):
    """The last line of a command that gets Ctrl-C when it first reports."""

    def last_line(line):
        with monkeypatch.context() as patch:
            for report in ("progress", "row"):
                patch.setattr(Display, report, lambda *_: signal.raise_signal(signal.SIGINT))
            code, out, err = cli(f"{line} --workers 1 --json -")
        assert (code, json.loads(out)["status"]) == (130, "interrupted")
        return err.splitlines()[-1]

    return last_line


@pytest.mark.parametrize("line", ["solve case5_pjm", "tighten case5_pjm --rounds 2"])
def test_a_run_resumes_from_its_checkpoint(cli, interrupted, line):
    assert interrupted(line).startswith("This run cannot be resumed. Next time, add --checkpoint FILE")
    line += " --checkpoint run.ckpt"
    assert interrupted(line) == "To resume from run.ckpt, run the same command again with --resume."
    assert interrupted(f"{line} --resume") == "To resume from run.ckpt, run the same command again."
    code, _, err = cli(f"{line} --resume")
    assert (code, "resume" in err) == (0, False)


def test_a_study_resumes_from_its_table(cli, interrupted, monkeypatch):
    monkeypatch.setattr("sbb_lrqc.api.study.QUEUED", 0)  # so that the last rows cannot have ended yet
    line = "study plain --load-scale 0.7,0.8,0.9,1 --relaxation soc"
    assert interrupted(line).startswith("This run cannot be resumed. Next time, add --output FILE.csv")
    assert interrupted(f"{line} --output t.csv") == "To resume from t.csv, run the same command again."
    code, _, err = cli(f"{line} --output t.csv")
    assert (code, "[1/4]" in err, "[4/4]" in err) == (0, False, True)


def test_a_checkpoint_that_was_never_written_is_not_offered(tmp_path):
    assert how_to_resume("solve", {"checkpoint": str(tmp_path / "run")}).startswith("Nothing was saved in")
