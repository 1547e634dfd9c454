"""Studies: each case under each scenario and each setting, in parallel, and resumable."""

import itertools
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sbb_lrqc.api.options import AXES, FLAG, OPTIONS, PROBLEM, ROTATION, SEGMENTS, TANGENTS, Option, checked, several
from sbb_lrqc.api.scenario_dict import ScenarioDict
from sbb_lrqc.api.scenario_frame import is_frame
from sbb_lrqc.api.scenario_table import ScenarioTable
from sbb_lrqc.api.scenarios import Scenario, combined
from sbb_lrqc.api.shared import FilePath, relaxation_of
from sbb_lrqc.api.signals import catch_interrupts
from sbb_lrqc.api.study_row import BaseCase, EndedRow, RowTask, StudyError
from sbb_lrqc.errors import InputError, TaskError
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.names import SUITES, suite
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.formats.tables.freedom import Freedom
from sbb_lrqc.formats.tables.unmodelled import ignore_names
from sbb_lrqc.network.model import Network
from sbb_lrqc.results.codec import encode
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.study import StudyResult
from sbb_lrqc.results.study_file import StudyTable
from sbb_lrqc.results.study_row import ERROR, Setting, StudyRow, by_case
from sbb_lrqc.workers.connect import open_executor

log = logging.getLogger(__name__)

# The settings that shape each relaxation. The others would only repeat its rows.
SHAPED_BY = {
    "soc": ("cliques",),
    "qc": ("cliques",),
    "rqc": ("rotation", "cliques"),
    "lrqc": ("segments", "tangents", "rotation", "cliques"),
    "lrqc-helix": ("segments", "cliques"),
    "sdp": (),
    "sdp-cuts": (),
}
GRACE_SECONDS = 120.0  # past a row's own time limit, before the executor takes its worker for hung
QUEUED = 64  # rows that wait for a worker, beyond one for each worker
KEEP_SOLUTIONS = Option("keep_solutions", FLAG, False, "")  # no flag of the command, whose table has no room for them


