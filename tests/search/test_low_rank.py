"""The search on low-rank solves: it loses no optimum, its proofs hold, and it falls back where they fail."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.conic.engines import descent
from sbb_lrqc.relaxations import region
from sbb_lrqc.search import problem as problems
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tasks import Tighten
from tests.certificate.test_certificates import awkward_cases, certified
from tests.search.test_search import HELIX, hard_network, watched_search


@pytest.fixture
def low_rank(monkeypatch):
    """Every network counts as large."""
    monkeypatch.setattr(problems, "LOW_RANK_BUSES", 0)
    monkeypatch.setattr(region, "MOST_STAR_WORK", -1)


@pytest.mark.usefixtures("low_rank")
@pytest.mark.parametrize("case", [*range(4), "case5_pjm", "case24_ieee_rts__sad"])
def test_the_optimum_survives_every_tightening(case):
    network = hard_network(case) if isinstance(case, int) else sbb_lrqc.load(case)
    tasks, _ = watched_search(network, HELIX, 16)
    tightenings = [task for task in tasks if isinstance(task, Tighten) and task.start]
    first, last = (task.box.upper - task.box.lower for task in (tightenings[0], tightenings[-1]))
    assert (last < first / 2).any()


@pytest.mark.usefixtures("low_rank")
@pytest.mark.parametrize("case", ["trap", "shifter_ring", "case5_pjm", "case24_ieee_rts__sad", *awkward_cases()])
def test_it_closes_with_a_certificate(case, tmp_path):
    assert certified(case, tmp_path / "run.proof").status == "optimal"


def test_a_large_network_takes_this_path_by_itself_and_on_ray(tmp_path):
    result = certified("case793_goc", tmp_path / "run.proof", ray="local", workers=2)
    assert result.status == "optimal" and result.lower_bound <= 260197.850
    assert result.solves["native"] == 1 < result.solves["low-rank"]


@pytest.mark.usefixtures("low_rank")
def test_the_cliques_take_over_where_low_rank_fails(monkeypatch, tmp_path):
    monkeypatch.setattr(descent, "MOST_ITERATIONS", 1)
    result = certified("case24_ieee_rts__sad", tmp_path / "run.proof")
    assert result.status == "optimal" and result.solves["native"] > 10


@pytest.mark.usefixtures("low_rank")
def test_a_case_that_only_the_stronger_cones_prove_infeasible():
    network = sbb_lrqc.load("case30_ieee").scale_load(1.05)
    assert sbb_lrqc.bound(network, relaxation="soc").status == "bounded"
    assert sbb_lrqc.solve(network, workers=1).status == "infeasible"


@pytest.mark.usefixtures("low_rank")
def test_a_checkpoint_with_fill_in_pairs_keeps_them_and_its_steps(tmp_path):
    for name in ("steps-v1.ckpt", "steps-v1.ckpt.steps"):
        shutil.copy(Path(__file__).parents[1] / "data" / name, tmp_path)
    result = certified("case5_pjm", tmp_path / "run.proof", checkpoint=tmp_path / "steps-v1.ckpt", resume=True)
    assert result.status == "optimal" and result.solves["low-rank"] > 0


def test_a_worker_receives_the_coordinates_and_does_not_find_them_again(monkeypatch):
    problem = Problem(sbb_lrqc.load("case30_ieee"), HELIX)
    sent = pickle.dumps(problem)
    monkeypatch.setattr("sbb_lrqc.relaxations.cliques.chordal_cliques", None)
    received = pickle.loads(sent)
    assert received.box == problem.box and received.box.pairs > len(received.layout.pairs)
    assert np.array_equal(received.layout.buses_of(received.box), problem.layout.buses_of(problem.box))


def test_bound_takes_low_rank_where_cliques_would_be_large():
    assert sbb_lrqc.bound("case240_pserc", relaxation="sdp-cuts", quality=False).gap == pytest.approx(0.00153, abs=2e-5)


def test_tighten_gives_the_limits_of_the_cliques(monkeypatch):
    def limits():
        result = sbb_lrqc.tighten("case5_pjm", relaxation="sdp-cuts", rounds=1, cutoff="local", workers=1)
        return np.r_[result.network.buses.vmin, result.network.branches.angmin, result.network.branches.angmax]

    on_cliques = limits()
    monkeypatch.setattr(region, "MOST_STAR_WORK", -1)
    assert limits() == pytest.approx(on_cliques, abs=1e-3)
