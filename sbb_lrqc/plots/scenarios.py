"""Plots of a study's scenarios."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbb_lrqc.errors import InputError
from sbb_lrqc.plots import figures
from sbb_lrqc.plots.figures import BLUE, GREEN, GREY, INK, ORANGE, RED
from sbb_lrqc.results.scenario_names import split_name
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.study import Ranked, StudyResult
from sbb_lrqc.results.study_row import StudyRow, by_case, setting_of
from sbb_lrqc.results.text import WORDINGS, money

MOST_BARS = 20  # each has a line of its own, so that no two labels meet
MOST_WITHOUT_COST = 8  # of the infeasible, and again of the undecided


class _Line(NamedTuple):
    """Of the ranking."""

    label: str
    length: float
    text: str
    colour: str = INK  # of the text


def ranking(result: StudyResult) -> Figure:
    """The worst scenarios: the infeasible, those with no known point, and then the dearest.

    A bar is how much its scenario adds to the case as given, or its cost if that case has none.

    Args:
        result: A result of `study`.
    """
    entries = result.ranking()
    priced = [entry for entry in entries if entry.row.upper_bound is not None]
    changed = [entry for entry in priced if entry.row.scenario]
    relative = bool(changed) and all(entry.change is not None for entry in changed)
    lines = _without_cost(entries) + _dearest(changed if relative else priced, relative)
    if not lines:
        raise InputError("this study has no rows")
    labels, lengths, texts, colours = zip(*lines, strict=True)
    figure, (ax,) = figures.panels(0.8 + 0.27 * len(lines))
    bars = ax.barh(range(len(lines)), lengths, height=0.66, color=[GREEN if h < 0 else BLUE for h in lengths])
    for drawn, colour in zip(ax.bar_label(bars, texts, padding=4, fontsize=8.5), colours, strict=True):
        drawn.set(color=colour, fontweight="bold" if colour == RED else "normal")
    for place in np.flatnonzero(np.array(colours) == RED):  # worse than any cost, so the band has no end
        ax.axhspan(place - 0.4, place + 0.4, color=RED, alpha=0.13, linewidth=0)
    ax.set_yticks(range(len(lines)), [figures.literal(label, 48) for label in labels], color=INK)
    low, high = min(0, *lengths), max(0, *lengths)
    room = 0.16 * (high - low) or 1.0  # for the numbers at the bars' ends
    ax.set(ylim=(len(lines) - 0.5, -0.5), xlim=(low - room * (low < 0), high + room))
    ax.set_xlabel(_measure(result) + (", less that of the case as given" if relative else ""))
    ax.xaxis.set_visible(bool(priced))
    ax.grid(False)
    return figure


def _without_cost(entries: Sequence[Ranked]) -> list[_Line]:
    infeasible = [entry for entry in entries if entry.row.status == Status.INFEASIBLE]
    undecided = [entry for entry in entries if entry.row.upper_bound is None and entry.row.status != Status.INFEASIBLE]
    lines = []
    for found, text, colour in ((infeasible, "infeasible", RED), (undecided, "no point found", GREY)):
        labels = [entry.label for entry in found]
        if len(labels) > MOST_WITHOUT_COST + 1:
            labels[MOST_WITHOUT_COST:] = [f"and {len(labels) - MOST_WITHOUT_COST} more"]
        lines += [_Line(label, 0.0, text, colour) for label in labels]
    return lines


def _dearest(entries: Sequence[Ranked], relative: bool) -> list[_Line]:
    lengths = [(entry.change if relative else entry.row.upper_bound) or 0.0 for entry in entries]
    lines = [
        _Line(entry.label, length, f"{length:+.2f}" if relative else money(length))
        for entry, length in zip(entries, lengths, strict=True)
    ]
    return sorted(lines, key=lambda line: -line.length)[:MOST_BARS]


def cost_by_load(result: StudyResult) -> Figure:
    """Each scenario's cost against its total demand, with a panel for each case. Crosses are the infeasible ones.

    The line joins the case as given at its load factors. An outage or another change stands by itself.

    Args:
        result: A result of `study`.
    """
    cases = {case: rows for case, rows in by_case(result.rows).items() if load_varies(rows)}
    if not cases:
        raise InputError("the load is the same in all scenarios of this study")
    figure, axes = figures.panels(min(3.2 * len(cases), 60), rows=len(cases))
    for ax, (case, rows) in zip(axes, cases.items(), strict=True):
        scaled = [row for row in rows if not split_name(row.scenario)[1]]
        others = [row for row in rows if split_name(row.scenario)[1]]
        _costs(ax, others, "o", ORANGE, "other scenarios")
        for setting in dict.fromkeys(map(setting_of, scaled)):
            _costs(ax, [row for row in scaled if setting_of(row) == setting], "o-", BLUE, "the case as given")
        _infeasible(ax, others, "+", ORANGE, "another scenario is infeasible")
        _infeasible(ax, scaled, "x", RED, "infeasible")
        ax.margins(y=0.1)
        ax.set(xlabel=f"total demand of {figures.literal(case)} (MW)", ylabel=_measure(result))
    keys = {label: key for ax in axes for key, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside upper left", ncols=4, frameon=False, fontsize=9)
    return figure


def _costs(ax: Axes, rows: Sequence[StudyRow], style: str, colour: str, label: str) -> None:
    known = [(row.demand, row.upper_bound, row.lower_bound) for row in rows if row.demand is not None]
    points = np.array(known, float).reshape(-1, 3)
    demand, upper, lower = points[np.argsort(points[:, 0])].T  # a row with no point breaks the line
    if np.isfinite(upper).any():
        dense, size = len(demand) > figures.DENSE, 2.5 if len(demand) > 80 else 4.5
        ax.plot(demand, upper, style, color=colour, ms=size, label=label, rasterized=dense)
        ax.vlines(demand, lower, upper, color=colour, alpha=0.3, rasterized=dense)


def _infeasible(ax: Axes, rows: Sequence[StudyRow], marker: str, colour: str, label: str) -> None:
    """Along the top of the panel, since they have no cost."""
    if demands := sorted({row.demand for row in rows if row.status == Status.INFEASIBLE and row.demand is not None}):
        top = ax.get_xaxis_transform()
        ax.plot(demands, np.ones(len(demands)), marker, color=colour, ms=8, transform=top, clip_on=False, label=label)


def load_varies(rows: list[StudyRow]) -> bool:
    return len({row.demand for row in rows} - {None}) > 1


def _measure(result: StudyResult) -> str:
    objectives = {row.objective for row in result.rows if row.network_hash}
    return " or ".join(wording.measure for name, wording in WORDINGS.items() if name in objectives)
