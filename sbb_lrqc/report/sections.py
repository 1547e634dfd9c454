"""The sections of a report. Each is left out when its result has nothing to put in it."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from sbb_lrqc import plots
from sbb_lrqc.network.model import TABLES
from sbb_lrqc.plots.graph import graph_of
from sbb_lrqc.plots.scenarios import load_varies
from sbb_lrqc.report.grid import Grid, Layers
from sbb_lrqc.report.map import grid_map
from sbb_lrqc.report.marks import case_notes, limit_number, obstacle_amount, obstacle_place
from sbb_lrqc.report.outages import outage_layers, outage_numbers
from sbb_lrqc.report.tables import cell, data_table, live_table
from sbb_lrqc.report.views import case_views
from sbb_lrqc.results.base import CaseResult, Result
from sbb_lrqc.results.binding import ACTIVE, KINDS, REACTIVE, STEP, Binding, binding_limits
from sbb_lrqc.results.change_text import instructions
from sbb_lrqc.results.elements import element_id, element_name
from sbb_lrqc.results.markup import Html, join, tag
from sbb_lrqc.results.solution import Solution, column
from sbb_lrqc.results.solve import SolveResult
from sbb_lrqc.results.study import StudyResult
from sbb_lrqc.results.study_row import by_case, row_messages
from sbb_lrqc.results.text import ABSENT, counted, duration, percent
from sbb_lrqc.results.tighten import TightenResult

_TABLE_NAMES = {"gen": "Generators", "bus": "Buses", "branch": "Branches", "dcline": "DC lines"}
# Text stays text, so that the browser finds a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sbb-lrqc", "axes.labelsize": 9.5}


def sections(result: Result) -> dict[str, Html]:
    """By their keys. The map comes first, if the result has anything to put on one."""
    grid = Grid.of(result)
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        made = {key: join(SECTIONS[key](result, grid)) for key in ("map", *result.report_sections, "data")}
    return {key: part for key, part in made.items() if part}


def _map(result: Result, grid: Grid | None) -> Iterator[Html]:
    if grid and isinstance(result, StudyResult) and outage_numbers(result, grid):
        yield _section("Map", "", *grid_map(grid, outage_layers(result, grid)))
    elif grid and isinstance(result, CaseResult):
        layers = Layers(case_views(result, grid), list(case_notes(result, grid)))
        tightened = isinstance(result, TightenResult) and result.solution
        text = (
            "The operating point is a local optimum, and its limits are those before tightening." if tightened else ""
        )
        yield _section("Map", text, *grid_map(grid, layers, result.wording.price))


def _obstacles(result: CaseResult, grid: Grid | None) -> Iterator[Html]:
    if result.obstacles:
        text = "These limits and loads stand in the way. The changes belong together, and others may serve as well."
        rows = [[obstacle_place(o, grid), o["change"], obstacle_amount(o)] for o in result.obstacles]
        numbers = [_number(grid, obstacle["table"], obstacle["id"]) for obstacle in result.obstacles]
        yield _section("What makes it infeasible", text, live_table([["element", "change", "by"], *rows], 2, numbers))


def _changes(result: CaseResult, grid: Grid | None) -> Iterator[Html]:
    if result.changes:
        text = "The operating point on this page is that of the case with these changes."
        rows = [["change"], *([line] for line in instructions(result.changes, result.network))]
        numbers = [_number(grid, change["table"], change["id"]) for change in result.changes]
        yield _section("What to change", text, live_table(rows, numbers=numbers))


def _history(result: SolveResult, grid: Grid | None) -> Iterator[Html]:
    if any(lower is not None or upper is not None for _, lower, upper in result.history):
        text = "The global optimum lies between the best point's cost and the proven lower bound."
        yield _section("Bounds over time", text, plots.history(result))


def _time_spent(result: SolveResult, grid: Grid | None) -> Iterator[Html]:
    if result.seconds_in:
        text = f"These times are summed over the workers. The run took {duration(result.seconds)} by the clock."
        if handed := result.solves.get("fallback"):
            text += f" The native engine handed {counted(handed, 'solve')} to Clarabel."
        yield _section("Where the time went", text, plots.time_spent(result))


def _errors(result: CaseResult, grid: Grid | None) -> Iterator[Html]:
    if grid and (graph := graph_of(result)) is not None and len(worst := graph.worst(len(graph.row))):
        text = "On these branches the relaxation is farthest from the true power flow equations."
        numbers = [grid.numbers["branch", row] for row in graph.row[worst].tolist()]
        names = (element_name(*grid.elements[number]) for number in numbers)
        rows = [["branch", "share"], *zip(names, map(percent, graph.share[worst].tolist()), strict=True)]
        yield _section("Where the remaining gap sits", text, live_table(rows, numbers=numbers))


def _point(result: CaseResult, grid: Grid | None) -> Iterator[Html]:
    if (solution := result.solution) is None:
        return
    if solution.gen:
        supply, demand = column(solution.gen, "pg").sum(), column(solution.bus, "pd").sum()
        text = f"The generators supply {supply:.1f} MW, for a demand of {demand:.1f} MW."
        yield _section("Dispatch", text, plots.dispatch(result))
    if np.isfinite(column(solution.bus, "price_p")).all():
        text = f"The locational marginal price ({result.wording.price}) runs {_extremes(solution, 'price_p', 3)}."
        yield _section("Prices", text, plots.prices(result))
    text = f"Magnitudes in per unit run {_extremes(solution, 'vm', 3)}."
    yield _section("Voltage profile", text, plots.voltages(result))
    if rated := [branch for branch in solution.branch if branch["loading"] is not None]:
        top = max(rated, key=lambda branch: branch["loading"] or 0.0)
        name = element_name("branch", top)
        text = f"Each bar is a share of its branch's rating. The fullest, at {top['loading']:.1%}, is {name}."
        yield _section("Branch loading", text, plots.loading(result))


def _binding(result: CaseResult, grid: Grid | None) -> Iterator[Html]:
    if (solution := result.solution) is None or grid is None:
        return
    if not (limits := binding_limits(solution)):
        yield _section("Binding limits", "No limit is binding.")
        return
    text = (
        f"The point is at {counted(len(limits), 'limit')}. Within each kind, they are ranked by the saving that their "
        f"multipliers predict from easing each by {STEP} per unit, which is {STEP * solution.base_mva:g} MW or MVA, "
        f"or {np.degrees(STEP):.2f}°. Click a row to see it on the map."
    )
    folds: list[Html] = []
    for kind in KINDS:
        if own := [limit for limit in limits if limit.kind == kind]:
            rows = [["element", "limit", "value", "multiplier", "saving"], *(_limit(b, result) for b in own)]
            ranked = live_table(rows, 2, [limit_number(limit, solution, grid) for limit in own])
            # Most generators are at a limit in any optimum, so theirs are the last that a reader looks for.
            shown = kind not in (ACTIVE, REACTIVE) or not folds
            folds.append(_folded(f"{kind.capitalize()} ({len(own)})", ranked, shown=shown))
    yield _section("Binding limits", text, *folds)


def _limit(b: Binding, result: CaseResult) -> list[str]:
    multiplier = ABSENT if b.multiplier is None else f"{round(b.multiplier, 4):.5g} / {b.unit}"
    saving = ABSENT if b.saving is None else f"{b.saving:.4f}{result.wording.unit}"
    return [b.element, f"{b.side} {b.kind}", f"{b.limit:.6g} {b.unit}", multiplier, saving]


def _rounds(result: TightenResult, grid: Grid | None) -> Iterator[Html]:
    if result.rounds:
        text = (
            "Round 0 is the case as given. The table has the mean ranges of the voltages (per unit) and of the angle "
            "differences (degrees), and the number of angle differences whose sign is known."
        )
        times = ["seconds", *(f"{entry.seconds:.2f}" for entry in result.rounds)]  # minutes would not sort
        rows = [[*cells[:-1], time] for cells, time in zip(result.summary().table, times, strict=True)]
        yield _section("Round by round", text, plots.gap_by_round(result), live_table(rows))


def _ranges(result: TightenResult, grid: Grid | None) -> Iterator[Html]:
    if result.bounds:
        text = "Each bar runs from a lower to an upper limit. An angle without limits is drawn as ±180°."
        yield _section("Ranges before and after", text, plots.ranges(result))


def _gaps(result: StudyResult, grid: Grid | None) -> Iterator[Html]:
    if result.rows and result.compares_settings:
        text = "A gap is how far a proven lower bound lies below a local solution's cost, so smaller is tighter."
        yield _section("Gaps", text, live_table(result.summary().table))
        text = "The time is that of the whole row, with its local solve."
        yield _section("Comparison", text, plots.comparison(result))


def _ranking(result: StudyResult, grid: Grid | None) -> Iterator[Html]:
    if not result.compares_settings:
        text = "The worst come first. An infeasible scenario is proven to have no operating point."
        outages = outage_numbers(result, grid) if grid else {}
        numbers = [outages.get(entry.row.scenario) for entry in result.ranking()]
        yield _section("Scenarios", text, plots.ranking(result), live_table(result.summary().table, 2, numbers))


def _cost_by_load(result: StudyResult, grid: Grid | None) -> Iterator[Html]:
    if any(map(load_varies, by_case(result.rows).values())):
        text = (
            "The line joins the case as given at its load factors. A bar below a point reaches down to its lower bound."
        )
        yield _section("Cost against load", text, plots.cost_by_load(result))


def _messages(result: StudyResult, grid: Grid | None) -> Iterator[Html]:
    if messages := row_messages(result.rows):
        yield _section("Messages", "", live_table([["message"], *([line] for line in messages)]))


def _data(result: Result, grid: Grid | None) -> Iterator[Html]:
    folds = []
    for name, rows in result.tables().items():
        if rows and name not in ("rounds", "changes", "obstacles"):
            heading = _TABLE_NAMES.get(name) or name.replace("_", " ").capitalize()
            numbers = [_number(grid, name, element_id(name, row)) for row in rows] if name in TABLES else []
            folds.append(_folded(f"{heading} ({len(rows)})", data_table(rows, numbers)))
    about = [
        ["name", "value"],
        *([key, cell(value)] for key, value in result.provenance().items() if value is not None),
    ]
    text = "The columns have the names of the JSON result. Click a heading to sort by it."
    yield _section("Data", text, *folds, _folded("Version and options", live_table(about, left=2)))


# Each kind of result names its own in `report_sections`.
SECTIONS: Mapping[str, Callable[[Any, Grid | None], Iterator[Html]]] = {
    "map": _map,
    "obstacles": _obstacles,
    "binding": _binding,
    "changes": _changes,
    "history": _history,
    "time_spent": _time_spent,
    "errors": _errors,
    "point": _point,
    "rounds": _rounds,
    "ranges": _ranges,
    "gaps": _gaps,
    "ranking": _ranking,
    "cost_by_load": _cost_by_load,
    "messages": _messages,
    "data": _data,
}


def _section(heading: str, text: str, *parts: Html | Figure) -> Html:
    shown = (_image(part, f"{heading}. {text}") if isinstance(part, Figure) else part for part in parts)
    return tag("section", tag("h2", heading), tag("p", text) if text else None, *shown)


def _image(figure: Figure, description: str) -> Html:
    """As an image, an SVG cannot run scripts, and its ids cannot clash with another's."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=170, metadata={"Date": None})
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", alt=description)


def _folded(heading: str, content: Html, shown: bool = False) -> Html:
    return tag("details", tag("summary", heading), content, **({"open": ""} if shown else {}))


def _number(grid: Grid | None, table: str, key: int) -> int | None:
    return grid.numbers.get((table, key)) if grid else None


def _extremes(solution: Solution, key: str, digits: int) -> str:
    values = column(solution.bus, key)
    ends = (f"{values[k]:.{digits}f} at bus {solution.bus[int(k)]['id']}" for k in (values.argmin(), values.argmax()))
    return "from " + " to ".join(ends)
