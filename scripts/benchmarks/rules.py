"""What each rule of the search is worth: the work to close some cases when one constant is changed.

    python -m scripts.benchmarks.rules case73_ieee_rts__sad case118_ieee__api case179_goc

Work is the engine's count of operations, which is the same in every run. A run is cut off, and marked with >, at
three times the work of the defaults.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean
from unittest.mock import patch

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.search.loop import Ending, Limits, Search
from sbb_lrqc.search.problem import Formulation, Problem
from sbb_lrqc.search.tree import Tree
from sbb_lrqc.workers.executor import Outcome, Task
from sbb_lrqc.workers.running import limit_blas, run_task
from scripts.shared.arguments import CASES_HELP, case_files, parser_for
from scripts.shared.tables import Line, print_table

CUT_OFF = 3
_LAYOUT_OF = Layout.of


def _without_fill(network: Network, options: RelaxationOptions) -> Layout:
    layout = _LAYOUT_OF(network, options)
    return replace(layout, fill=layout.fill[:, :0])


CHANGES = {
    "No limits on fill-in pairs": ("relaxations.layout.Layout.of", _without_fill),
    "Hulls in every solve": ("search.problem.Formulation", lambda hulls, stars: Formulation(hulls=True, stars=stars)),
    "Envelopes never in tightening": ("search.strengthening.BINDING", math.inf),
    "Envelopes always in tightening": ("search.strengthening.BINDING", -math.inf),
    "No stars": ("search.strengthening.Strengthening.next_strong", lambda _: None),
    "Stars always in tightening": ("search.tasks.LOW_RANK_LIMIT", 0),
    "Low rank from the start": ("search.problem.LOW_RANK_BUSES", 0),
    "Stars never in tightening": ("search.strengthening.Strengthening.promote", lambda *_: False),
    "Stars that gain little are added too": ("search.strengthening.LEAD", 0),
    "Stars rest a quarter as long": ("search.strengthening.WAIT", 1),
    "A stall after every round": ("search.stalling.LEAST_MOVE", math.inf),
    "Ranking without duals": ("tightening.ranking.BY_DUALS", 0),
    "Ranking by impedance, not room": ("tightening.ranking.BY_ROOM", 0),
    "Ranking without the expected move": ("tightening.ranking.BY_MOVE", 0.01),
    "Ranking without ageing": ("tightening.ranking.AGEING", 0),
    "Ranking that forgets nothing": ("tightening.ranking.Ranking.shrink", lambda *_: None),
    "Limits ten times as accurate": ("tightening.ranking.ACCURACY", 0.006),
}


class Counting:
    """One worker, whose clock is its work."""

    capacity = processes = 1

    def __init__(self, problem: Problem) -> None:
        self._problem, self._work, self._ready = problem, 0.0, []

    def now(self) -> float:
        return self._work

    def submit(self, task: Task, seconds: float) -> int:
        self._ready = [run_task(0, task, self._problem, Budget())]
        return 0

    def collect(self, timeout: float) -> list[Outcome]:
        ready, self._ready = self._ready, []
        self._work += sum(getattr(outcome.value, "work", 0.0) for outcome in ready)
        return ready


def work_to_close(network: Network, most: float = math.inf) -> tuple[float, bool]:
    problem = Problem(network, RelaxationOptions("lrqc-helix", cliques=True))
    search = Search(problem, Tree.planted(problem.box, 1e-4), Counting(problem), Limits(most), tightening=True)
    closed = search.run(lambda _: None) is Ending.OPTIMAL
    return min(search.seconds, most), closed and search.seconds <= most


def _lines(networks: dict[str, Network]) -> Iterator[Line]:
    defaults = {name: work_to_close(network)[0] for name, network in networks.items()}
    for change, (target, value) in CHANGES.items():
        with patch(f"sbb_lrqc.{target}", value):
            runs = {name: work_to_close(network, CUT_OFF * defaults[name]) for name, network in networks.items()}
        ratios = {name: work / defaults[name] for name, (work, _) in runs.items()}
        cells = {name: f"{'' if runs[name][1] else '>'}{ratio:.2f}" for name, ratio in ratios.items()}
        yield {"Change": change, **cells, "Mean": f"{geometric_mean(ratios.values()):.2f}"}


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="+", help=CASES_HELP)
    files = case_files(parser.parse_args().cases)
    with limit_blas():
        print_table(_lines({name: sbb_lrqc.load(path) for name, path in files.items()}))