def study(
    cases: Any,
    *,
    solve: bool = False,
    gap: float | None = None,
    load_scales: float | Iterable[float] = (),
    outages: bool = False,
    scenarios: Any = None,
    keep_solutions: bool = False,
    relaxations: str | Iterable[str] | None = None,
    segments: int | Iterable[int] = SEGMENTS.default,
    tangents: int | Iterable[int] = TANGENTS.default,
    rotations: float | str | Iterable[float | str] = ROTATION.default,
    cliques: bool | Iterable[bool] | None = None,
    engines: str | Iterable[str] | None = None,
    rounds: int | Iterable[int] = 0,
    cutoff: str | None = None,
    time_limit: float | None = None,
    output: FilePath | None = None,
    resume: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    ignore: Iterable[str] = (),
    objective: str | None = None,
    flow_limit: str | None = None,
    controls: str | Iterable[str] | None = None,
    max_changes: int | None = None,
    shed: float | None = None,
    progress: Callable[[StudyRow, int, int], None] | None = None,
    raise_on_interrupt: bool = False,
) -> StudyResult:
    """Bound or solve each case, under each scenario and each combination of the settings. Each of those is a row.

    The settings are the keywords from `relaxations` to `rounds`, and each takes one value or several. Ctrl-C returns
    the rows so far, with the status "interrupted".

    Args:
        cases: One case or several, each as `load` takes it, or the name of a suite: "small", "medium", "large",
            "congested" or "huge". A case that does not load gives rows with the status "error".
        solve: Make each row a global solve, and not a bound from one relaxation.
        gap: With `solve`, the gap that each row must reach, as a fraction. By default, 1e-4.
        load_scales: Factors on all loads, P and Q. Every other scenario is run at each of them.
        outages: Add a scenario for the intact case, and one for each branch taken out.
        scenarios: Edits of your own. Either a table with the columns scenario, table, id, field and value, as the path
            of a CSV file or as a DataFrame; or a dict from each scenario's name to the keywords of `Network.edit`.
        keep_solutions: Give each row that has an operating point its `solution` and `changes`. `output` holds neither,
            so such rows are run again even if they are in it.
        relaxations: By default "soc", "qc", "lrqc" and "lrqc-helix", or with `solve` the one that `solve` uses.
        segments: Segments of each "lrqc" or "lrqc-helix" envelope.
        tangents: Tangent lines on each side, in "lrqc".
        rotations: The angle in degrees by which "rqc" and "lrqc" turn their envelopes, or "volume" or "sweep".
        cliques: Whether to add semidefinite constraints on groups of buses. By default, only with `solve`.
        engines: The conic solver: "native", "clarabel" or "highs". By default it is "native" if that is built, and a
            row in `output` counts whichever engine made it.
        rounds: Rounds of tightening before the bound. They do not go with `solve`.
        cutoff: With "local", those rounds tighten against the cost of a local solution.
        time_limit: The most seconds for each row.
        output: A .csv or .md file, which gets each row as it ends. The rows already in it are not run again.
        resume: Only checks that there is an `output`, from which a study resumes anyway.
        workers: How many threads or Ray workers to use. By default, all cores.
        ray: Run on Ray: "local" starts one here, and "auto" or "HOST:PORT" joins a cluster. By default, threads.
        ignore: Data that is not modelled and may be left out, as in `load`.
        objective: What to minimise, as in `load`.
        flow_limit: What ratings limit, as in `load`.
        controls: The kinds of setting to free, as in `load`.
        max_changes: How many discrete controls may differ from the case, as in `load`.
        shed: The price per MWh at which load may be cut, as in `load`.
        progress: Called as `progress(row, done, total)` with each new row.
        raise_on_interrupt: Let Ctrl-C raise KeyboardInterrupt, once `output` is in order.

    Returns:
        The rows, and their ranking.

    Raises:
        InputError: A keyword has a bad value, a scenario does not suit a case, or `output` holds something else. All
            this is checked before any row is run.
        RuntimeError: A bug struck a row. It is raised once the other rows have ended, and its `result` has them.
    """
    arguments, began = dict(locals()), time.perf_counter()
    given, problem = _checked(arguments), checked(PROBLEM, arguments)
    ignore_names(problem["ignore"])  # a bad name is the caller's error, and not a failure of each case
    problem |= asdict(Freedom.checked(None if controls is None else problem["controls"], max_changes, shed))
    settings, listed = _settings(given), _listed(scenarios)
    plan = _Plan(StudyTable(output), time_limit, KEEP_SOLUTIONS.checked(keep_solutions), any_engine=engines is None)
    status = Status.COMPLETE
    try:
        for number, case in enumerate(_expand(cases), 1):
            label = _name(os.fspath(case) if isinstance(case, str | os.PathLike) else f"case {number}")
            try:
                network = load(case, **problem)
            except InputError as error:
                plan.add_failure(label, error, settings)
                continue
            edits = listed.scenarios(network) if listed else []
            plan.add(label, BaseCase(network), combined(network, given["load_scales"], outages, edits), settings)
        with (
            catch_interrupts(raise_on_interrupt) as interrupted,
            plan.table.writing() as table,
            closing(plan.run(workers, ray, interrupted)) as rows,
        ):
            for row in rows:
                table.add(row)
                if row.status == ERROR:  # at once, and even if no summary is printed
                    log.error("%s: %s", ", ".join(filter(None, (row.case, row.scenario))), row.message)
                if progress:
                    progress(row, table.done, table.total)
            status = Status.COMPLETE if plan.finished else Status.INTERRUPTED
    except KeyboardInterrupt:
        if raise_on_interrupt:
            raise
        status = Status.INTERRUPTED
    names = {axis.keyword: axis.spelling for axis in AXES}
    result = StudyResult(
        status=status,
        seconds=time.perf_counter() - began,
        assumptions=plan.assumptions,
        options={names.get(keyword, keyword): value for keyword, value in given.items()},
        rows=plan.table.ended,
        base_rows=plan.base_rows,
        network=plan.networks[0] if len(plan.networks) == len(by_case(plan.table.ended)) == 1 else None,
    )
    if plan.bugs:
        failure = StudyError(f"a bug ended {len(plan.bugs)} of the study's rows; the first is {plan.bugs[0]}")
        failure.result = result
        raise failure from plan.bugs[0]
    return result


