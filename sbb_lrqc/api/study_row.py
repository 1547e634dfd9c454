"""One row of a study, as a worker fills it in."""

import logging
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from sbb_lrqc.api.bound import bound
from sbb_lrqc.api.scenarios import Scenario
from sbb_lrqc.api.shared import case_fields
from sbb_lrqc.api.signals import as_task
from sbb_lrqc.api.solve import solve
from sbb_lrqc.api.tighten import tighten
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError, TaskError
from sbb_lrqc.formats.tables.build import islands_note
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.network.topology import island_count
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.results.base import CaseResult
from sbb_lrqc.results.change_text import change_notes
from sbb_lrqc.results.changes import cuts
from sbb_lrqc.results.local import LocalResult
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.study import StudyResult
from sbb_lrqc.results.study_row import ERROR, StudyRow, setting_of
from sbb_lrqc.workers.running import reporting_bugs

log = logging.getLogger(__name__)


class StudyError(TaskError):
    """A bug struck a row. The other rows have run, and `result` has them all."""

    result: StudyResult


class BaseCase:
    """A case as given. Each worker finds its local optimum once, and starts every scenario from there."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._solved = False
        self._solution: LocalResult | None = None

    def solution(self, budget: Budget) -> LocalResult | None:
        if not self._solved:
            if best := first_point(self.network, budget):
                self._solution = LocalResult(**case_fields(self.network, best), status=Status.FEASIBLE, seconds=0.0)
            self._solved = True
        return self._solution


@dataclass(frozen=True)
class EndedRow:
    row: StudyRow
    bug: TaskError | None = None  # that made it an error


@dataclass(frozen=True)
class RowTask:
    """Its context is the study's cases, by name and hash."""

    blank: StudyRow
    scenario: Scenario
    time_limit: float | None
    keep_solution: bool

    def __call__(self, cases: Mapping[tuple[str, str | None], BaseCase], budget: Budget) -> EndedRow:
        """An error ends only its own row, since the others do not depend on it."""
        start = time.perf_counter()
        try:
            with reporting_bugs():
                return EndedRow(self._filled(cases[self.blank.case, self.blank.network_hash], budget))
        except (InputError, TaskError) as error:
            log.debug("A row failed.", exc_info=True)
            row = replace(self.blank, status=ERROR, message=str(error), seconds=time.perf_counter() - start)
            return EndedRow(row, error if isinstance(error, TaskError) else None)

    def _filled(self, base: BaseCase, budget: Budget) -> StudyRow:
        network = self.scenario.applied_to(base.network)
        with as_task():
            result, figures = self._run(network, base, budget)
        islands = island_count(at_settings(network, None))
        split = islands > island_count(at_settings(base.network, None))
        may_shed = network.generators.pmax[network.sheds].any()
        assumed = " ".join(line for line in network.assumptions if line not in base.network.assumptions)
        told = islands_note(islands) in assumed  # as it is when an island lacks a reference bus
        notes = [
            islands_note(islands) if split and not told else None,
            assumed,
            *change_notes(result.changes, network),
            result.message,
            figures.pop("message", None),
        ]
        if self.keep_solution and result.solution:
            figures |= {"solution": result.solution, "changes": tuple(result.changes)}
        return replace(
            self.blank,
            **figures,
            message=" ".join(filter(None, notes)) or None,
            status=result.status.value,
            upper_bound=result.upper_bound,
            lower_bound=result.lower_bound,
            seconds=result.seconds,
            demand=round(float(network.buses.demand.real.sum() * network.base_mva), 6),
            shed=round(sum(cuts(result.changes).values()), 6) if may_shed and result.solution else None,
            islands=islands if split else None,
        )

    def _run(self, network: Network, base: BaseCase, budget: Budget) -> tuple[CaseResult, dict[str, Any]]:
        """The result, and the figures that only its kind has."""
        options = {name: value for name, value in asdict(setting_of(self.blank)).items() if value is not None}
        options["time_limit"] = self.time_limit
        rounds, gap = options.pop("rounds"), options.pop("target_gap", None)

        def stop_if_cancelled(_: object) -> None:
            if budget.expired:
                raise TimeoutError("the row was cancelled")

        if gap is not None:
            start = base.solution(budget.part(0.25)) if self.scenario.name else None
            return solve(network, gap=gap, start=start, workers=1, progress=stop_if_cancelled, **options), {}
        if rounds:
            return tighten(network, rounds=rounds, workers=1, progress=stop_if_cancelled, **options), {}
        result = bound(network, **options)
        return result, {
            "distance_to_local": result.distance_to_local,
            "constraint_violation": result.constraint_violation,
            "relaxation_seconds": result.relaxation_seconds,
            "message": None if result.rotation is None else f"the best rotation is {result.rotation:g} degrees",
        }
