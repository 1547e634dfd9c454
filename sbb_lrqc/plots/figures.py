"""The look that all plots share. Figures are made without pyplot, so they need no display and no closing."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.tables.case import one_line

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#1f2933", "#66727f", "#dde3e9"
WIDTH = 9.6  # inches
DENSE = 600  # more marks than this are drawn as pixels, which keeps an SVG small


class NotebookFigure(Figure):
    """A Figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(height: float, rows: int = 1, columns: int = 1, **layout: Any) -> tuple[Figure, list[Axes]]:
    figure = NotebookFigure(figsize=(WIDTH, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **layout).ravel())
    for ax in axes:
        style(ax)
    return figure, axes


def style(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", colors=GREY, labelsize=9)
    ax.ticklabel_format(useOffset=False, scilimits=(-6, 12))
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Axes) -> None:
    """One row above the panel, where it hides nothing."""
    if handles := ax.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
        for key in ax.legend(ncols=len(handles), frameon=False, fontsize=9, **place).get_lines():
            key.set_markersize(max(key.get_markersize(), 5))  # a large network's dots are too small to tell apart


def label_positions(ax: Axes, labels: Floats, title: str) -> None:
    """Name the x positions 0, 1, ... by the file's own numbers."""
    ax.xaxis.set_major_locator(MaxNLocator(nbins=30 if len(labels) <= 30 else 14, integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(lambda x, _: f"{labels[int(x)]:.0f}" if 0 <= x < len(labels) else "")
    ax.set_xlim(-0.7, len(labels) - 0.3)
    ax.set_xlabel(title)


def plain_axis(axis: Any, unit: str = "") -> None:
    """Plain numbers. A short logarithmic axis has them at 1 and 3, since matplotlib's own run into each other."""
    low, high = axis.get_data_interval()
    if axis.get_scale() == "log" and high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}{unit}"))
    axis.set_minor_formatter(NullFormatter())


def percent_axis(axis: Any) -> None:
    plain_axis(axis, "%")


def widened(low: float, high: float, least: float) -> tuple[float, float]:
    """A range of at least this width, so that a scale does not blow up differences that mean nothing."""
    more = max(least - (high - low), 0.0) / 2
    return low - more, high + more


def literal(text: str, limit: int = 40) -> str:
    """Outside text, which matplotlib must not read as mathematics."""
    return one_line(text, limit).replace("$", r"\$")


def spans(ax: Axes, lower: Floats, upper: Floats, colour: str, label: str, width: float = 0.7) -> None:
    """A bar from `lower` to `upper` at each x position. One collection, since many `bar`s are slow."""
    x, half = np.arange(len(lower)), 0.5 if len(lower) > 60 else width / 2
    corners = np.array([[x - half, x - half, x + half, x + half], [lower, upper, upper, lower]]).T
    # The outline keeps a bar of no height in sight.
    bars = PolyCollection(list(corners), color=colour, linewidth=0.5, label=label, rasterized=len(x) > DENSE)
    ax.add_collection(bars)
    ax.autoscale_view()
