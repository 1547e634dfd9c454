"""The sections of a report. Each is left out when its result has nothing to put in it."""

import base64
import io
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from sbb_lrqc import plots
from sbb_lrqc.plots.graph import graph_of
from sbb_lrqc.plots.scenarios import load_varies
from sbb_lrqc.results.base import CaseResult, Result, Rows
from sbb_lrqc.results.binding import STEP, binding_limits
from sbb_lrqc.results.change_text import instructions
from sbb_lrqc.results.markup import Html, table, tag
from sbb_lrqc.results.solution import Solution, column
from sbb_lrqc.results.solve import SolveResult
from sbb_lrqc.results.study import StudyResult
from sbb_lrqc.results.study_row import by_case, row_messages
from sbb_lrqc.results.text import ABSENT, counted, duration, percent
from sbb_lrqc.results.tighten import TightenResult

LONGEST_TABLE = 500
_TABLE_NAMES = {"gen": "Generators", "bus": "Buses", "branch": "Branches", "dcline": "DC lines"}
# Text stays text, so that the browser finds a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sbb-lrqc", "axes.labelsize": 9.5}


def sections(result: Result) -> list[Html]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return [*(part for name in result.report_sections for part in SECTIONS[name](result)), _data(result)]


def _changes(result: CaseResult) -> Iterator[Html]:
    if result.changes:
        text = "The operating point below is that of the case with these changes."
        rows = [["change"], *([line] for line in instructions(result.changes, result.network))]
        yield _section("What to change", text, _scrolled(rows))


def _history(result: SolveResult) -> Iterator[Html]:
    if any(lower is not None or upper is not None for _, lower, upper in result.history):
        text = "The global optimum lies between the best point's cost and the proven lower bound."
        yield _section("Bounds over time", text, plots.history(result))


def _time_spent(result: SolveResult) -> Iterator[Html]:
    if result.seconds_in:
        text = f"These times are summed over the workers. The run took {duration(result.seconds)} by the clock."
        if handed := result.solves.get("fallback"):
            text += f" The native engine handed {counted(handed, 'solve')} to Clarabel."
        yield _section("Where the time went", text, plots.time_spent(result))


def _network(result: CaseResult) -> Iterator[Html]:
    if (graph := graph_of(result)) is None:
        return
    size = f"The {counted(len(graph.id), 'bus')} and {counted(len(graph.row), 'branch')} are placed by connection."
    if not graph.share.any():
        yield _section("The network", size, plots.network(result))
        return
    rows = [["branch", "from bus", "to bus", "share"]] + [
        [*map(str, (graph.row[k], *graph.id[[graph.source[k], graph.target[k]]])), percent(graph.share[k])]
        for k in graph.worst(10)
    ]
    text = f"{size} On the thick, dark branches the relaxation is farthest from the true power flow equations."
    worst = _folded("The branches with the largest shares", rows, left=0)
    yield _section("Where the remaining gap sits", text, plots.network(result), worst)


def _point(result: CaseResult) -> Iterator[Html]:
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
        text = f"Each bar is a share of its branch's rating. Branch {top['row']} is fullest, at {top['loading']:.1%}."
        yield _section("Branch loading", text, plots.loading(result))
    yield _binding(result, solution)


def _binding(result: CaseResult, solution: Solution) -> Html:
    limits = binding_limits(solution)
    if not limits:
        return _section("Binding limits", "No limit is binding.")
    counts = ", ".join(f"{count} on {kind}" for kind, count in Counter(b.kind for b in limits).items())
    text = (
        f"The point is at {counted(len(limits), 'limit')}: {counts}. They are ranked by the saving that their "
        f"multipliers predict from easing each by {STEP} per unit, which is {STEP * solution.base_mva:g} MW or MVA, "
        f"or {np.degrees(STEP):.2f}°."
    )
    rows = [["element", "limit", "value", "multiplier", "saving"]]
    for b in limits:
        multiplier = ABSENT if b.multiplier is None else f"{round(b.multiplier, 4):.5g} / {b.unit}"
        saving = ABSENT if b.saving is None else f"{b.saving:.4f}{result.wording.unit}"
        rows.append([b.element, f"{b.side} {b.kind}", f"{b.limit:.6g} {b.unit}", multiplier, saving])
    return _section("Binding limits", text, _scrolled(rows, left=2))