class _Plan:
    """A study's rows, entered in its table, and the work that remains."""

    def __init__(self, table: StudyTable, time_limit: float | None, keep_solutions: bool, any_engine: bool) -> None:
        self.table, self._time_limit = table, time_limit
        self._keep_solutions, self._any_engine = keep_solutions, any_engine
        self.assumptions: list[str] = []
        self.bugs: list[TaskError] = []
        self.networks: list[Network] = []
        self._cases: dict[tuple[str, str | None], BaseCase] = {}
        self._tasks: list[RowTask] = []
        # By its blank row, each case as given that is run only to measure changes from. The table has none of these.
        self._bases: dict[StudyRow, StudyRow | None] = {}

    @property
    def base_rows(self) -> tuple[StudyRow, ...]:
        return tuple(filter(None, self._bases.values()))

    @property
    def finished(self) -> bool:
        return self.table.done == self.table.total and all(self._bases.values())

    def add(self, label: str, base: BaseCase, scenarios: Sequence[Scenario], settings: Sequence[Setting]) -> None:
        network = base.network
        self.networks.append(network)
        name, short_hash = _name(network.name), network.hash[:12]
        self.assumptions += [f"{name}: {line}" for line in network.assumptions]
        self.table.forget_failure(label, settings)

        def blank_row(scenario: Scenario, setting: Setting) -> StudyRow:
            labels: dict[str, Any] = {"case": name, "buses": len(network.buses), "network_hash": short_hash}
            labels |= {"scenario": scenario.name, "scenario_hash": scenario.digest}
            return StudyRow(status=ERROR, objective=network.objective, **labels, **asdict(setting))

        for scenario, setting in itertools.product(scenarios, settings):
            blank = blank_row(scenario, setting)
            if self.table.want(blank, self._found(blank)):
                self._cases[name, short_hash] = base
                self._tasks.append(self._task(blank, scenario))
        if all(scenario.name for scenario in scenarios):
            blanks = [blank_row(Scenario(), setting) for setting in settings]
            self._bases |= {blank: self._found(blank) for blank in blanks}
            self._cases[name, short_hash] = base

    def add_failure(self, label: str, error: InputError, settings: Sequence[Setting]) -> None:
        log.warning("%s", error)  # now, so that a mistyped name need not wait for the end
        for setting in settings:
            self.table.enter(StudyRow(status=ERROR, case=label, message=str(error), **asdict(setting)))

    def run(
        self, workers: int | None, ray: str | None, interrupted: threading.Event
    ) -> Generator[StudyRow, None, None]:
        """Yields the table's rows as they end. The base cases are run last, so that no row waits for them."""
        tasks = self._tasks + [self._task(blank, Scenario()) for blank, row in self._bases.items() if not row]
        if not tasks:
            return
        waiting = iter(tasks)
        running: dict[int, StudyRow] = {}
        seconds = (self._time_limit or math.inf) + GRACE_SECONDS
        engines = {task.blank.engine for task in tasks}
        with open_executor(self._cases, workers=workers, ray=ray, cancelled=interrupted, engines=engines) as executor:
            while not interrupted.is_set():
                room = max(0, 2 * executor.capacity + QUEUED - len(running))
                running |= {executor.submit(task, seconds): task.blank for task in itertools.islice(waiting, room)}
                if not running:
                    return
                for outcome in executor.collect(timeout=0.25):
                    blank = running.pop(outcome.ticket)
                    ended = outcome.value or EndedRow(replace(blank, seconds=outcome.seconds, message=outcome.failure))
                    if ended.bug:
                        self.bugs.append(ended.bug)
                    if blank in self._bases:
                        self._bases[blank] = ended.row
                    else:
                        yield ended.row

    def _task(self, blank: StudyRow, scenario: Scenario) -> RowTask:
        return RowTask(blank, scenario, self._time_limit, self._keep_solutions)

    def _found(self, blank: StudyRow) -> StudyRow | None:
        return self.table.find(blank, self._is_done, self._any_engine)

    def _is_done(self, row: StudyRow) -> bool:
        if self._keep_solutions and row.upper_bound is not None:  # the file lacks its solution
            return False
        if row.status == Status.TIME_LIMIT:
            return self._time_limit is not None and self._time_limit <= 1.1 * row.seconds  # solvers stop a little early
        return row.status not in (ERROR, Status.INTERRUPTED)


