"""With controls, the search finds what solving every setting by itself does, and its certificates prove it."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.coordinates import SETTING
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.search import deciding, turns
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tree import Tree
from tests.cases import random_case, small_case, triangle
from tests.certificate.test_certificates import certified
from tests.checker.test_spoiled import change, content, rejection, solved
from tests.controls import every_setting
from tests.search.test_low_rank import low_rank  # noqa: F401
from tests.search.test_search import HELIX, Shuffled

TAPS = [0.9, 0.95, 1, 1.05, 1.1]


def mixed(seed):
    """Four buses with parallel branches and angle limits. A branch may have two controls, or cut a bus off."""
    rng, case = np.random.default_rng(seed), random_case(seed, 4, angle_limits=seed % 4 > 0)
    case["branch"] = np.r_[case["branch"], case["branch"][:1]]
    case["bus"][3, 2:6] *= seed % 2
    case["gencost"][:, 6] *= 5
    rows = (1 + rng.permutation(len(case["branch"]))).tolist()
    ends = case["branch"][:, :2] == case["bus"][3, 0]
    branch = {row: {"switchable": True} for row in (1, 1 + int(ends.any(axis=1).argmax()))}
    regulated = [{"tap_choices": [0.95, 1.02]}, {"shift_choices": [-3, 0, 2]}][seed % 2]
    branch[rows[0]] = branch.get(rows[0], {}) | regulated
    shunt = {int(case["bus"][1, 0]): {"bs_choices": [0, 20]}} if seed % 3 == 0 else {}
    network = sbb_lrqc.load(case, max_changes=[None, 2, 3][seed % 3], flow_limit=["apparent", "current"][seed % 5 == 0])
    return network.edit(branch=branch, bus=shunt, gen={1 + seed % 2: {"committable": True}})


def best_of_every_setting(network):
    """Ipopt's best cost, and the settings that have it."""
    found = [(first_point(at_settings(network, each), Budget()), each) for each in every_setting(network)]
    return min(((point.cost, settings) for point, settings in found if point), key=lambda each: each[0])


@pytest.mark.usefixtures("long_chains")
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_that_of_solving_every_setting(seed, tmp_path, monkeypatch):
    network = mixed(seed)
    best, _ = best_of_every_setting(network)
    if seed % 2:  # the tree must then find the settings itself
        monkeypatch.setattr(turns.Improve, "__call__", lambda *_: None)
        monkeypatch.setattr(turns.Dive, "__call__", lambda *_: None)
    result = certified(network, tmp_path / "run.proof")
    assert result.status == "optimal" and result.lower_bound <= best * (1 + 1e-8)
    assert result.upper_bound == pytest.approx(best, rel=1e-4)


@pytest.fixture
def long_chains(monkeypatch):
    """These networks have too few controls for a chain of more than one split."""
    monkeypatch.setattr(deciding, "chain_length", lambda _: 2)


@pytest.mark.usefixtures("long_chains")
@pytest.mark.parametrize("seed", range(8))
def test_the_best_settings_survive_every_split_and_every_probe(seed):
    """Under an incumbent that is a little too dear and never improves, they must stay in an open box."""
    network = mixed(seed)
    (best, settings), problem = best_of_every_setting(network), Problem(network, HELIX)
    places = (network.controls.choices == settings[:, None]).argmax(axis=1)
    tree = Tree.planted(problem.box, 1e-6)
    known = first_point(at_settings(network, settings), Budget())
    point = replace(known.point, settings=settings)
    tree.incumbent, tree.offer = replace(known, point=point, cost=best * (1 + 1e-4)), lambda candidate: False

    def watch(search):
        ranges = [(node.bound, node.box(problem.box)[SETTING]) for node in search.open_nodes()]
        holding = [bound for bound, (first, last) in ranges if (first <= places).all() and (places <= last).all()]
        assert min(holding, default=math.inf) <= best * (1 + 1e-8)

    workers = 2 + seed // 4  # with more than a chain has splits, the leading node hurries
    Search(problem, tree, Shuffled(problem, workers), Limits(seconds=40), tightening=True).run(watch)
    assert tree.nodes > 1