def _rounds(result: TightenResult) -> Iterator[Html]:
    if result.rounds:
        text = (
            "Round 0 is the case as given. The table has the mean ranges of the voltages (per unit) and of the angle "
            "differences (degrees), and the number of angle differences whose sign is known."
        )
        yield _section("Round by round", text, plots.gap_by_round(result), _scrolled(result.summary().table))


def _ranges(result: TightenResult) -> Iterator[Html]:
    if result.bounds:
        text = "Each bar runs from a lower to an upper limit. An angle without limits is drawn as ±180°."
        yield _section("Ranges before and after", text, plots.ranges(result))


def _gaps(result: StudyResult) -> Iterator[Html]:
    if result.rows and result.compares_settings:
        text = "A gap is how far a proven lower bound lies below a local solution's cost, so smaller is tighter."
        yield _section("Gaps", text, _scrolled(result.summary().table))
        text = "The time is that of the whole row, with its local solve."
        yield _section("Comparison", text, plots.comparison(result))


def _ranking(result: StudyResult) -> Iterator[Html]:
    if not result.compares_settings:
        text = "The worst come first. An infeasible scenario is proven to have no operating point."
        bars = [plots.ranking(result)] if any(row.upper_bound is not None for row in result.rows) else []
        yield _section("Scenarios", text, *bars, _scrolled(result.summary().table, left=2))


def _cost_by_load(result: StudyResult) -> Iterator[Html]:
    if any(map(load_varies, by_case(result.rows).values())):
        text = "A bar below a point reaches down to its lower bound."
        yield _section("Cost against load", text, plots.cost_by_load(result))


def _messages(result: StudyResult) -> Iterator[Html]:
    if messages := row_messages(result.rows):
        yield _section(
            "Messages", "", tag("div", *(tag("p", line) for line in messages[:LONGEST_TABLE]), class_="scroll")
        )


# Each kind of result names its own in `report_sections`.
SECTIONS: dict[str, Callable[[Any], Iterator[Html]]] = {
    "changes": _changes,
    "history": _history,
    "time_spent": _time_spent,
    "network": _network,
    "point": _point,
    "rounds": _rounds,
    "ranges": _ranges,
    "gaps": _gaps,
    "ranking": _ranking,
    "cost_by_load": _cost_by_load,
    "messages": _messages,
}


def _data(result: Result) -> Html:
    run = result.provenance()
    folds = [
        _folded(f"{_TABLE_NAMES.get(name) or name.replace('_', ' ').capitalize()} ({len(rows)})", _cells(rows))
        for name, rows in result.tables().items()
        if rows and name not in ("rounds", "changes")
    ]
    about = [["name", "value"], *([name, _cell(value)] for name, value in run.items() if value is not None)]
    text = "The units are the case file's: MW, MVAr, degrees, per-unit voltage and cost per hour."
    return _section("Data", text, *folds, _folded("Version and options", about, left=2))


def _section(heading: str, text: str, *parts: Html | Figure) -> Html:
    shown = (_image(part, f"{heading}. {text}") if isinstance(part, Figure) else part for part in parts)
    return tag("section", tag("h2", heading), tag("p", text) if text else None, *shown)


def _image(figure: Figure, description: str) -> Html:
    """As an image, an SVG cannot run scripts, and its ids cannot clash with another's."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=170, metadata={"Date": None})
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", alt=description)


def _scrolled(rows: Sequence[Sequence[str]], left: int = 1) -> Html:
    more = len(rows) - 1 - LONGEST_TABLE
    note = tag("p", f"And {more} more; the JSON result has all the data.") if more > 0 else None
    return tag("div", table(rows[: 1 + LONGEST_TABLE], left), note, class_="scroll")


def _folded(heading: str, rows: Sequence[Sequence[str]], left: int = 1) -> Html:
    return tag("details", tag("summary", heading), _scrolled(rows, left))


def _cells(rows: Rows) -> list[list[str]]:
    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    return [names, *([_cell(row[name]) for name in names] for row in rows)]


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{round(value, 7) + 0.0:.7g}"
    return ABSENT if value is None else str(value)


def _extremes(solution: Solution, key: str, digits: int) -> str:
    values = column(solution.bus, key)
    ends = (f"{values[k]:.{digits}f} at bus {solution.bus[int(k)]['id']}" for k in (values.argmin(), values.argmax()))
    return "from " + " to ".join(ends)
