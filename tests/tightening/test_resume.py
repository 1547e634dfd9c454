"""The checkpoints of `tighten` keep what is done, and refuse what is not theirs."""

import errno
import hashlib
import json
import os
import shutil
import signal
from pathlib import Path

import pytest

import sbb_lrqc
from sbb_lrqc.api import tighten_run
from sbb_lrqc.cli.main import run
from sbb_lrqc.formats import sealed
from sbb_lrqc.tightening.rounds import neighbourhoods, whole

CASE, OPTIONS = "case14_ieee", {"relaxation": "qc", "workers": 1}
DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.fixture
def saved(path):
    sbb_lrqc.tighten("case5_pjm", rounds=1, cutoff="local", checkpoint=path)
    return path.read_bytes()


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr(tighten_run, "PROGRESS_SECONDS", 0.0)
    monkeypatch.setattr(whole, "MOST_IN_LANES", 8)
    monkeypatch.setattr(neighbourhoods, "BUSES_IN_TASK", 1)


def halfway(number, act):
    """A progress function that acts once, in the middle of that round."""
    acts = [act]
    return lambda now: acts and now.activity.startswith(f"round {number}:") and now.share > 0.4 and acts.pop()()


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.usefixtures("small_steps")
@pytest.mark.parametrize("more", [{}, {"cutoff": "local"}, {"cutoff": "local", "neighbourhood": 6}])
@pytest.mark.parametrize("number", [1, 2])
def test_an_interrupted_round_goes_on_without_solving_anything_twice(path, more, number):
    options, first, second = OPTIONS | more | {"rounds": 2}, [], []
    straight = sbb_lrqc.tighten(CASE, progress=first.append, **options)
    part = sbb_lrqc.tighten(CASE, checkpoint=path, progress=halfway(number, ctrl_c), **options)
    assert part.status == "interrupted" and (part.rounds[-1].round, part.rounds[-1].complete) == (number, False)
    assert sbb_lrqc.tighten(CASE, checkpoint=path, resume=True, time_limit=0, **options).bounds == part.bounds

    rest = sbb_lrqc.tighten(CASE, checkpoint=path, resume=True, progress=second.append, **options)
    assert (rest.status, rest.bounds, rest.solution) == ("round_limit", straight.bounds, straight.solution)
    assert [(each.solves, each.complete) for each in rest.rounds] == [(each.solves, True) for each in straight.rounds]
    assert second[-1].solves < 0.85 * first[-1].solves


@pytest.mark.usefixtures("small_steps")
def test_the_file_is_written_during_a_round_so_a_kill_loses_little(path, tmp_path, monkeypatch):
    monkeypatch.setattr(sealed, "LONGEST_INTERVAL", 0.0)
    copy = tmp_path / "at-the-kill.ckpt"
    done = sbb_lrqc.tighten(
        CASE, rounds=1, checkpoint=path, progress=halfway(1, lambda: shutil.copy(path, copy)), **OPTIONS
    )
    kept = sbb_lrqc.tighten(CASE, checkpoint=copy, resume=True, time_limit=0, **OPTIONS)
    assert done.rounds[1].mean_angle_range < kept.rounds[1].mean_angle_range < done.rounds[0].mean_angle_range


def test_rounds_count_from_the_first_run_and_an_end_stays_an_end(path):
    def resumed(**options):
        seen = []
        result = sbb_lrqc.tighten("case3_lmbd", checkpoint=path, resume=True, progress=seen.append, **options)
        return result.status, len(result.rounds) - 1, seen[-1].solves > 0

    sbb_lrqc.tighten("case3_lmbd", checkpoint=path, time_limit=0)
    assert resumed(rounds=2) == ("round_limit", 2, True)
    assert resumed(rounds=2) == ("round_limit", 2, False)
    rounds = len(sbb_lrqc.tighten("case3_lmbd").rounds) - 1
    assert [resumed(workers=2), resumed()] == [("converged", rounds, True), ("converged", rounds, False)]


def test_a_proof_of_infeasibility_is_kept(path):
    sbb_lrqc.tighten("infeasible", checkpoint=path)
    assert sbb_lrqc.tighten("infeasible", checkpoint=path, resume=True, time_limit=0).status == "infeasible"


def test_the_angle_that_a_sweep_chose_is_kept(path):
    options = {"rotation": "sweep", "rounds": 1, "checkpoint": path}
    sbb_lrqc.tighten("case3_lmbd", **options)
    before = json.loads(path.read_bytes().split(b"\n")[1])["rotation"]
    sbb_lrqc.tighten("case3_lmbd", resume=True, time_limit=0, **options)  # which would leave no time for a sweep
    assert json.loads(path.read_bytes().split(b"\n")[1])["rotation"] == before != 85


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("case5_pjm__api", {}, "of another network than .*case5_pjm__api"),
        ("case5_pjm", {"relaxation": "qc"}, "made with relaxation lrqc, and this run has relaxation qc"),
        ("case5_pjm", {"cutoff": None}, "made with cutoff local, and this run has no cutoff"),
        ("case5_pjm", {"neighbourhood": 3}, "made with no neighbourhood, and this run has neighbourhood 3"),
        ("case5_pjm", {"cliques": True}, "made with no cliques, and this run has cliques"),
    ],
)
def test_another_network_or_other_options_are_refused_by_name(path, saved, case, options, message):
    with pytest.raises(sbb_lrqc.InputError, match=message):
        sbb_lrqc.tighten(case, checkpoint=path, resume=True, **{"cutoff": "local"} | options)
    assert path.read_bytes() == saved


