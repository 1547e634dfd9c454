"""Strong branching, which splits a large network's box before tightening stalls."""

import math

import pytest

import sbb_lrqc
from sbb_lrqc.search import evaluation, probing
from sbb_lrqc.search.probing import FIRST_WAIT, Inheritance, Probing
from sbb_lrqc.search.problem import Formulation
from sbb_lrqc.search.tasks import Probe
from tests.certificate.test_certificates import certified, kinds
from tests.search.test_low_rank import low_rank  # noqa: F401
from tests.search.test_search import HELIX, watched_search


@pytest.fixture
def eager(low_rank, monkeypatch):  # noqa: F811
    """Every split pays, from the second limit on."""
    monkeypatch.setattr(evaluation, "LOW_RANK_BATCH", 1)
    monkeypatch.setattr(probing, "FIRST_WAIT", 1)
    monkeypatch.setattr(probing, "QUICK_PACE", 1e9)
    monkeypatch.setattr(Probing, "pays", lambda *_: True)


def after_two_looks(first_gap, second_gap):
    state = Probing(None)
    for gap in (first_gap, second_gap):
        assert not state.wanted
        state.tightened(FIRST_WAIT)
        state.relaxed(gap)
    return state


def test_a_split_is_tried_only_once_tightening_is_slow():
    assert after_two_looks(1.0, 0.95).wanted and not after_two_looks(1.0, 0.7).wanted


def test_a_split_must_gain_more_than_tightening_did_in_both_halves():
    state = after_two_looks(1.0, 0.95)
    assert state.pace == pytest.approx(-math.log(0.95))
    assert state.pays(1.0, [0.9, 0.9]) and state.pays(1.0, [1.0, -math.inf])
    assert not state.pays(1.0, [0.96, 0.96]) and not state.pays(1.0, [1.0, 0.8])


def test_a_half_looks_for_a_split_at_once_and_gives_up_after_a_few():
    state = Probing(Inheritance(Formulation(), None, pace=0.01))
    assert state.wanted
    state.tried += range(probing.CANDIDATES)
    assert not state.wanted


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("case", ["case5_pjm", "case24_ieee_rts__sad"])
def test_the_optimum_survives_its_splits(case):
    tasks, tree = watched_search(sbb_lrqc.load(case), HELIX, 40)
    assert sum(isinstance(task, Probe) for task in tasks) > 3 and tree.nodes > 6


@pytest.mark.usefixtures("eager")
def test_its_tree_has_a_certificate_and_resumes(tmp_path):
    proof, options = tmp_path / "run.proof", {"checkpoint": tmp_path / "run.ckpt", "workers": 2}
    early = certified("case24_ieee_rts__sad", proof, node_limit=9, **options)
    assert early.status == "node_limit" and "split" in kinds(proof)
    later = certified("case24_ieee_rts__sad", proof, node_limit=9, resume=True, **options)
    assert later.lower_bound > early.lower_bound
