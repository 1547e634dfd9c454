"""A simulation of one round of `tighten` on many workers, made on one core in the way of `replay`.

    python -m scripts.benchmarks.replay_tighten case1354_pegase --workers 1 64 256
    python -m scripts.benchmarks.replay_tighten case1354_pegase --workers 1 64 256 --sample 4

Each worker builds its own relaxation. With `--sample N`, only N tasks of each size and family are really run. The
others take the time of one of those, and narrow nothing, so the result is an estimate that has few skipped solves.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import sbb_lrqc
from sbb_lrqc.api.tighten_run import Plan, Run
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engines import native
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.tightening.rounds.relaxations import Relaxations
from sbb_lrqc.tightening.rounds.state import State
from sbb_lrqc.tightening.rounds.whole import Narrow, Narrowed
from sbb_lrqc.workers.executor import Outcome, Task
from sbb_lrqc.workers.running import limit_blas, run_task
from scripts.shared.arguments import parser_for
from scripts.shared.tables import Line, print_table


class Simulated:
    """`samples` holds the seconds of the tasks that were really run, by their kind."""

    def __init__(self, layout: Layout, workers: int, handling: float, sample: float, samples: Any) -> None:
        self.capacity, self.tasks, self.busy = workers, 0, 0.0
        self._layout, self._handling, self._sample, self._samples = layout, handling, sample, samples
        self._worker, self._running = Relaxations(layout), list[tuple[float, Outcome]]()
        self._clock, self._left, self._rng = 0.0, time.process_time(), np.random.default_rng(0)

    def now(self) -> float:
        return self._clock

    def submit(self, task: Task, seconds: float) -> int:
        self._clock += time.process_time() - self._left + self._handling
        self.tasks += 1
        outcome = self._outcome(task, seconds)
        self._running.append((self._clock + outcome.seconds, outcome))
        self.busy += outcome.seconds
        self._left = time.process_time()
        return self.tasks

    def collect(self, timeout: float) -> list[Outcome]:
        self._clock = max(self._clock + time.process_time() - self._left, min(end for end, _ in self._running))
        ready = [outcome for end, outcome in self._running if end <= self._clock]
        self._running = [(end, outcome) for end, outcome in self._running if end > self._clock]
        self._left = time.process_time()
        return ready

    def close(self) -> None:
        self._running.clear()

    def _outcome(self, task: Task, seconds: float) -> Outcome:
        times: list[float] = []
        cold = self.tasks <= self.capacity  # a worker's first task finds nothing in its caches
        if isinstance(task, Narrow):
            times = self._samples[len(task.targets), task.targets.coordinate[0] < task.box.buses, cold]
            if len(times) >= self._sample:
                nowhere = np.full((2, len(task.box.lower)), np.inf)
                unmoved = Narrowed(task.box, np.ones(len(task.targets), dtype=bool), nowhere)
                return Outcome(self.tasks, unmoved, seconds=self._rng.choice(times))
        if cold:
            self._worker = Relaxations(self._layout)
            native._solver.cache_clear()
            native._analysis.cache_clear()
        start = time.process_time()
        outcome = run_task(self.tasks, task, self._worker, Budget(seconds))
        times.append(time.process_time() - start)
        return replace(outcome, seconds=times[-1])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("case")
    parser.add_argument("--relaxation", default="lrqc")
    parser.add_argument("--neighbourhood", type=int)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 8, 64, 256], help="the first is the baseline")
    parser.add_argument("--handling", type=float, default=0.0011, help="seconds of Ray's for each task")
    parser.add_argument("--sample", type=int, default=np.inf, metavar="N")
    args = parser.parse_args()
    layout = Layout.of(sbb_lrqc.load(args.case), RelaxationOptions(args.relaxation))
    print_table(_lines(layout, Plan(1, neighbourhood=args.neighbourhood), args.workers, args.handling, args.sample))


def _lines(layout: Layout, plan: Plan, counts: list[int], handling: float, sample: float) -> Iterator[Line]:
    samples, baseline = defaultdict[Any, list[float]](list), None
    for workers in counts:
        executor = Simulated(layout, workers, handling, sample, samples)
        Run(Relaxations(layout), State(layout.box), executor, plan).run()
        seconds = executor.now()
        baseline = baseline or seconds * workers
        yield {
            "Workers": str(workers),
            "Simulated s": f"{seconds:.1f}",
            "Speed-up": f"{baseline / seconds:.1f}",
            "Worker s": f"{executor.busy:.0f}",
            "Workers busy": f"{executor.busy / (workers * seconds):.0%}",
            "Tasks": str(executor.tasks),
        }


if __name__ == "__main__":
    with limit_blas():
        main()
