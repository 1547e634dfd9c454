"""Plots of how a run went: bounds over time, tightening by round, and time by solver."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbb_lrqc.arrays import Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.plots import figures
from sbb_lrqc.plots.figures import BLUE, GREEN, GREY, ORANGE, PALE, RED
from sbb_lrqc.results.solution import column
from sbb_lrqc.results.solve import SolveResult
from sbb_lrqc.results.text import counted, duration
from sbb_lrqc.results.tighten import TightenResult
from sbb_lrqc.search.progress import finite, relative_gap

_NARROWEST = 1e-3  # of the cost; on a shorter axis, a closed gap would look wide open
_SMALLEST_GAP = 1e-5  # per cent; where a logarithmic axis draws a gap of zero


def history(result: SolveResult) -> Figure:
    """Both bounds over time, and their gap.

    Args:
        result: A result of `solve`.
    """
    entries = [*result.history, (result.seconds, result.lower_bound, result.upper_bound)]
    seconds, lower, upper = np.array(entries, float).T
    # Once it has a point, a search claims no more than its cost less a margin. Earlier bounds are held to that too.
    lowest_later = np.fmin.accumulate(lower[::-1])[::-1]
    lower = np.minimum(lower, lowest_later)
    gaps = 100 * np.array(
        [relative_gap(finite(high), finite(low)) for low, high in zip(lower, upper, strict=True)], float
    )
    known = np.isfinite(gaps).any()
    figure, axes = figures.panels(3.2, columns=2 if known else 1, sharex=True)
    ax = axes[0]
    for values, label, colour in ((upper, "best point", ORANGE), (lower, "lower bound", BLUE)):
        if np.isfinite(values).any():
            _steps(ax, seconds, values, colour, label)
    ax.fill_between(seconds, lower, upper, step="post", color=BLUE, alpha=0.08, linewidth=0)
    if result.saving and result.local_cost is not None:
        ax.axhline(result.local_cost, color=RED, linestyle=":", label="flat start")
    ax.set(xlabel="seconds", ylabel=result.wording.measure, xlim=(0, None))
    ax.locator_params(axis="x", nbins=6)
    bottom, top = ax.get_ylim()
    ax.set_ylim(figures.widened(bottom, top, _NARROWEST * abs(top)))
    if known:
        _steps(axes[1], seconds, np.maximum(gaps, _SMALLEST_GAP), BLUE, "gap")
        target = result.options.get("gap")
        if isinstance(target, float) and target > 0:
            axes[1].axhline(100 * target, color=GREEN, linestyle="--", linewidth=1, label="target")
        _gap_axis(axes[1])
        axes[1].set_xlabel("seconds")
    for ax in axes:
        figures.legend(ax)
    return figure


def time_spent(result: SolveResult) -> Figure:
    """The workers' seconds, by solver.

    Args:
        result: A result of `solve`.
    """
    spent = sorted(result.seconds_in.items(), key=lambda item: -item[1])
    rest = max(0.0, result.worker_seconds - sum(result.seconds_in.values()))
    names, seconds = zip(*spent, ("outside the solvers", rest), strict=True)
    figure, (ax,) = figures.panels(0.3 + 0.36 * len(names))
    bars = ax.barh(range(len(names)), seconds, height=0.62, color=[BLUE] * len(spent) + [GREY])
    counts = [f", {counted(result.solves[name], 'solve')}" if name in result.solves else "" for name in names]
    total = sum(seconds) or 1.0
    labels = [f"{duration(s)} ({s / total:.0%}){count}" for s, count in zip(seconds, counts, strict=True)]
    ax.bar_label(bars, labels, padding=6, fontsize=9)
    ax.set_yticks(range(len(names)), [figures.literal(name) for name in names], color=figures.INK)
    ax.set(xticks=[], xlim=(0, 1.4 * max(seconds) or 1), ylim=(len(names) - 0.5, -0.5))
    ax.spines["bottom"].set_visible(False)
    ax.grid(False)
    return figure


def gap_by_round(result: TightenResult) -> Figure:
    """The gap, and the mean ranges, after each round.

    Args:
        result: A result of `tighten`.
    """
    rounds = [vars(entry) for entry in result.rounds]
    number, gaps = column(rounds, "round"), 100 * column(rounds, "gap")
    figure, (left, right) = figures.panels(3.0, columns=2, sharex=True)
    if np.isfinite(gaps).any():
        left.plot(number, np.maximum(gaps, _SMALLEST_GAP), "o-", color=BLUE, label="gap")
        _gap_axis(left)
    else:
        left.plot(number, column(rounds, "lower_bound"), "o-", color=BLUE, label="lower bound")
    for key, label, colour in (("mean_vm_range", "voltage", GREEN), ("mean_angle_range", "angle", ORANGE)):
        widths = column(rounds, key)
        if len(widths) and widths[0] > 0:
            right.plot(number, 100 * widths / widths[0], "o-", color=colour, label=f"mean {label} range")
    right.set_ylim(0, 105)
    figures.percent_axis(right.yaxis)
    for ax in (left, right):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set_xlabel("round")
        figures.legend(ax)
    return figure


def ranges(result: TightenResult) -> Figure:
    """Each voltage's and each angle difference's range, before and after tightening.

    Args:
        result: A result of `tighten`.
    """
    if result.bounds is None:
        raise InputError("this result has no bounds to plot")
    figure, axes = figures.panels(5.4, rows=2)
    for ax, rows, (label, low, high), titles in (
        (axes[0], result.bounds.bus, ("id", "vmin", "vmax"), ("bus", "voltage (per unit)")),
        (axes[1], result.bounds.branch, ("row", "angmin", "angmax"), ("branch", "angle difference (°)")),
    ):
        for suffix, name, colour in (("_before", "before", PALE), ("", "after", BLUE)):
            lower = np.nan_to_num(column(rows, low + suffix), nan=-180)  # no limit is the whole circle
            upper = np.nan_to_num(column(rows, high + suffix), nan=180)
            figures.spans(ax, lower, upper, colour, name)
        figures.label_positions(ax, column(rows, label), titles[0])
        ax.set_ylabel(titles[1])
    figures.legend(axes[0])
    return figure


def _steps(ax: Axes, seconds: Floats, values: Floats, colour: str, label: str) -> None:
    ax.plot(seconds, values, "o-", drawstyle="steps-post", color=colour, label=label, markevery=[-1], ms=5)


def _gap_axis(ax: Axes) -> None:
    """Logarithmic if the gap spans a decade or more, since only then does that axis have labels to show."""
    low, high = ax.dataLim.intervaly
    if high >= 10 * low:
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.1 * high)
    figures.percent_axis(ax.yaxis)
