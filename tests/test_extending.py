"""What docs/architecture.md says that a new cut, a new family of coordinates and a new column take."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network import box as boxes
from sbb_lrqc.network.coordinates import FAMILIES, Element, Family
from sbb_lrqc.network.model import Branches
from sbb_lrqc.relaxations import catalogue
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.search.checkpoint import Checkpoint
from sbb_lrqc.search.problem import Formulation, Problem
from sbb_lrqc.search.tasks import Relax, Tighten
from sbb_lrqc.tightening.objectives import Targets
from tests.relaxations.test_relaxations import box_around, feasible_pair, lifted, violations
from tests.search.test_search import HELIX
from tests.test_docs import ROOT, blocks

PG = Family("pg", Element.GENERATOR, lambda network, _: (network.generators.pmin, network.generators.pmax))


@pytest.fixture
def the_example_cut(monkeypatch):
    """In place of all others, so that what it adds shows."""
    example = {}
    exec(blocks(ROOT / "docs" / "architecture.md", "python")[0], example)
    monkeypatch.setattr(catalogue, "CUTS", (example["current_caps"],))


@pytest.fixture
def outputs_as_coordinates(monkeypatch):
    monkeypatch.setattr(boxes, "FAMILIES", (*FAMILIES, PG))


@pytest.mark.usefixtures("the_example_cut")
def test_true_points_satisfy_the_example_cut():
    for seed in range(6):
        network, point = feasible_pair(seed, wild=False)
        problem = Problem(network, RelaxationOptions("soc"))
        box = box_around(problem.layout, point, np.random.default_rng(seed))
        relaxation = problem.relaxation(box, Formulation(), None)
        assert violations(relaxation.program, lifted(relaxation.model, point))["end_cap"] < 1e-9


def test_the_example_cut_raises_the_certified_bound_and_guides_tightening(monkeypatch, request):
    def root():
        problem = Problem(sbb_lrqc.load("case3_lmbd__api"), RelaxationOptions("soc"))
        task = Relax(problem.box, Formulation(cliques=False), math.inf, None, 1e-7)
        return task(problem, Budget()), replace(task, certified=True)(problem, Budget()).evidence.bound

    monkeypatch.setattr(catalogue, "CUTS", ())
    without, _ = root()
    request.getfixturevalue("the_example_cut")
    relaxed, certified = root()
    assert certified >= relaxed.bound * (1 - 1e-7) > without.bound + 1
    assert relaxed.guide.stakes.any() and not without.guide.stakes.any()


@pytest.mark.usefixtures("outputs_as_coordinates")
def test_a_new_family_is_tightened_and_raises_the_bound():
    problem = Problem(sbb_lrqc.load("case5_pjm"), HELIX)
    root, form, place = problem.box, problem.first, problem.box.axes.index(PG, np.array([4, 4]))
    targets = Targets(place, np.array([1, -1]), np.zeros(2), np.full(2, 1e-4))
    box = Tighten(root, form, targets, 17552.0)(problem, Budget()).box
    assert 3 < box[PG].lower[4] < 4.7069 < box[PG].upper[4]
    whole, low = (
        Relax(each, form, math.inf, None, 1e-6)(problem, Budget()) for each in (root, root.halves(place[0], 2)[0])
    )
    assert low.bound > 17552 > whole.bound and low.guide.point[place[0]] == pytest.approx(2, abs=1e-4)


@pytest.mark.usefixtures("outputs_as_coordinates")
def test_the_search_and_its_checkpoints_carry_a_new_family(tmp_path):
    options = {"checkpoint": tmp_path / "run.ckpt", "workers": 1}
    sbb_lrqc.solve("case5_pjm", node_limit=3, tightening=False, **options)
    problem = Problem(sbb_lrqc.load("case5_pjm"), RelaxationOptions())  # which has other fill-in pairs
    stored = Checkpoint(options["checkpoint"], problem.layout).read(1e-4).open_nodes()
    assert stored[0].box(problem.box)[PG].upper == pytest.approx([0.4, 1.7, 5.2, 2, 6])
    result = sbb_lrqc.solve("case5_pjm", resume=True, **options)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(17551.89, abs=0.02)


def test_a_new_column_changes_no_hash():
    @dataclass(frozen=True, eq=False)
    class Longer(Branches):
        length: np.ndarray

    network = sbb_lrqc.load("case5_pjm")
    columns = {column.name: getattr(network.branches, column.name) for column in fields(Branches)}
    assert replace(network, branches=Longer(**columns, length=np.ones(6))).hash == network.hash
