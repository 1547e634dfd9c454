"""The comparison of a study's settings."""

import numpy as np
from matplotlib.figure import Figure

from sbb_lrqc.errors import InputError
from sbb_lrqc.plots import figures
from sbb_lrqc.plots.figures import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY
from sbb_lrqc.results.study import StudyResult
from sbb_lrqc.results.study_row import grid, setting_labels

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
_MARKERS = "osD^vP"  # as 6 and 7 share no factor, 42 settings each get their own look
_LEGEND_WIDTH = 125  # characters
_SMALLEST = 1e-4  # per cent, and seconds: where a logarithmic axis draws zero


def comparison(result: StudyResult) -> Figure:
    """Each case's gap and time under each setting.

    Args:
        result: A result of `study`.
    """
    if not result.compares_settings:
        raise InputError("this study is of scenarios, which `ranking` and `cost_by_load` plot")
    labels, cases = setting_labels(result.rows), grid(result.rows)
    pitch = float(np.clip(0.07 * len(labels), 0.26, 0.7))
    columns = int(np.clip(_LEGEND_WIDTH // (8 + max(map(len, labels.values()), default=0)), 1, 4))
    height = min(1.0 + 0.22 * np.ceil(len(labels) / columns) + pitch * max(len(cases), 3), 60)
    figure, (left, right) = figures.panels(height, columns=2, sharey=True, width_ratios=[3, 2])
    for k, (setting, label) in enumerate(labels.items()):
        rows = [found.get(setting) for found in cases.values()]
        gaps = 100 * np.array([row and row.gap for row in rows], float)
        seconds = np.array([row.seconds if row and row.lower_bound is not None else None for row in rows], float)
        # A slight stagger keeps equal values from hiding each other.
        y = np.arange(len(cases)) + 0.6 * ((k + 0.5) / len(labels) - 0.5)
        marker, colour = _MARKERS[k % len(_MARKERS)], _COLOURS[k % len(_COLOURS)]
        left.plot(np.maximum(gaps, _SMALLEST), y, marker, color=colour, ms=5, label=figures.literal(label, 60))
        right.plot(np.maximum(seconds, _SMALLEST), y, marker, color=colour, ms=5)
    for ax, title in ((left, "gap"), (right, "seconds")):
        low, high = ax.dataLim.intervalx
        if 0 < 10 * low <= high:
            ax.set_xscale("log")
        else:
            ax.set_xlim(left=0)
            ax.locator_params(axis="x", nbins=5)
        for stripe in range(0, len(cases), 2):
            ax.axhspan(stripe - 0.5, stripe + 0.5, color="#f3f5f8", linewidth=0, zorder=0)
        ax.grid(False)
        ax.grid(axis="x", color=figures.PALE, linewidth=0.6)
        ax.tick_params(axis="y", length=0)
        ax.set_xlabel(title)
    figures.percent_axis(left.xaxis)
    figures.plain_axis(right.xaxis)
    left.set_yticks(range(len(cases)), [figures.literal(case) for case in cases], color=INK)
    left.set_ylim(max(len(cases), 1) - 0.5, -0.5)
    if labels:
        figure.legend(loc="outside upper center", ncols=min(columns, len(labels)), frameon=False, fontsize=9)
    return figure
