"""A simulation of the search on many workers, made on one core.

    python -m scripts.benchmarks.replay case118_ieee__api --gap 0.01 --workers 1 8 64 256
    python -m scripts.benchmarks.replay case1888_rte case2312_goc --seconds 70 --workers 1 2 --real

The real scheduler runs on a simulated clock. Each task that it hands out is really run, its processor time is
recorded, and its result is held back until that much simulated time has passed. The scheduler's own processor
time, and a fixed cost for Ray's handling of each task, pass on the same clock. The network's latency does not.
With `--real`, threads run the tasks by the real clock.
"""

import csv
import heapq
import math
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import sbb_lrqc
from sbb_lrqc.api.start import Start
from sbb_lrqc.budget import Budget
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tree import Tree
from sbb_lrqc.workers.executor import Executor, Outcome, Task
from sbb_lrqc.workers.running import limit_blas, run_task
from sbb_lrqc.workers.threads import ThreadExecutor
from scripts.shared.arguments import CASES_HELP, case_files, parser_for
from scripts.shared.tables import Line, print_table


class Simulated:
    def __init__(self, problems: list[Problem], handling: float) -> None:
        self.capacity, self.tasks, self.driver_seconds = len(problems), 0, 0.0
        self.processes = self.capacity
        self._idle, self._handling = problems, handling  # each worker has its own caches
        self._running: list[tuple[float, int, Outcome, Problem]] = []
        self._clock, self._left = 0.0, time.process_time()

    def now(self) -> float:
        return self._clock

    def submit(self, task: Task, seconds: float) -> int:
        self._charge_driver()
        self._clock += self._handling
        self.tasks += 1
        problem, start = self._idle.pop(), time.process_time()
        outcome = run_task(self.tasks, task, problem, Budget(seconds))
        self._left = time.process_time()
        outcome = replace(outcome, seconds=self._left - start)
        heapq.heappush(self._running, (self._clock + outcome.seconds, self.tasks, outcome, problem))
        return self.tasks

    def collect(self, timeout: float) -> list[Outcome]:
        self._charge_driver()
        self._clock = max(self._clock, self._running[0][0] if self._running else 0.0)
        ready = []
        while self._running and self._running[0][0] <= self._clock:
            *_, outcome, problem = heapq.heappop(self._running)
            ready.append(outcome)
            self._idle.append(problem)
        return ready

    def close(self) -> None:
        self._running.clear()

    def _charge_driver(self) -> None:
        spent, self._left = time.process_time() - self._left, time.process_time()
        self.driver_seconds += spent
        self._clock += spent


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="+", help=CASES_HELP)
    parser.add_argument("--real", action="store_true")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 8, 64, 256], help="the first is the baseline")
    parser.add_argument("--handling", type=float, default=0.0011, help="seconds of Ray's for each task")
    parser.add_argument("--controls", metavar="KIND,...")
    parser.add_argument("--start", help="a result or a solved case, which every run has as its first point")
    parser.add_argument(
        "--seconds", type=float, default=math.inf, help="the least for the baseline; the rest go to its gap"
    )
    parser.add_argument("--beat", type=Path, help="a table of `case` and `gap_pct`: the baseline stops below that gap")
    args = parser.parse_args()
    print_table(line for case, path in case_files(args.cases).items() for line in _lines(case, path, args))


def _lines(case: str, path: Path, args: Namespace) -> Iterator[Line]:
    network = sbb_lrqc.load(path, controls=args.controls)
    options, baseline = RelaxationOptions("lrqc-helix", cliques=True), None
    reached = _to_beat(args.beat, case) if args.beat else -math.inf
    first_point = Start.read(network, args.start).descend(network, Budget())
    for workers in args.workers:
        problem = Problem(network, options)
        executor = ThreadExecutor(problem, workers) if args.real else _simulated(problem, workers, args.handling)
        tree = Tree.planted(problem.box, args.gap)
        tree.offer(first_point)
        with closing(executor):
            search = _run(problem, tree, executor, math.inf if baseline else args.seconds, reached)
            seconds = search.seconds
        if baseline is None:
            baseline, reached = seconds * workers, max(_gap(search), args.gap)
        line = {
            "Case": case,
            "Workers": str(workers),
            "Cost": f"{tree.upper_bound:.2f}",
            "Gap": f"{_gap(search):.4%}",
            "Nodes": str(tree.nodes),
            "Seconds": f"{seconds:.1f}",
            "Speed-up": f"{baseline / seconds:.2f}",
            "Efficiency": f"{baseline / (workers * seconds):.0%}",
            "Workers busy": f"{search.usage.worker_seconds / (workers * seconds):.0%}",
        }
        if isinstance(executor, Simulated):
            line["Tasks"] = str(executor.tasks)
            line["Driver ms a task"] = f"{1e3 * executor.driver_seconds / executor.tasks:.2f}"
        yield line


def _to_beat(table: Path, case: str) -> float:
    """Less the half of a last digit that the table's three decimals may hide."""
    with table.open(newline="") as file:
        percent = next(float(row["gap_pct"]) for row in csv.DictReader(file) if row["case"] == case)
    return (percent - 0.0005) / 100


def _simulated(problem: Problem, workers: int, handling: float) -> Simulated:
    return Simulated([Problem(problem.layout.network, problem.options) for _ in range(workers)], handling)


def _run(problem: Problem, tree: Tree, executor: Executor, seconds: float, gap: float) -> Search:
    """After `seconds`, it waits for the gap's next fall. Time on a plateau would flatter the other runs."""
    plateau = math.inf

    def far_enough() -> bool:
        nonlocal plateau
        if search.seconds < seconds:
            plateau = _gap(search)
        return _gap(search) <= gap or _gap(search) < plateau or search.seconds >= 2 * seconds

    search = Search(problem, tree, executor, Limits(interrupted=far_enough), tightening=True)
    search.run(lambda _: None)
    return search


def _gap(search: Search) -> float:
    upper = search.tree.upper_bound
    return (upper - search.lower_bound) / abs(upper) if upper < math.inf else math.inf


if __name__ == "__main__":
    with limit_blas():
        main()
