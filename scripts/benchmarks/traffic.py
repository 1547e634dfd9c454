"""What a task costs on Ray: its bytes, the driver's processor time, and the time of `--ray local` against threads.

    python -m scripts.benchmarks.traffic case10000_goc --seconds 60

A search takes a different path each time, so two searches cannot be compared closely. This records the tasks of one
search, and runs the same tasks in the same order on threads and on Ray. Ray's start is left out. Linux only.
"""

import pickle
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest import mock

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.workers.connect import open_executor
from sbb_lrqc.workers.executor import POLL_SECONDS, Executor, Outcome, Task
from sbb_lrqc.workers.ray.messages import Job
from sbb_lrqc.workers.threads import ThreadExecutor
from scripts.shared.arguments import parser_for
from scripts.shared.processes import descendants, processor_seconds
from scripts.shared.tables import Line, print_table

AMPLE_SECONDS = 3600.0


@dataclass(frozen=True)
class Step:
    task: Task
    after: frozenset[int]  # the steps that had ended when it was handed out


@dataclass
class Recording:
    context: Any = None
    steps: dict[int, Step] = field(default_factory=dict)  # by ticket, those that ended before the time limit
    outcomes: dict[int, Outcome] = field(default_factory=dict)


@dataclass(frozen=True)
class Hollow:
    """Carries a task to a worker, and brings back a recorded value of its kind without any work."""

    cargo: Task

    def __call__(self, values: dict[str, Any], budget: Budget) -> Any:
        return values[kind_of(self.cargo)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("case")
    parser.add_argument("--seconds", type=float, default=60, help="of the recorded search")
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=1, help="of the comparison with threads; 0 leaves it out")
    parser.add_argument("--recording", type=Path, help="a file that keeps the tasks for later runs")
    args = parser.parse_args()
    if args.recording and args.recording.exists():
        recording = pickle.loads(args.recording.read_bytes())
    else:
        recording = record(args.case, args.gap, args.seconds, args.workers)
        if args.recording:
            args.recording.write_bytes(pickle.dumps(recording))
    print(f"Each worker receives the problem once: {len(pickle.dumps(recording.context)) / 1e6:.1f} MB.\n")
    print_table(handling_lines(recording))
    print_table(comparison_line(recording, args.workers) for _ in range(args.repeats))


def record(case: str, gap: float, seconds: float, workers: int) -> Recording:
    recording = Recording()
    running: dict[int, tuple[Step, float]] = {}

    class Recorder(ThreadExecutor):
        def __init__(self, context: Any, workers: int) -> None:
            super().__init__(context, workers)
            recording.context = context

        def submit(self, task: Task, seconds: float) -> int:
            ticket = super().submit(task, seconds)
            running[ticket] = Step(task, frozenset(recording.steps)), seconds
            return ticket

        def collect(self, timeout: float) -> list[Outcome]:
            outcomes = super().collect(timeout)
            for outcome in outcomes:
                step, allowed = running.pop(outcome.ticket)
                if outcome.seconds < allowed:
                    recording.steps[outcome.ticket] = step
                    recording.outcomes[outcome.ticket] = outcome
            return outcomes

    with mock.patch("sbb_lrqc.workers.connect.ThreadExecutor", Recorder):
        sbb_lrqc.solve(case, gap=gap, time_limit=seconds, workers=workers)
    recording.steps = dict(sorted(recording.steps.items()))
    return recording


