"""Whatever the search proves, its certificate proves too."""

import errno
import json
import math
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.certificate import journal as journals
from sbb_lrqc.certificate.journal import Journal
from sbb_lrqc.certificate.witness import witness_of
from sbb_lrqc.checker.records import read_records
from sbb_lrqc.cli.main import run
from sbb_lrqc.network.model import OBJECTIVES
from sbb_lrqc.relaxations.options import ENGINES, RELAXATIONS, RelaxationOptions
from sbb_lrqc.search import strengthening
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Formulation, Problem
from sbb_lrqc.search.tasks import Relax, Tighten
from sbb_lrqc.search.tree import Tree
from tests.cases import featured_case, spread_case, triangle
from tests.relaxations.test_features import unlimited
from tests.relaxations.test_relaxations import box_around, place
from tests.search.test_search import HELIX, Shuffled, best_local, hard_network

DATA = Path(__file__).parents[1] / "data"
SHIPPED = sorted((Path(__file__).parents[2] / "instances").glob("*.m"))


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "run.proof"


def certified(network, proof, **options):
    """The result of a solve, once its certificate has given the same bounds."""
    result = sbb_lrqc.solve(network, certificate=proof, **{"workers": 1} | options)
    checked = sbb_lrqc.verify(network, proof)
    assert (checked.status, checked.message, result.certificate) == ("verified", None, str(proof))
    assert (checked.exact, checked.infeasible) == (result.solution is not None, result.status == "infeasible")
    assert checked.upper_bound == (result.upper_bound and pytest.approx(result.upper_bound, rel=1e-7))
    if result.lower_bound is not None:
        assert checked.lower_bound >= result.lower_bound - 1e-9 * abs(result.lower_bound)
    return result


def kinds(proof):
    with proof.open("rb") as stream:
        return [record["kind"] for record in read_records(stream)]


def awkward_cases():
    none = [-np.inf, np.inf]
    curves = triangle(gens=[(1, 200, 100, 0.02, 12), (2, 200, 100, 0.04, 25), (3, 0, 0, 0, 60)])
    curves["gen"] = np.c_[curves["gen"], np.zeros((3, 11))]
    curves["gen"][0, 10:16], curves["gen"][2, [4, 9]] = (0, 200, -20, 20, 0, 0), (-10, -30)
    references = triangle()
    references["bus"][1, [1, 8]] = 3, -1.5
    dead = triangle()
    dead["bus"][:, 12] = 0
    trading = triangle(gens=[(1, 0, 0, 0, 12), (1, 0, 0, 0, 5), (1, 0, 0, 0.01, 8), (2, 0, 0, 0.04, 25)])
    unlimited(trading, np.inf)["gen"][[0, 1], [9, 8]] = 0, 10
    yield from (curves, references, dead, trading)
    yield triangle(gencost=np.array([[1, 0, 0, 3, 0, 0, 50, 600, 200, 4000], [2, 0, 0, 3, 0.04, 25, 0, 0, 0, 0]]))
    yield triangle(dcline=[[1, 3, 1, 0, 0, 0, 0, 1, 1, *none * 3, 0.5, 0.02]])
    yield triangle(opf_flow_limit="current")
    yield unlimited(triangle(gens=[(1, 0, 0, 0, 12), (1, 0, 0, 0, 12), (2, 0, 0, 0.04, 25)]), 1e20)
    yield triangle(gens=[(1, 200, 100, 0, 0), (2, 200, 100, 0, 0)])
    yield sbb_lrqc.load(triangle(0)).edit(branch={1: {"in_service": False}, 2: {"in_service": False}})
    yield from (sbb_lrqc.load(featured_case(seed, 5), objective=OBJECTIVES[seed]) for seed in range(3))


@pytest.mark.parametrize("case", [*SHIPPED, "case5_pjm", "case14_ieee__sad"], ids=lambda case: Path(case).stem)
def test_each_shipped_case(case, proof):
    assert certified(case, proof).status == ("infeasible" if Path(case).stem == "infeasible" else "optimal")


@pytest.mark.parametrize("case", list(awkward_cases()))
def test_every_feature_of_the_model(case, proof):
    assert certified(case, proof, node_limit=3).status == "optimal"


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine(engine, proof):
    assert certified("case3_lmbd__api", proof, engine=engine, gap=1e-3, node_limit=20).status == "optimal"


@pytest.mark.parametrize("name", RELAXATIONS)
def test_the_checker_finds_at_least_the_safe_bound_of_every_relaxation(name):
    for seed in range(3):
        network = sbb_lrqc.load(featured_case(seed, 5, angle_limits=seed > 0))
        best, problem = best_local(network, 1), Problem(network, RelaxationOptions(name, cliques=seed == 1))
        for box in (problem.box, box_around(problem.layout, best.point, np.random.default_rng(seed))):
            box = replace(box, lower=box.lower - 2e-3, upper=box.upper + 2e-3) & problem.box
            task = Relax(box, Formulation(hulls=True), math.inf, best.cost, 1e-6)
            safe, found = task(problem, Budget()).bound, replace(task, certified=True)(problem, Budget()).evidence.bound
            assert safe * (1 - 1e-7) <= found <= best.cost * (1 + 1e-8)


