"""The map of a study: what the outage of each branch does."""

from collections.abc import Iterator

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.report.grid import Grid, Layers, Mark, Note, View
from sbb_lrqc.report.marks import ALARM
from sbb_lrqc.report.views import HEAT, extent
from sbb_lrqc.results.scenario_names import outage_name, split_name
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.study import StudyResult
from sbb_lrqc.results.study_row import StudyRow, row_outcome, setting_of
from sbb_lrqc.results.text import WORDINGS

INFEASIBLE = Mark("its outage is infeasible", "circle_x", "⊗", ALARM, vital=True)
UNDECIDED = Mark("no point was found with it out", "diamond", "◇", "#9a6200", vital=True)


def outage_numbers(result: StudyResult, grid: Grid) -> dict[str, int]:
    """For each scenario that is an outage, at whatever load, the number of its branch."""
    assert result.network is not None  # a study has no other source of a grid
    elements = result.network.labels("branch", "element")
    by_name = {
        outage_name(element, row["row"], row["from"], row["to"]): grid.numbers["branch", row["row"]]
        for element, row in zip(elements, grid.rows["branch"], strict=True)
    }
    names = {row.scenario: split_name(row.scenario)[1] for row in result.rows}
    return {scenario: by_name[name] for scenario, name in names.items() if name in by_name}


def outage_layers(result: StudyResult, grid: Grid) -> Layers:
    """An outage is measured against the whole grid at the same load. Of several loads, the colour shows the worst."""
    numbers = outage_numbers(result, grid)
    costs = {(row.scenario, setting_of(row)): row.upper_bound for row in result.rows}
    added, notes = np.full(len(grid.elements), np.nan), []
    for row in (row for row in result.rows if row.scenario in numbers):
        number, load = numbers[row.scenario], split_name(row.scenario)[0]
        whole = costs.get((load, setting_of(row)))
        more = np.nan if whole is None or row.upper_bound is None else row.upper_bound - whole
        added[number] = np.fmax(added[number], more)
        words = f"Out{f' at {load}' if load else ''}: {row_outcome(row)}" + (
            "" if np.isnan(more) else f" ({more:+.2f})"
        )
        notes.append(Note(number, words, _mark(row)))
    return Layers(list(_view(added, result.rows[0].objective)), notes)


def _view(added: Floats, objective: str) -> Iterator[View]:
    if np.isfinite(added).any():
        least, most = extent(added)
        title = f"the most that a branch's feasible outages add to the {WORDINGS[objective].measure}"
        yield View("Outages", title, added, HEAT, min(least, 0), max(most, 0.01))


def _mark(row: StudyRow) -> Mark | None:
    if row.status == Status.INFEASIBLE:
        return INFEASIBLE
    return UNDECIDED if row.upper_bound is None else None
