"""The manual's Pyomo example runs to the optimum of the problem that it states."""

import pyomo.environ as pyo
import pytest

import sbb_lrqc
from tests.test_docs import ROOT, blocks


def test_the_example_is_solved_and_its_own_limit_binds(capsys):
    names = {}
    exec(blocks(ROOT / "docs" / "pyomo.md", "python")[0], names)
    model = names["model"]
    assert capsys.readouterr().out.startswith("optimal ")
    assert pyo.value(model.corridor.body) == pytest.approx(1.5, abs=1e-5)

    heavier = sbb_lrqc.load("plain").edit(bus={2: {"pd": 50}})
    at_the_limit = heavier.edit(gen={1: {"pmax": 150}})  # the two lines carry all of this generator's output
    assert pyo.value(model.cost) == pytest.approx(sbb_lrqc.solve(at_the_limit).upper_bound, rel=1e-4)