def handling_lines(recording: Recording) -> Iterator[Line]:
    """The means for each kind of task. The tasks go one at a time and do no work, so all time is their handling."""
    values = {kind_of(step.task): recording.outcomes[ticket].value for ticket, step in recording.steps.items()}
    measured = defaultdict(list)
    with started(values, 1, "local") as executor, jobs_sent() as jobs:
        pool = next(pid for pid in descendants() if is_pool(pid))
        for ticket, step in recording.steps.items():
            meters = time.process_time, lambda: processor_seconds(pool), time.perf_counter
            driver, pooled, round_trip = measure(meters, run_alone, executor, Hollow(step.task))
            figures = {
                "MB held": len(pickle.dumps(step.task)) / 1e6,
                "MB out": len(pickle.dumps(jobs.pop())) / 1e6,
                "MB back": len(pickle.dumps(values[kind_of(step.task)])) / 1e6,
                "Driver CPU ms": 1e3 * driver,
                "Pool CPU ms": 1e3 * pooled,
                "Round trip ms": 1e3 * round_trip,
                "Work ms": 1e3 * recording.outcomes[ticket].seconds,
            }
            measured[kind_of(step.task)].append(figures)
    for kind, tasks in measured.items():
        means = {name: statistics.mean(figures[name] for figures in tasks) for name in tasks[0]}
        yield {"Task": kind, "Count": str(len(tasks))} | {name: f"{mean:.2f}" for name, mean in means.items()}


def comparison_line(recording: Recording, workers: int) -> Line:
    # Each in a new process, whose caches are as empty as those of Ray's workers.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        threads, threads_cpu = fresh.submit(replay, recording, workers, None).result()
        ray, ray_cpu = fresh.submit(replay, recording, workers, "local").result()
    return {
        "Tasks": str(len(recording.steps)),
        "Threads s": f"{threads:.1f}",
        "Ray s": f"{ray:.1f}",
        "Ratio": f"{ray / threads:.2f}",
        "Threads CPU s": f"{threads_cpu:.1f}",
        "Ray CPU s": f"{ray_cpu:.1f}",
        "CPU ratio": f"{ray_cpu / threads_cpu:.2f}",
    }


def replay(recording: Recording, workers: int, ray: str | None) -> list[float]:
    """The seconds on the clock, and on the processor for all processes."""
    with started(recording.context, workers, ray) as executor:
        meters = time.perf_counter, lambda: time.process_time() + sum(map(processor_seconds, descendants()))
        return measure(meters, run_in_order, executor, recording.steps)


def run_in_order(executor: Executor, steps: dict[int, Step]) -> None:
    running: dict[int, int] = {}
    ended: set[int] = set()

    def wait_for(needed: frozenset[int]) -> None:
        while not needed <= ended:
            ended.update(running.pop(outcome.ticket) for outcome in collect(executor))

    for recorded, step in steps.items():
        wait_for(step.after)
        running[executor.submit(step.task, AMPLE_SECONDS)] = recorded
    wait_for(frozenset(steps))


def run_alone(executor: Executor, task: Task) -> None:
    run_in_order(executor, {0: Step(task, frozenset())})


def collect(executor: Executor) -> list[Outcome]:
    outcomes = executor.collect(POLL_SECONDS)
    if failures := [outcome.failure for outcome in outcomes if outcome.failure]:
        raise SystemExit(f"a task failed: {failures[0]}")
    return outcomes


@contextmanager
def started(context: Any, workers: int, ray: str | None) -> Iterator[Executor]:
    with open_executor(context, workers=workers, ray=ray) as executor:
        while executor.capacity < workers:
            collect(executor)
        yield executor


@contextmanager
def jobs_sent() -> Iterator[list[Job]]:
    jobs = []

    def make(*fields: Any) -> Job:
        jobs.append(Job(*fields))
        return jobs[-1]

    with mock.patch("sbb_lrqc.workers.ray.executor.Job", make):
        yield jobs


def is_pool(pid: int) -> bool:
    """Whether it is the child process through which a run talks to Ray."""
    arguments = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
    return arguments[2:4] == ["-m", "sbb_lrqc.workers.ray.driver"]


def kind_of(task: Task) -> str:
    return getattr(task, "__name__", type(task).__name__)


def measure(meters: tuple[Callable[[], float], ...], work: Callable[..., None], *arguments: Any) -> list[float]:
    """How far each meter advances during the work."""
    before = [meter() for meter in meters]
    work(*arguments)
    return [meter() - start for meter, start in zip(meters, before, strict=True)]


if __name__ == "__main__":
    # Workers must find this module's classes by its real name.
    from scripts.benchmarks import traffic

    traffic.main()
