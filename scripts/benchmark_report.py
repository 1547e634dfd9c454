"""The benchmark's tables, its plot, and the check of its bounds against known costs."""

import csv
import statistics
from decimal import Decimal, InvalidOperation
from pathlib import Path

from benchmark_rows import Row

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.names import short_name

SHIFT_SECONDS = 1.0
NEAR = 0.01  # the gap that counts as nearly closed


def shifted_mean(rows: list[Row]) -> float:
    """The geometric mean of time + shift, less the shift, which keeps the quickest cases from dominating."""
    return statistics.geometric_mean(row.charged + SHIFT_SECONDS for row in rows) - SHIFT_SECONDS


def summary(rows: list[Row]) -> str:
    """Markdown tables by case and by label. Every label must have every case, in the same order."""
    groups = _by_label(rows)
    first, baseline = next(iter(groups.items()))
    cases = [[same[0].case, *map(_cell, same)] for same in zip(*groups.values(), strict=True)]
    totals = [
        [
            label,
            str(runs[0].workers),
            f"{sum(row.closed for row in runs)} of {len(runs)}",
            str(sum(row.closed or (row.gap is not None and row.gap <= NEAR) for row in runs)),
            f"{sum(row.charged for row in runs):.1f}",
            f"{shifted_mean(runs):.2f}",
            f"{shifted_mean(runs) / max(shifted_mean(baseline), 1e-9):.2f}",
            f"{max(row.peak_mb or 0 for row in runs):.0f}",
        ]
        for label, runs in groups.items()
    ]
    header = [
        "Solver",
        "Workers",
        "Closed",
        f"Within {NEAR:.0%}",
        "Total s",
        "Mean s",
        f"Mean / {first}",
        "Peak MB",
    ]
    note = (
        f"A case shows seconds if closed to {100 * rows[0].gap_limit:g}%, and otherwise the gap left. "
        f"Means are geometric, shifted by {SHIFT_SECONDS:g} s. Open cases count as {rows[0].time_limit:g} s."
    )
    return "\n\n".join([_table(["Case", *groups], cases), _table(header, totals), note])


def wrong_bounds(rows: list[Row], reference: Path) -> list[str]:
    """A line for each lower bound above a known cost by more than half of that cost's last printed digit."""
    with reference.open(newline="", encoding="utf-8") as file:
        try:
            lines = [line for line in csv.DictReader(file) if line["best_known_cost"]]
            costs = {short_name(line["case"]): Decimal(line["best_known_cost"]) for line in lines}
        except (KeyError, InvalidOperation):
            raise InputError(f"{reference} needs the columns case and best_known_cost, a number") from None
    wrong = []
    for row in rows:
        if (cost := costs.get(row.case)) is None:
            continue
        rounding = 0.5 * 10.0 ** int(cost.as_tuple().exponent)
        bound = float("inf") if row.status == "infeasible" else row.lower_bound
        if bound is not None and bound > float(cost) + rounding:
            wrong.append(f"- WRONG: {row.label} bounds {row.case} by {bound:.10g}, above the known cost {cost}")
    return wrong


def draw(rows: list[Row], path: Path) -> None:
    """Cases closed against time, with a line for each label."""
    from matplotlib.figure import Figure  # optional, and too large to hold while runs are measured
    from matplotlib.ticker import MaxNLocator

    groups = _by_label(rows)
    start = min([0.1, *(max(row.seconds, 1e-3) / 2 for row in rows if row.closed)])
    end, cases = max(rows[0].time_limit, *(row.charged for row in rows)), len(rows) // len(groups)
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for label, runs in groups.items():
        times = sorted(max(row.seconds, start) for row in runs if row.closed)
        closed = [*range(len(times) + 1), len(times)]
        axes.step([start, *times, end], closed, where="post", label=f"{label} ({len(times)} closed)")
    axes.set(xscale="log", xlim=(start, end), ylim=(0, 1.04 * cases), xlabel="Seconds for each case")
    axes.set_ylabel(f"Cases closed to {100 * rows[0].gap_limit:g}%, of {cases}")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=min(len(groups), 3), frameon=False)
    figure.savefig(path, dpi=150)


def _by_label(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.label, []).append(row)
    return groups


def _cell(row: Row) -> str:
    if row.closed:
        return f"{row.seconds:.1f} s" + ("" if row.status == "optimal" else f", {row.status}")
    return row.status if row.gap is None else f"{row.gap:.3%}"


def _table(header: list[str], lines: list[list[str]]) -> str:
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *lines])
