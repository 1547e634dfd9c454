"""The relaxed solution that comes with a bound."""

import threading

import pytest

import sbb_lrqc
from sbb_lrqc.nlp import multistart
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.results.solution import column
from sbb_lrqc.workers import threads


def test_an_exact_relaxation_gives_the_optimal_voltages_and_flows():
    result = sbb_lrqc.bound("case14_ieee", relaxation="sdp", quality=False)
    relaxed, optimum = result.relaxed, result.solution
    assert column(relaxed.branch, "inexactness").max() < 1e-4
    for table, keys in {"bus": "id vm va", "gen": "row pg qg", "branch": "from to pf qf pt qt"}.items():
        for key in keys.split():
            ours, true = (column(getattr(point, table), key) for point in (relaxed, optimum))
            assert ours == pytest.approx(true, abs=1e-3 if key == "vm" else 0.1), key


def test_a_loose_relaxation_balances_each_bus_with_flows_that_no_voltages_give():
    result = sbb_lrqc.bound("case5_pjm", relaxation="soc")
    gen, branch = result.to_pandas("relaxed_gen"), result.to_pandas("relaxed_branch")
    assert gen["pg"].sum() - (branch["pf"] + branch["pt"]).sum() == pytest.approx(1000, abs=1e-2)
    assert branch["inexactness"].max() > 1e-2
    assert f"on branch {branch['row'][branch['inexactness'].idxmax()]}" in str(result)


@pytest.fixture
def stuck(monkeypatch):
    """A step that ignores its budget until the test is over."""
    monkeypatch.setattr(threads, "GRACE_SECONDS", 1.0)
    monkeypatch.setattr(threads, "CLOSE_SECONDS", 0.0)
    over = threading.Event()
    yield lambda *_: over.wait(30)
    over.set()


def test_an_overdue_relaxation_leaves_the_point(stuck, monkeypatch):
    monkeypatch.setattr(Relaxation, "chosen", stuck)
    result = sbb_lrqc.bound("case5_pjm", time_limit=1)
    assert (result.status, result.lower_bound) == ("time_limit", None)
    assert result.upper_bound == pytest.approx(17551.89) and "no lower bound was proven" in str(result)


def test_an_overdue_start_leaves_the_earlier_ones(stuck, monkeypatch):
    monkeypatch.setattr(multistart, "random_start", stuck)
    result = sbb_lrqc.local("case5_pjm", starts=3, time_limit=1)
    assert result.status == "feasible" and result.costs == pytest.approx([17551.89])