@pytest.mark.parametrize(
    ("case", "form"),
    [
        ("case24_ieee_rts__sad", Formulation(envelopes=True)),
        ("case73_ieee_rts__sad", Formulation(envelopes=True, hulls=True)),
        (spread_case(), Formulation()),
    ],
)
def test_the_checker_finds_what_the_envelopes_and_the_costed_squares_add(case, form):
    problem = Problem(sbb_lrqc.load(case), HELIX)
    point = best_local(problem.layout.network, 1)
    at = place(problem.layout, point.point, problem.box)
    task = Relax(problem.box & replace(problem.box, lower=at - 0.3, upper=at + 0.2), form, math.inf, point.cost, 1e-6)
    safe, found = task(problem, Budget()).bound, replace(task, certified=True)(problem, Budget()).evidence.bound
    assert safe * (1 - 1e-6) <= found <= point.cost


def test_a_certificate_and_steps_of_format_1(proof, tmp_path):
    assert sbb_lrqc.verify("case5_pjm", DATA / "certificate-v1.proof").lower_bound == pytest.approx(17535.22, abs=0.5)
    for name in ("steps-v1.ckpt", "steps-v1.ckpt.steps"):
        shutil.copy(DATA / name, tmp_path)
    resume = {"checkpoint": tmp_path / "steps-v1.ckpt", "resume": True}
    assert certified("case5_pjm", proof, **resume, time_limit=0).lower_bound == pytest.approx(17535.2, abs=0.1)
    assert certified("case5_pjm", proof, **resume).status == "optimal"


def test_duals_that_prove_nothing_give_no_bound_and_narrow_nothing():
    problem = Problem(sbb_lrqc.load("case5_pjm"), HELIX)
    relaxation = problem.relaxation(problem.box, problem.first, None)
    answer = relaxation.solve(Budget())
    for z in (np.nan, 1e300, -1.0):
        claims = replace(answer, z=np.full(len(answer.z), z)), problem.box.narrowed(0, 1.0, 1.01), 17551.0
        evidence = witness_of(problem.layout).relaxed(relaxation, *claims)
        assert evidence.bound < 1 and evidence.box == problem.box


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"node_limit": 5, "tightening": False}])
def test_the_bound_of_a_run_that_hit_a_limit(options, proof):
    assert certified("case5_pjm", proof, **options).status == next(iter(options))


@pytest.mark.parametrize("load", [1.5, 900])
def test_a_load_that_cannot_be_served(load, proof):
    assert certified(sbb_lrqc.load("case5_pjm").scale_load(load), proof).status == "infeasible"


def test_threads_and_branching(proof):
    options = {"workers": 3, "tightening": False, "cliques": False, "gap": 1e-3}
    assert certified("case3_lmbd", proof, **options).status == "optimal" and "split" in kinds(proof)


def test_ray_carries_on_the_proof_of_a_run_on_threads(proof, tmp_path):
    saved = tmp_path / "run.ckpt"
    certified("case5_pjm", proof, checkpoint=saved, node_limit=3, tightening=False)
    assert certified("case5_pjm", proof, checkpoint=saved, resume=True, ray="local", workers=2).status == "optimal"


def shuffled(network, options, proof, tasks, excess, tightening=True):
    """The tasks of a search that ends them in any order. Its incumbent is too dear, so the true optimum is at stake."""
    best, problem = best_local(network, 3), Problem(network, options)
    tree, executor = Tree.planted(problem.box, 1e-6), Shuffled(problem, 3)
    tree.incumbent, tree.offer = replace(best, cost=best.cost * (1 + excess)), lambda candidate: False
    journal = Journal.fresh(witness_of(problem.layout).grid, proof, None)
    search = Search(problem, tree, executor, Limits(seconds=tasks), tightening, journal)
    search.run(lambda _: None)
    journal.write(None)
    journal.close()
    assert search.lower_bound * (1 - 1e-9) <= sbb_lrqc.verify(network, proof).lower_bound <= best.cost * (1 + 1e-8)
    return executor.tasks


@pytest.mark.parametrize("seed", range(4))
def test_tasks_that_end_in_any_order(seed, proof):
    options = HELIX if seed % 2 else RelaxationOptions("lrqc")
    assert len(shuffled(hard_network(seed), options, proof, 25, 1e-3, tightening=seed < 3)) > 10


