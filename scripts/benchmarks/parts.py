"""Measurements of single parts of the solver, each a Markdown table whose rows appear as they end.

    python -m scripts.benchmarks.parts roots small medium   the root's gap, and what the safe bound loses
    python -m scripts.benchmarks.parts engines CASE...      each engine, on the same root and the same limits
    python -m scripts.benchmarks.parts assembly CASE...     reading and assembly against size
    python -m scripts.benchmarks.parts nodes CASE           the memory of 100,000 open nodes, and their checkpoint

Times are CPU seconds, but for the checkpoint's, which waits for the disk.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.constraints.hulls import rotations
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import ENGINES, RelaxationOptions
from sbb_lrqc.relaxations.relaxation import ACCURACY, Relaxation
from sbb_lrqc.search.checkpoint import Checkpoint
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tasks import Relax, Tighten
from sbb_lrqc.search.tree import Node, Tree
from sbb_lrqc.tightening.objectives import Targets
from sbb_lrqc.workers.running import limit_blas
from scripts.shared.arguments import CASES_HELP, case_files, parser_for
from scripts.shared.meters import peak_megabytes, timed
from scripts.shared.tables import Line, print_table

ENGINE_SECONDS = 10.0  # for the root, and again for the limits
TIGHTENED_BUSES = 4  # each with both of its voltage limits
OPEN_NODES = 100_000


def roots(case: Path) -> Iterator[Line]:
    result = sbb_lrqc.bound(case, relaxation="lrqc-helix", cliques=True, quality=False)
    loss = (result.solver_objective - result.lower_bound) / result.upper_bound
    yield {"Gap %": f"{100 * result.gap:.4f}", "Loss %": f"{100 * loss:.6f}"}


def engines(case: Path) -> Iterator[Line]:
    network = sbb_lrqc.load(case)
    cost = first_point(network, Budget()).cost
    at = np.repeat(np.linspace(0, len(network.buses) - 1, TIGHTENED_BUSES).astype(int), 2)
    targets = Targets(at, np.tile([1, -1], TIGHTENED_BUSES), np.ones(len(at)), np.full(len(at), 2e-5))
    for name in ENGINES:
        problem = Problem(network, RelaxationOptions("lrqc-helix", cliques=True, engine=name))
        box, form = problem.box, problem.first
        relaxed, root_seconds = timed(Relax(box, form, cost, cost, ACCURACY), problem, Budget(ENGINE_SECONDS))
        tightened, limit_seconds = timed(Tighten(box, form, targets, cost), problem, Budget(ENGINE_SECONDS))
        yield {
            "Engine": name,
            "Root s": f"{root_seconds:.2f}",
            "Gap %": f"{100 * (1 - relaxed.bound / cost):.3f}",
            "Limits s": f"{limit_seconds:.2f}",
            "Width left": f"{(np.maximum(tightened.box.vm.width, 0) / box.vm.width)[at].mean():.1%}",
        }


def assembly(case: Path) -> Iterator[Line]:
    def assemble() -> Relaxation:
        layout = Layout.of(network, RelaxationOptions("lrqc-helix"))
        return Relaxation.of(layout, layout.box, BLOCKS["lrqc-helix"])

    network = sbb_lrqc.load(case)
    reading = min(timed(sbb_lrqc.load, case)[1] for _ in range(3))
    building, size = min(timed(assemble)[1] for _ in range(3)), len(network.branches)
    rotating = timed(rotations, Layout.of(network, RelaxationOptions(rotation="volume")))[1]
    yield {
        "Branches": str(size),
        "Reading, µs a branch": f"{1e6 * reading / size:.0f}",
        "Assembly, µs a branch": f"{1e6 * building / size:.0f}",
        "Volume rotations, s": f"{rotating:.2f}",
    }


def nodes(case: Path) -> Iterator[Line]:
    problem = Problem(sbb_lrqc.load(case), RelaxationOptions("lrqc-helix", cliques=True))
    box, tree, rng = problem.box, Tree.planted(problem.box, 1e-4), np.random.default_rng(0)
    for at in rng.integers(len(box.lower), size=OPEN_NODES):
        tree.push(Node.of(box.narrowed(at, box.lower[at] + 1e-3, np.inf), rng.random()))
    with tempfile.TemporaryDirectory() as folder:
        checkpoint, start = Checkpoint(Path(folder, "run.ckpt"), problem.layout), time.monotonic()
        checkpoint.write(tree, tree.open_nodes(), 0.0)
        seconds, size = time.monotonic() - start, checkpoint.path.stat().st_size / 2**20
    yield {"Peak MB": f"{peak_megabytes():.0f}", "Checkpoint MB": f"{size:.0f}", "Write s": f"{seconds:.1f}"}


def main() -> None:
    measures = {each.__name__: each for each in (roots, engines, assembly, nodes)}
    parser = parser_for(__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("cases", nargs="+", metavar="CASES", help=CASES_HELP)
    args = parser.parse_args()
    cases, measure = case_files(args.cases), measures[args.measure]
    print_table({"Case": case} | line for case, path in cases.items() for line in measure(path))


if __name__ == "__main__":
    with limit_blas():
        main()