def resealed(content, change):
    first, header, rest = content[:-32].split(b"\n", 2)
    fields = json.loads(header)
    change(fields)
    body = b"\n".join([first, json.dumps(fields).encode(), rest])
    return body + hashlib.sha256(body).digest()


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda _: b"my notes\n", "not a checkpoint of sbb-lrqc"),
        (lambda _: (DATA / "checkpoint-v2.ckpt").read_bytes(), "a checkpoint of solve, not of tighten"),
        (lambda good: good[:-40], "checksum"),
        (lambda good: good[:-50] + bytes([good[-50] ^ 1]) + good[-49:], "checksum"),
        (lambda good: good.replace(b"tightening 1", b"tightening 9"), "format 9 needs a later version"),
        (lambda good: resealed(good, lambda fields: fields["incumbent"]["pg"].reverse()), "not feasible"),
        (lambda good: resealed(good, lambda fields: fields.pop("rotation")), "damaged"),
    ],
)
def test_a_foreign_or_damaged_file_is_left_untouched(path, saved, spoil, message, resume):
    path.write_bytes(spoil(saved))
    with pytest.raises(sbb_lrqc.InputError, match=message):
        sbb_lrqc.tighten("case5_pjm", cutoff="local", checkpoint=path, resume=resume)
    assert path.read_bytes() == spoil(saved) and list(path.parent.iterdir()) == [path]


def test_solve_leaves_the_file_untouched_too(path, saved):
    with pytest.raises(sbb_lrqc.InputError, match="a checkpoint of tighten, not of solve"):
        sbb_lrqc.solve("case5_pjm", checkpoint=path)
    assert path.read_bytes() == saved


def test_a_fresh_run_keeps_the_earlier_file_beside_its_own(path, saved):
    assert run(["tighten", "case5_pjm", "--rounds", "1", "--neighbourhood", "3", "--checkpoint", str(path), "-q"]) == 0
    assert path.with_name("run.ckpt.old").read_bytes() == saved != path.read_bytes()


def test_resume_needs_a_file(path):
    with pytest.raises(sbb_lrqc.InputError, match="resume needs the checkpoint"):
        sbb_lrqc.tighten("case5_pjm", resume=True)
    with pytest.raises(sbb_lrqc.InputError, match="cannot read the checkpoint"):
        sbb_lrqc.tighten("case5_pjm", checkpoint=path, resume=True)


def test_a_full_disk_costs_neither_the_run_nor_the_previous_file(path, saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    result = sbb_lrqc.tighten("case5_pjm", rounds=2, cutoff="local", checkpoint=path, resume=True)
    assert len(result.rounds) == 3 and "not up to date" in result.message and path.read_bytes() == saved


def test_a_file_of_format_1_still_loads(path):
    shutil.copy(DATA / "tightening-v1.ckpt", path)
    result = sbb_lrqc.tighten(DATA / "checkpoint-v1.m", rounds=2, cutoff="local", checkpoint=path, resume=True)
    straight = sbb_lrqc.tighten(DATA / "checkpoint-v1.m", rounds=2, cutoff="local")
    assert result.rounds[2].mean_angle_range == pytest.approx(straight.rounds[2].mean_angle_range, abs=0.01)


@pytest.mark.parametrize("neighbourhood", [None, 3])
def test_with_controls_the_settings_are_stored_and_the_best_point_stays_within_the_limits(path, neighbourhood):
    network = sbb_lrqc.load("case5_pjm").edit(branch={1: {"tap_choices": [0.98, 1.0]}, 5: {"switchable": True}})
    best = sbb_lrqc.solve(network, workers=1)
    options = {"rounds": 2, "cutoff": "local", "neighbourhood": neighbourhood, "checkpoint": path}
    first, again = sbb_lrqc.tighten(network, **options), sbb_lrqc.tighten(network, resume=True, **options)
    assert (again.bounds, again.solution, again.changes) == (first.bounds, first.solution, first.changes)
    limits = first.to_pandas("branch").set_index("row")
    assert len(best.solution.branch) == 5 < len(limits) and (limits["angmax"] < limits["angmax_before"]).sum() >= 4
    for branch in best.solution.branch:
        assert limits["angmin"][branch["row"]] - 1e-4 < branch["angle"] < limits["angmax"][branch["row"]] + 1e-4
