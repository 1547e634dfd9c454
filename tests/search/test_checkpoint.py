"""Checkpoints lose nothing, and refuse what is not theirs."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.search.branching import PseudoCosts
from sbb_lrqc.search.checkpoint import Checkpoint
from sbb_lrqc.search.tree import Node, Tree

SLOW = {"relaxation": "lrqc", "cliques": False, "tightening": False, "workers": 1}


@pytest.fixture
def partway(tmp_path):
    path = tmp_path / "run.ckpt"
    return path, sbb_lrqc.solve("case3_lmbd__api", node_limit=9, checkpoint=path, **SLOW)


def test_a_run_continues_where_it_stopped_under_other_options(partway):
    path, first = partway
    same = sbb_lrqc.solve("case3_lmbd__api", checkpoint=path, resume=True, time_limit=0)
    assert (same.lower_bound, same.upper_bound, same.nodes) == (first.lower_bound, first.upper_bound, 9)
    assert same.solution == first.solution
    done = sbb_lrqc.solve("case3_lmbd__api", checkpoint=path, resume=True, workers=2)
    assert done.status == "optimal" and done.history[: len(first.history)] == first.history
    assert sbb_lrqc.solve("case3_lmbd__api", checkpoint=path, resume=True).solves == {}


def test_a_tighter_gap_brings_back_what_a_looser_one_cut_off(tmp_path):
    """At a 30% gap the flat start's optimum passes, and the true one is discarded."""
    path = tmp_path / "run.ckpt"
    loose = sbb_lrqc.solve("trap", gap=0.3, checkpoint=path, workers=1)
    tight = sbb_lrqc.solve("trap", checkpoint=path, resume=True, workers=1)
    assert loose.status == tight.status == "optimal" and tight.gap <= 1e-4
    assert loose.upper_bound > 5000 and tight.upper_bound == pytest.approx(4500.22, abs=0.02)
    assert min(lower for _, lower, _ in tight.history[len(loose.history) :]) >= loose.lower_bound


def test_a_proof_of_infeasibility_is_kept(tmp_path):
    sbb_lrqc.solve("infeasible", checkpoint=tmp_path / "run.ckpt")
    assert sbb_lrqc.solve("infeasible", checkpoint=tmp_path / "run.ckpt", resume=True).status == "infeasible"


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_format_still_loads(tmp_path, version):
    data = Path(__file__).parents[1] / "data"
    path = shutil.copy(data / f"checkpoint-v{version}.ckpt", tmp_path)
    stored = sbb_lrqc.solve(data / "checkpoint-v1.m", checkpoint=path, resume=True, time_limit=0)
    assert stored.nodes == 5 and stored.lower_bound < stored.upper_bound
    done = sbb_lrqc.solve(data / "checkpoint-v1.m", checkpoint=path, resume=True)
    assert done.status == "optimal" and done.upper_bound == pytest.approx(4500.22, abs=0.02)


def test_limits_follow_their_pairs_between_runs_with_other_fill_in(tmp_path):
    network, path = sbb_lrqc.load("case14_ieee"), tmp_path / "run.ckpt"
    filled, plain = (Layout.of(network, RelaxationOptions(cliques=cliques)) for cliques in (True, False))
    root = filled.filled_box
    box = Box(root.lower + (root.upper - root.lower) * np.linspace(0.1, 0.4, len(root.lower)), root.upper, root.axes)
    tree, own, last = Tree.planted(root, 1e-4), len(plain.pairs), len(root.lower) - 1
    first_ratio = root.buses + root.pairs

    def carried(writer, reader, nodes):
        tree.costs = PseudoCosts.unknown(len(writer.filled_box.lower))
        Checkpoint(path, writer).write(tree, nodes, 0.0)
        return Checkpoint(path, reader).read(1e-4).open_nodes()

    nodes = [Node.of(box, 1.0, 1, first_ratio), Node.of(box, 2.0, 1, last)]
    assert root.pairs > own and carried(filled, filled, nodes) == nodes
    fewer = carried(filled, plain, nodes)
    assert fewer == [Node.of(box.first_pairs(own), 1.0, 1, root.buses + own), Node.of(box.first_pairs(own), 2.0, 1)]
    back = carried(plain, filled, fewer)[0].box(root)
    assert back.first_pairs(own) == fewer[0].box(plain.box) and (back.theta.width[own:] == 2 * np.pi).all()


@pytest.mark.parametrize("resume", [True, False])
@pytest.mark.parametrize(
    ("case", "damage", "cause"),
    [
        ("case3_lmbd", lambda data: data, "another network"),
        ("case3_lmbd__api", lambda data: data[:-50], "damaged"),
        ("case3_lmbd__api", lambda data: data[:-60] + bytes([data[-60] ^ 1]) + data[-59:], "damaged"),
        ("case3_lmbd__api", lambda data: data[:25], "damaged"),
        ("case3_lmbd__api", lambda data: b"my notes", "not a checkpoint"),
        ("case3_lmbd__api", lambda data: data.replace(b"checkpoint 2", b"checkpoint 3"), "later version"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_untouched(partway, case, damage, cause, resume):
    path, _ = partway
    path.write_bytes(before := damage(path.read_bytes()))
    with pytest.raises(sbb_lrqc.InputError, match=cause):
        sbb_lrqc.solve(case, checkpoint=path, resume=resume)
    assert path.read_bytes() == before


def test_resuming_from_nothing_is_an_error(tmp_path):
    with pytest.raises(sbb_lrqc.InputError, match="cannot read the checkpoint"):
        sbb_lrqc.solve("plain", checkpoint=tmp_path / "none", resume=True)


def test_a_fresh_run_keeps_the_earlier_checkpoint(partway):
    path, _ = partway
    before = path.read_bytes()
    sbb_lrqc.solve("case3_lmbd__api", checkpoint=path)
    assert path.with_name("run.ckpt.old").read_bytes() == before != path.read_bytes()


def test_a_full_disk_leaves_the_previous_checkpoint_whole(partway, monkeypatch):
    path, _ = partway
    before = path.read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    result = sbb_lrqc.solve("case3_lmbd__api", checkpoint=path, resume=True)
    assert result.status == "optimal" and "No space left" in result.message
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_during_root_tightening_leaves_a_checkpoint(tmp_path, number):
    path, output = tmp_path / "run.ckpt", tmp_path / "result.json"
    command = [sys.executable, "-m", "sbb_lrqc", "solve", "case240_pserc__sad", "--quiet", "--time-limit", "120"]
    with subprocess.Popen([*command, "--checkpoint", path, "--json", output]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(number)
    resumed = sbb_lrqc.solve("case240_pserc__sad", checkpoint=path, resume=True, time_limit=0)
    assert 0 < resumed.lower_bound < 3405364.5
    if number != signal.SIGKILL:
        result = json.loads(output.read_text())
        assert (process.returncode, result["status"]) == (130, "interrupted")
        assert result["lower_bound"] == resumed.lower_bound