@pytest.mark.parametrize(
    ("network", "optimum"),
    [
        (lambda: sbb_lrqc.load("case3_lmbd__api", controls="switching"), 10637.63),
        (lambda: sbb_lrqc.load("case5_pjm", controls="switching"), 15174.03),
        (lambda: sbb_lrqc.load("case30_ieee", controls="switching", max_changes=1), 7613.85),
        (lambda: sbb_lrqc.load("case24_ieee_rts", controls="commitment", max_changes=2), 59988.11),
        (lambda: sbb_lrqc.load("case5_pjm").edit(branch={6: {"shift_choices": [-6, -3, 0, 3, 6]}}), 15014.36),
    ],
)
def test_known_optima_are_proven(network, optimum, tmp_path):
    result = certified(network(), tmp_path / "run.proof")
    assert result.status == "optimal" and result.upper_bound == pytest.approx(optimum, abs=0.02)


def tapped(**fields):
    return sbb_lrqc.load("case14_ieee__api").edit(
        branch=dict.fromkeys((8, 9, 10), fields), bus={9: {"bs_range": (0, 38)}}
    )


@pytest.mark.parametrize("in_low_rank", [False, True])
def test_continuous_controls_close_below_their_steps(in_low_rank, tmp_path, request):
    if in_low_rank:
        request.getfixturevalue("low_rank")
    free = certified(tapped(tap_range=(0.9, 1.1)), tmp_path / "run.proof")
    stepped = certified(tapped(tap_choices=TAPS), tmp_path / "run.proof")
    assert free.status == stepped.status == "optimal" and free.upper_bound < stepped.upper_bound < 5949.8


def test_a_bus_is_cut_off_where_that_pays_and_a_load_never_is(tmp_path):
    """The line to the empty bus only wastes its charging current."""
    lines = [(1, 2, 0.02 + 0.1j, {}), (2, 3, 0.3 + 0.1j, {"BR_B": 0.5})]
    network = sbb_lrqc.load(small_case([0, 50, 0], [(1, 200, 100, 0, 10)], lines), controls="switching")
    result = certified(network, tmp_path / "run.proof")
    alone = sbb_lrqc.solve(sbb_lrqc.load(small_case([0, 50], [(1, 200, 100, 0, 10)], lines[:1])), workers=1)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(alone.upper_bound, rel=1e-6)


@pytest.mark.parametrize("controls", ["switching", "commitment"])
def test_a_case_that_no_setting_saves_is_proven_infeasible(controls, tmp_path):
    network = sbb_lrqc.load(triangle(), controls=controls).scale_load(3)
    assert certified(network, tmp_path / "run.proof").status == "infeasible"


def test_more_forced_changes_than_are_allowed_are_infeasible(tmp_path):
    network = sbb_lrqc.load(triangle(), max_changes=0).edit(branch={1: {"tap_choices": [0.98, 1.02]}})
    assert certified(network, tmp_path / "run.proof").status == "infeasible"


def test_a_run_with_controls_resumes_on_ray_with_its_proof(tmp_path):
    network, options = sbb_lrqc.load("case14_ieee__sad", controls="switching"), {"checkpoint": tmp_path / "run.ckpt"}
    early = certified(network, tmp_path / "run.proof", node_limit=6, **options)
    stored = certified(network, tmp_path / "run.proof", resume=True, time_limit=0, **options)
    assert early.status == "node_limit" and (stored.upper_bound, stored.changes) == (early.upper_bound, early.changes)
    done = certified(network, tmp_path / "run.proof", resume=True, ray="local", workers=2, **options)
    assert done.status == "optimal" and done.upper_bound == pytest.approx(2727.46, abs=0.02)


def test_a_proof_that_leaves_out_settings_or_takes_forbidden_ones_is_rejected(tmp_path):
    network = sbb_lrqc.load("case5_pjm", controls="switching", max_changes=1)
    records = solved(tmp_path, network)

    def verdict(spoil):
        spoiled = copy.deepcopy(records)
        spoil(spoiled[0], spoiled[1])
        (tmp_path / "x.proof").write_bytes(content(spoiled))
        return rejection(sbb_lrqc.verify(network, tmp_path / "x.proof"))

    assert "leaves out settings" in verdict(lambda _, step: change(step, "first", lambda first: first + 1))
    assert "leaves out settings" in verdict(lambda _, step: change(step, "last", lambda last: 0 * last))
    assert "do not exist" in verdict(lambda _, step: change(step, "last", lambda last: last + 1))
    assert "not allowed" in verdict(lambda header, _: change(header["point"], "settings", lambda z: z * 0.999))
    assert "not allowed" in verdict(lambda header, _: change(header["point"], "settings", lambda z: np.r_[0, z[1:]]))
