"""Single conic solves, in CPU seconds, with the engine's set-up and the safe bound.

    python -m scripts.benchmarks.solves roots medium       a root with cliques: the native engine against Clarabel
    python -m scripts.benchmarks.solves helix-roots medium the same, with the helix
    python -m scripts.benchmarks.solves helix medium       the native engine: a root with the helix, and without
    python -m scripts.benchmarks.solves batch CASE...      16 tightening objectives: together, one by one, and Clarabel
    python -m scripts.benchmarks.solves low-rank CASE...   `bound --relaxation sdp-cuts`, whole, beside `local`

Where Clarabel takes part, both engines get the same program, on the smaller cliques that Clarabel would get.
"Gain" is the native engine's safe bound less Clarabel's: in per cent of the cost, or for a batch the least, in p.u.².
"""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engine import Goal
from sbb_lrqc.conic.engines.catalogue import ENGINES
from sbb_lrqc.conic.program import Objective
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.relaxations.catalogue import BLOCKS, COMMON, CUTS, Block
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import ACCURACY, Relaxation
from sbb_lrqc.workers.running import limit_blas
from scripts.shared.arguments import CASES_HELP, case_files, parser_for
from scripts.shared.meters import timed
from scripts.shared.tables import Line, print_table

PLAIN, HELIX = (*COMMON, *CUTS), BLOCKS["lrqc-helix"]
BATCH_BUSES = 8  # each with both of its voltage limits

Figures = dict[str, float]


def roots(blocks: tuple[Block, ...], network: Network, cost: float) -> Figures:
    layout, budget = _layout(network, "clarabel"), Budget()
    ours, our_seconds = _root("native", layout, blocks, cost, budget)
    theirs, their_seconds = _root("clarabel", layout, blocks, cost, Budget())
    return {
        "Native s": our_seconds,
        "Clarabel s": their_seconds,
        "Ratio": their_seconds / our_seconds,
        "Gain %": 100 * (ours - theirs) / abs(cost),
        "Fallbacks": budget.solves["fallback"],
    }


def helix(network: Network, cost: float) -> Figures:
    layout, budget = _layout(network, "native"), Budget()
    plain, plain_seconds = _root("native", layout, PLAIN, cost, budget)
    enveloped, helix_seconds = _root("native", layout, HELIX, cost, budget)
    return {
        "Without s": plain_seconds,
        "Helix s": helix_seconds,
        "Ratio": helix_seconds / plain_seconds,
        "Gap without %": 100 * (cost - plain) / abs(cost),
        "Gap with %": 100 * (cost - enveloped) / abs(cost),
        "Fallbacks": budget.solves["fallback"],
    }


def batch(network: Network, cost: float) -> Figures:
    layout = _layout(network, "clarabel")
    relaxation = Relaxation.of(layout, layout.box, PLAIN)
    m, program = relaxation.model, relaxation.program.cut_off(relaxation.objective, cost)
    buses = np.linspace(0, len(network.buses) - 1, BATCH_BUSES).astype(int)
    squares = [np.eye(1, m.columns, column)[0] for column in m.w.columns[buses, 0]]
    objectives = [Objective(side * square) for square in squares for side in (1, -1)]
    goal = Goal(unit=0.1, tolerance=2e-5, retry=False)

    def bounds(name: str, size: int) -> np.ndarray:
        engine = ENGINES[name](program)
        groups = (objectives[start : start + size] for start in range(0, len(objectives), size))
        return np.array(
            [each.bound for group in groups for each in engine.minimise_each(group, [goal] * size, Budget())]
        )

    ours, together = timed(bounds, "native", len(objectives))
    _, singly = timed(bounds, "native", 1)
    theirs, their_seconds = timed(bounds, "clarabel", 1)
    return {
        "Together s": together,
        "One by one s": singly,
        "Clarabel s": their_seconds,
        "Ratio to one by one": singly / together,
        "Ratio to Clarabel": their_seconds / together,
        "Gain": (ours - theirs).min(),
    }


def low_rank(network: Network, cost: float) -> Figures:
    _, local_seconds = timed(sbb_lrqc.local, network)
    result, seconds = timed(partial(sbb_lrqc.bound, network, relaxation="sdp-cuts"))
    return {"Gap %": 100 * result.gap, "Bound s": seconds, "Local s": local_seconds, "Ratio": seconds / local_seconds}


def _layout(network: Network, engine: str) -> Layout:
    return Layout.of(network, RelaxationOptions("lrqc-helix", cliques=True, engine=engine))


def _root(engine: str, layout: Layout, blocks: tuple[Block, ...], cost: float, budget: Budget) -> tuple[float, float]:
    """The safe bound and its seconds. The program is built anew, so that no engine finds another's caches."""
    relaxation, goal = Relaxation.of(layout, layout.box, blocks), Goal(abs(cost), ACCURACY * abs(cost))
    return timed(lambda: ENGINES[engine](relaxation.program).minimise(relaxation.objective, goal, budget).bound)


def _lines(measure: Callable[[Network, float], Figures], names: list[str]) -> Iterator[Line]:
    measured = []
    for case, path in case_files(names).items():
        network = sbb_lrqc.load(path)
        if (found := first_point(network, Budget())) is None:
            raise SystemExit(f"{case} has no known cost to measure against")
        measured.append(measure(network, found.cost))
        yield {"Case": case} | {heading: f"{value:.3g}" for heading, value in measured[-1].items()}
    columns = {heading: [figures[heading] for figures in measured] for heading in measured[0]}
    yield {"Case": "Geometric mean"} | {
        heading: f"{statistics.geometric_mean(values):.3g}" if heading.endswith(" s") or "Ratio" in heading else ""
        for heading, values in columns.items()
    }
    for name, extreme in (("Least", min), ("Greatest", max)):
        yield {"Case": name} | {heading: f"{extreme(values):.3g}" for heading, values in columns.items()}


def main() -> None:
    measures = {"roots": partial(roots, PLAIN), "helix-roots": partial(roots, HELIX), "helix": helix, "batch": batch}
    measures["low-rank"] = low_rank
    parser = parser_for(__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("cases", nargs="+", metavar="CASES", help=CASES_HELP)
    args = parser.parse_args()
    print_table(_lines(measures[args.measure], args.cases))


if __name__ == "__main__":
    with limit_blas():
        main()