def test_tightening_that_prices_the_rest_of_the_network(proof, monkeypatch):
    monkeypatch.setattr(strengthening, "FIRST_NEIGHBOURHOOD", 30)
    monkeypatch.setattr(strengthening.Strengthening, "next_strong", lambda _: None)  # low rank has no neighbourhoods
    tasks = shuffled(sbb_lrqc.load("case73_ieee_rts__sad"), HELIX, proof, 12, 1e-5)
    priced = [task for task in tasks if isinstance(task, Tighten) and task.duals is not None]
    assert len(priced) > 3 and (priced[-1].box.theta.width < 0.5 * priced[0].box.theta.width).any()


def test_a_run_resumes_from_any_of_its_checkpoints_and_for_a_tighter_gap(proof, tmp_path):
    saved = tmp_path / "run.ckpt"
    options = {"checkpoint": saved, "resume": True}
    certified("trap", proof, checkpoint=saved, node_limit=2, tightening=False)
    early = saved.read_bytes()
    certified("trap", proof, **options, node_limit=3, tightening=False)
    saved.write_bytes(early)  # as after a kill: the steps on disk go on beyond the checkpoint
    with Path(f"{saved}.steps").open("ab") as steps:
        steps.write(b"half a record")
    wide = certified("trap", proof, **options, gap=1e-2)
    assert certified("trap", proof, **options, time_limit=0).lower_bound == wide.lower_bound
    assert wide.status == certified("trap", proof, **options).status == "optimal"


def test_a_checkpoint_without_its_steps_is_refused_and_left_whole(proof, tmp_path):
    saved = tmp_path / "run.ckpt"
    options = {"checkpoint": saved, "node_limit": 1, "tightening": False, "workers": 1}

    def refused(cause, **others):
        before = saved.read_bytes()
        with pytest.raises(sbb_lrqc.InputError, match=cause):
            sbb_lrqc.solve("case5_pjm", resume=True, certificate=proof, **options, **others)
        assert saved.read_bytes() == before

    sbb_lrqc.solve("case5_pjm", **options)
    refused("steps is missing")
    sbb_lrqc.solve("case5_pjm", certificate=proof, **options)
    refused("other cliques", cliques=False)
    sbb_lrqc.solve("case5_pjm", certificate=proof, **options)
    certified("case5_pjm", proof, **options | {"checkpoint": f"{saved}.old", "resume": True})
    sbb_lrqc.solve("case5_pjm", resume=True, **options)
    refused("lacks the steps")


def test_a_full_disk_costs_the_certificate_and_not_the_result(proof, monkeypatch, capfd):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    proof.write_text("earlier")
    monkeypatch.setattr(journals, "framed", full)
    assert run(["solve", "plain", "--certificate", str(proof), "--json", "-", "-q"]) == 2
    result = json.loads(capfd.readouterr().out)
    assert (result["status"], result["certificate"], proof.read_text()) == ("optimal", None, "earlier")
    assert result["message"] == "There is no certificate of this run: No space left on device."


def test_the_commands_and_their_exit_codes(tmp_path, monkeypatch, capfd):
    def cli(line):
        return run(shlex.split(line)), "".join(capfd.readouterr())

    monkeypatch.chdir(tmp_path)
    code, text = cli("solve plain --certificate a.proof")
    assert code == 0 and "wrote a.proof" in text and [path.name for path in tmp_path.iterdir()] == ["a.proof"]
    code, text = cli("verify plain a.proof --json a.json")
    assert code == 0 and "plain: verified" in text and "meet every constraint exactly" in text
    shares = []
    checked = sbb_lrqc.verify("plain", "a.proof", progress=shares.append)
    assert sbb_lrqc.load_result("a.json").lower_bound == checked.lower_bound and shares[0] < 0.9 < shares[-1]
    assert cli("verify plain a.proof --quiet") == (0, "")

    assert cli("solve infeasible --certificate b.proof -q")[0] == 3
    code, text = cli("verify infeasible b.proof --json - -q")
    values = json.loads(text)
    assert (code, values["infeasible"], values["lower_bound"], values["upper_bound"]) == (0, True, None, None)

    Path("c.proof").write_bytes(Path("a.proof").read_bytes().replace(journals.framed({"kind": "close"}), b""))
    assert cli("verify plain c.proof")[0] == 5
    for line, cause in (
        ("verify trap a.proof", "another problem"),
        ("verify plain a.proof --objective losses", "another problem"),
        ("verify plain none.proof", "No such file"),
        ("verify plain a.json", "not a certificate"),
        ("verify plain a.proof --json a.proof", "would overwrite the certificate"),
        ("solve plain --certificate no/folder.proof", "its folder does not exist"),
        ("solve plain --certificate x.steps --checkpoint x", "would overwrite the checkpoint"),
    ):
        code, text = cli(line)
        assert code == 2 and cause in text