def _listed(scenarios: Any) -> ScenarioTable | ScenarioDict | None:
    if isinstance(scenarios, Mapping):
        return ScenarioDict(scenarios)
    if isinstance(scenarios, str | os.PathLike) or is_frame(scenarios):
        return ScenarioTable(scenarios)
    if scenarios is not None:
        raise InputError(f"scenarios must be a path, a DataFrame or a dict, not {type(scenarios).__name__}")
    return None


def _checked(arguments: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(arguments["scenarios"], str | os.PathLike | None):  # the result's options only name its kind
        arguments["scenarios"] = f"a {type(arguments['scenarios']).__name__}"
    if arguments["solve"]:
        usual = {option.keyword: option.default for option in OPTIONS["solve"]}
        arguments |= {axis.keyword: usual.get(axis.spelling) for axis in AXES if arguments[axis.keyword] is None}
    given = checked(OPTIONS["study"], arguments)
    for axis in AXES:
        if not given[axis.keyword]:
            raise InputError(f"a study needs at least one value of '{axis.spelling}'")
    if given["cutoff"] and not any(given["rounds"]):
        raise InputError("a cutoff only affects tightening, so it needs rounds above 0")
    if given["solve"] and any(given["rounds"]):
        raise InputError("a solve does its own tightening, so it takes no rounds")
    if arguments["gap"] is not None and not given["solve"]:
        raise InputError("a gap is the target of a global solve, so it needs --solve")
    if given["resume"] and given["output"] is None:
        raise InputError("resume needs the table to continue from, which is --output")
    engines = [relaxation_of({"engine": engine}).engine for engine in given["engines"]]
    return given | {"engines": engines, "gap": float(given["gap"]) if given["solve"] else None}


def _settings(given: Mapping[str, Any]) -> list[Setting]:
    settings = []
    for values in itertools.product(*(given[axis.keyword] for axis in AXES)):
        # Plain Python values, as the table's file gives them back.
        chosen = {axis.spelling: axis.kind.parse(encode(value)) for axis, value in zip(AXES, values, strict=True)}
        relaxation_of(chosen)  # a bad value is the caller's error, and not a failure of each row
        kept = {name: chosen[name] for name in ("relaxation", "engine", "rounds", *SHAPED_BY[chosen["relaxation"]])}
        settings.append(Setting(**kept, cutoff=given["cutoff"] if kept["rounds"] else None, target_gap=given["gap"]))
    return list(dict.fromkeys(settings))


def _expand(cases: Any) -> list[Any]:
    """The cases, with each suite's name replaced by its members. As for case names, a file wins."""
    expanded: list[Any] = []
    for case in several(cases):
        is_suite = isinstance(case, str) and case in SUITES and not Path(case).is_file()
        expanded += suite(case) if is_suite else [case]
    if not expanded:
        raise InputError("a study needs at least one case")
    return expanded


def _name(text: str) -> str:
    """A name as the table's file will give it back."""
    return one_line(text).strip()
