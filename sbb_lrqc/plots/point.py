"""Plots of an operating point."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.plots import figures
from sbb_lrqc.plots.figures import BLUE, GREEN, PALE, RED
from sbb_lrqc.results.base import CaseResult
from sbb_lrqc.results.binding import VOLTAGE, binding_limits
from sbb_lrqc.results.solution import Solution, column

_VOLTAGE_REACH = 0.2  # per unit, beyond the lowest and the highest voltage


def dispatch(result: CaseResult) -> Figure:
    """Each generator's active and reactive output within its limits.

    Args:
        result: A result that has an operating point.
    """
    units = _solution(result).gen
    figure, axes = figures.panels(4.4, rows=2, sharex=True, height_ratios=[3, 2])
    for ax, power, unit, colour in zip(axes, "pq", ("MW", "MVAr"), (BLUE, GREEN), strict=True):
        output = column(units, f"{power}g")
        # Limits that are absent, or that stand for absent, run off the panel and do not set its scale.
        reach = 3 * abs(output).max(initial=1.0)
        lower = np.fmax(column(units, f"{power}min"), -reach)
        upper = np.fmin(column(units, f"{power}max"), reach)
        figures.spans(ax, lower, upper, PALE, "limits")
        figures.spans(ax, np.zeros_like(output), output, colour, "output", width=0.45)
        bottom, top = ax.get_ylim()
        ax.set(ylabel=unit, ylim=(max(bottom, -reach), min(top, reach)))
    figures.legend(axes[0])
    figures.label_positions(axes[1], column(units, "row"), "generator")
    return figure


def prices(result: CaseResult) -> Figure:
    """The cost of one more MWh of demand at each bus.

    Args:
        result: A result that has an operating point.
    """
    buses = _solution(result).bus
    price = column(buses, "price_p")
    if np.isnan(price).all():
        raise InputError("this solution has no prices")
    figure, (ax,) = figures.panels(2.6)
    _dots(ax, np.arange(len(buses)), price, len(buses), BLUE)
    if np.ptp(price) < 1e-3 * abs(price).max(initial=1.0):  # one price, not a plot of Ipopt's rounding
        ax.set_ylim(price.mean() - 1, price.mean() + 1)
    figures.label_positions(ax, column(buses, "id"), "bus")
    ax.set_ylabel(result.wording.price)
    return figure


def voltages(result: CaseResult) -> Figure:
    """Each bus's voltage magnitude within its limits.

    Args:
        result: A result that has an operating point.
    """
    solution = _solution(result)
    buses, vm = solution.bus, column(solution.bus, "vm")
    figure, (ax,) = figures.panels(2.9)
    vmin, vmax = column(buses, "vmin"), column(buses, "vmax")
    figures.spans(ax, vmin, vmax, PALE, "limits")
    _dots(ax, np.arange(len(buses)), vm, len(buses), BLUE, "voltage")
    if held := [limit.index for limit in binding_limits(solution) if limit.kind == VOLTAGE]:
        _dots(ax, np.array(held), vm[held], len(buses), RED, "at a limit")
    figures.label_positions(ax, column(buses, "id"), "bus")
    # Limits that stand for absent, such as pandapower's 0 and 2, run off the panel and do not set its scale.
    limits = np.r_[vmin, vmax]
    shown = np.r_[vm, limits[(limits > vm.min() - _VOLTAGE_REACH) & (limits < vm.max() + _VOLTAGE_REACH)]]
    margin = max(0.06 * np.ptp(shown), 0.002)
    ax.set(ylabel="per unit", ylim=(shown.min() - margin, shown.max() + margin))
    figures.legend(ax)
    return figure


def loading(result: CaseResult) -> Figure:
    """Each rated branch's flow or current, as a share of its rating.

    Args:
        result: A result that has an operating point.
    """
    branches = [branch for branch in _solution(result).branch if branch["loading"] is not None]
    if not branches:
        raise InputError("this solution has no branch with a known loading")
    share = 100 * column(branches, "loading")
    figure, (ax,) = figures.panels(2.6)
    figures.spans(ax, np.zeros_like(share), share, BLUE, "loading")
    if len(full := np.flatnonzero(share >= 99.9)):
        _dots(ax, full, share[full], len(branches), RED, "at its rating")
    ax.set_ylim(0, 105)
    figures.percent_axis(ax.yaxis)
    figures.label_positions(ax, column(branches, "row"), "branch")
    figures.legend(ax)
    return figure


def _solution(result: CaseResult) -> Solution:
    if result.solution is None:
        raise InputError(f"this result has no operating point to plot; its status is {result.status}")
    return result.solution


def _dots(ax: Axes, x: Ints, y: Floats, count: int, colour: str, label: str = "") -> None:
    size = float(np.clip(45 / np.sqrt(count), 2, 8))
    ax.plot(x, y, "o", ms=size, mew=0, color=colour, label=label, rasterized=count > figures.DENSE)
