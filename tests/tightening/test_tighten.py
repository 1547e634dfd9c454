"""Tightening narrows the limits and loses no point that it promises to keep."""

import re
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.api import tighten_run
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic import engine
from sbb_lrqc.network.point import max_violation
from sbb_lrqc.nlp.solve import solve_local
from sbb_lrqc.nlp.starts import random_start
from sbb_lrqc.relaxations import region
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RELAXATIONS, RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.tightening.rounds import whole
from sbb_lrqc.tightening.rounds.neighbourhoods import NarrowGroups
from sbb_lrqc.tightening.rounds.relaxations import Relaxations
from sbb_lrqc.tightening.rounds.state import Sweep
from tests.cases import random_network


def scattered_points(network, count=8):
    """Feasible points far apart: the optima of random linear costs on P and Q."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        costs = replace(network.polynomials, linear=1e3 * rng.normal(size=len(network.polynomials)))
        if found := solve_local(replace(network, polynomials=costs), random_start(network, rng), Budget()):
            yield found.point


@pytest.mark.parametrize("name", RELAXATIONS)
def test_without_a_cutoff_no_feasible_point_is_lost(name, tmp_path):
    network = random_network(RELAXATIONS.index(name), 5)
    result = sbb_lrqc.tighten(network, relaxation=name, rounds=3)
    sbb_lrqc.write_case(tmp_path / "tight.m", result)
    written, points = sbb_lrqc.load(tmp_path / "tight.m"), list(scattered_points(network))
    assert len(points) > 3 and max(max_violation(written, point) for point in points) < 1e-6
    first, last = result.rounds[0], result.rounds[-1]
    assert last.mean_angle_range < 0.7 * first.mean_angle_range and last.lower_bound >= first.lower_bound
    assert all(done.solves > 0 for done in result.rounds)


def test_a_cutoff_keeps_the_optimum_and_closes_more():
    free, cut = (sbb_lrqc.tighten("case5_pjm", rounds=3, cutoff=cutoff) for cutoff in (None, "local"))
    assert cut.gap < free.gap and cut.cutoff >= cut.upper_bound and free.cutoff is None
    assert max_violation(cut.network, cut.solution.point()) < 1e-6


def test_rounds_end_when_nothing_moves_whatever_the_workers():
    one, two = (sbb_lrqc.tighten("case3_lmbd", workers=workers) for workers in (1, 2))
    assert one.status == "converged" and one.network.hash == two.network.hash
    assert one.rounds[-1].mean_angle_range == pytest.approx(one.rounds[-2].mean_angle_range, abs=0.02)
    assert one.rounds[-1].sign_definite > one.rounds[0].sign_definite


def test_a_cutoff_below_the_optimum_is_not_infeasibility():
    result = sbb_lrqc.tighten("case3_lmbd", cutoff=5805.0)
    assert (result.status, result.lower_bound) == ("converged", 5805.0) and "cutoff" in result.message


def test_limits_written_for_a_ring_keep_its_winding():
    tightened = sbb_lrqc.tighten("shifter_ring", relaxation="lrqc-helix", rounds=4).network
    assert np.isfinite(tightened.branches.angmin).sum() >= 5
    assert sbb_lrqc.solve(tightened).upper_bound == pytest.approx(2735.88, abs=0.02)


def test_a_time_limit_keeps_what_is_done():
    result = sbb_lrqc.tighten("case300_ieee", time_limit=1)
    assert result.status == "time_limit" and len(result.network.buses) == 300


def test_a_round_that_is_cut_short_says_so():
    def interrupt(progress):
        if progress.solves > 10:
            signal.raise_signal(signal.SIGINT)

    result = sbb_lrqc.tighten("case57_ieee", rounds=1, workers=1, progress=interrupt)
    assert [each.complete for each in result.rounds] == [True, False] and "Part of one round" in str(result)
    assert sbb_lrqc.tighten("case5_pjm", rounds=1).rounds[1].complete


def limits_of(result):
    """Each signed so that a higher one is tighter."""
    buses, branches = result.network.buses, result.network.branches
    return np.r_[buses.vmin, -buses.vmax, branches.angmin, -branches.angmax]


@pytest.mark.parametrize("name", ["soc", "qc", "lrqc"])
def test_skipping_solves_and_sharing_them_out_changes_no_limit(name, monkeypatch):
    def run(workers):
        return sbb_lrqc.tighten("case14_ieee", relaxation=name, rounds=2, workers=workers)

    monkeypatch.setattr(whole, "MOST_IN_LANES", 8)
    skipping, shared = run(1), run(3)
    monkeypatch.setattr(Sweep, "skip", lambda *_: None)
    monkeypatch.setattr(whole, "MOST_IN_LANES", 96)
    every = run(1)
    assert skipping.rounds[1].solves < every.rounds[1].solves == 2 * (14 + 20) + 1
    assert skipping.network.hash == shared.network.hash == every.network.hash


def test_a_point_that_misses_the_equations_skips_nothing():
    """Solves that had no time leave their variables at the origin, which is on a limit of these angles."""
    network = sbb_lrqc.load("case5_pjm").edit(branch={1: {"angmin": 0}})
    relaxations = Relaxations(Layout.of(network, RelaxationOptions("qc")))
    sweep = Sweep.over(relaxations.layout.box)
    task = whole.Narrow(sweep.start, sweep.targets(np.flatnonzero(sweep.open)), np.inf, None)
    late, timely = task(relaxations, Budget(0)), task(relaxations, Budget())
    assert np.isinf(late.reached).all() and not late.done.any()
    assert np.isfinite(timely.reached).all() and timely.done.all()


def test_low_rank_finds_one_start_a_round_for_all_its_tasks(monkeypatch):
    solve, boxes = Relaxation.solve, []

    def counted(relaxation, *arguments, **keywords):
        boxes.append(relaxation.model.box)
        return solve(relaxation, *arguments, **keywords)

    monkeypatch.setattr(region, "MOST_STAR_WORK", -1)
    monkeypatch.setattr(Relaxation, "solve", counted)
    result = sbb_lrqc.tighten("case5_pjm", relaxation="sdp-cuts", rounds=2, cutoff="local", workers=2)
    assert len(result.rounds) == 3 and len(boxes) == 3 + 2  # a bound for each row, and a start for each round


def test_progress_counts_the_limits_and_the_time_left(monkeypatch):
    seen = []
    monkeypatch.setattr(tighten_run, "PROGRESS_SECONDS", 0.0)
    monkeypatch.setattr(whole, "MOST_IN_LANES", 8)
    sbb_lrqc.tighten("case14_ieee", rounds=1, workers=1, progress=seen.append)
    during = [each for each in seen if each.share and each.share < 1]
    assert len(during) > 3 and [each.share for each in during] == sorted(each.share for each in during)
    assert all(each.seconds_left > 0 for each in during)
    assert re.fullmatch(r"round 1: \d+ of 68 limits, about .* left", during[0].activity)


def test_every_table_has_the_new_limits(tmp_path):
    result = sbb_lrqc.tighten("case5_pjm", rounds=1, cutoff="local")
    result.save(tmp_path / "result.json")
    for each in (result, sbb_lrqc.load_result(tmp_path / "result.json"), replace(result, solution=None)):
        bus, branch = each.to_pandas("bus"), each.to_pandas("branch")
        assert bus["vmax"].tolist() == result.network.buses.vmax.tolist() != bus["vmax_before"].tolist()
        assert branch["angmax"].to_numpy() == pytest.approx(np.degrees(result.network.branches.angmax))
        assert ("pf" in branch) == (each.solution is not None)
    stored = sbb_lrqc.load_result(Path(__file__).parents[1] / "data" / "result-v1-tighten.json").to_pandas("branch")
    assert (stored["angmax"] < stored["angmax_before"]).all()


@pytest.mark.parametrize("neighbourhood", [None, 3])
def test_a_lost_task_costs_only_its_limits(neighbourhood, monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    monkeypatch.setattr(whole.Narrow, "__call__", out_of_memory)
    monkeypatch.setattr(NarrowGroups, "__call__", out_of_memory)
    result = sbb_lrqc.tighten("case5_pjm", neighbourhood=neighbourhood, workers=1)
    assert [each.complete for each in result.rounds] == [True, False]
    assert result.rounds[1].mean_angle_range == result.rounds[0].mean_angle_range


def test_the_limits_owe_nothing_to_what_the_engine_says_of_its_objective(monkeypatch):
    def limits():
        branches = sbb_lrqc.tighten("case5_pjm", relaxation="qc", rounds=1, workers=1).network.branches
        return np.r_[branches.angmin, branches.angmax]

    honest, answer = limits(), engine.Answer
    monkeypatch.setattr(engine, "Answer", lambda bound, estimate, *rest: answer(bound, estimate + 0.01, *rest))
    assert limits() == pytest.approx(honest, abs=1e-4)
