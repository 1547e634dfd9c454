"""The drawing of a network, coloured by where the remaining gap sits."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.model import Network
from sbb_lrqc.plots import figures
from sbb_lrqc.plots.figures import BLUE, GREY, INK
from sbb_lrqc.plots.positions import CLEARANCE, positions
from sbb_lrqc.results.base import CaseResult
from sbb_lrqc.results.binding import ANGLE, CURRENT, THERMAL, binding_limits
from sbb_lrqc.results.status import Status

_LINE = "#b4bec8"
_HEAT = LinearSegmentedColormap.from_list("gap", [_LINE, "#f0b429", "#e8590c", "#a61e1e"])
_NO_GAP = 1e-4  # what `solve` aims for by default
_NUMBERED = 150  # up to this many buses, each shows its number if there is room
_CALLED_OUT = 4  # beyond it, this many of the worst branches are named


@dataclass(frozen=True, eq=False)
class Graph:
    id: Ints
    row: Ints
    source: Ints  # indices into `id`
    target: Ints
    generating: Ints
    share: Floats  # of the remaining gap, for each branch

    def worst(self, count: int) -> Ints:
        order = np.argsort(-self.share, kind="stable")[:count]
        return order[self.share[order] >= 0.001]


def graph_of(case: CaseResult | Network) -> Graph | None:
    """From the network if it is at hand, and otherwise from the solution's rows."""
    grid, solution = (case, None) if isinstance(case, Network) else (case.network, case.solution)
    if grid is not None:
        ids, rows, ends = grid.buses.id, grid.branches.row, (grid.branches.source, grid.branches.target)
        units = grid.generators.bus[grid.units]
    elif solution is not None:
        index = {bus["id"]: k for k, bus in enumerate(solution.bus)}
        ids, rows = np.array(list(index)), np.array([branch["row"] for branch in solution.branch], int)
        pairs = np.array([(index[b["from"]], index[b["to"]]) for b in solution.branch], int).reshape(-1, 2)
        ends, units = (pairs[:, 0], pairs[:, 1]), np.array([index[gen["bus"]] for gen in solution.gen], int)
    else:
        return None
    return Graph(ids, rows, *ends, units, np.zeros(len(rows)) if isinstance(case, Network) else _shares(case, rows))


def _shares(result: CaseResult, rows: Ints) -> Floats:
    """The shares are of every branch that may be closed, and a saved result shows only those that are."""
    if _closed(result):
        return np.zeros(len(rows))
    shares = np.array(result.error_shares())
    every = np.union1d(rows, [change["id"] for change in result.changes if change["table"] == "branch"])
    return shares[np.isin(every, rows)] if len(shares) == len(every) else np.zeros(len(rows))


def _closed(result: CaseResult) -> bool:
    """Shares add up to 100% of however little is left, so they would show a settled case in the darkest red."""
    return result.status in (Status.OPTIMAL, Status.INFEASIBLE) or (result.gap is not None and result.gap <= _NO_GAP)


def network(case: CaseResult | Network) -> Figure:
    """The buses and branches. While a gap is open, colour shows each branch's share of the relaxation's error.

    Args:
        case: A network, or a result on one case.
    """
    graph = graph_of(case)
    if graph is None:
        raise InputError("this result has neither a network nor a solution to draw")
    size = len(graph.id)
    z = positions(size, graph.source, graph.target)
    across, high = float(np.ptp(z.real)) + 0.6, float(np.ptp(z.imag)) + 0.6
    pitch = min(8.2 / across, 7.2 / high, 1.5)  # inches for one branch
    figure, (ax,) = figures.panels(max(high * pitch + 0.4, 2.2))
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.margins(0.3 / across + 0.01, 0.3 / high + 0.01)
    disc = min(72 * pitch * 0.9 * CLEARANCE, 22)  # points
    numbered = size <= _NUMBERED and disc >= 10

    middle, weight = (z[graph.source] + z[graph.target]) / 2, float(np.clip(14 / np.sqrt(size), 0.45, 2))
    _draw_branches(figure, ax, graph, z, weight)
    _draw_buses(ax, graph, z, disc if numbered else None)
    if not isinstance(case, Network) and case.solution:
        held = [limit.index for limit in binding_limits(case.solution) if limit.kind in (THERMAL, CURRENT, ANGLE)]
        closed = np.isin(graph.row, [branch["row"] for branch in case.solution.branch])
        if not closed.all():
            at = middle[~closed]
            ax.plot(at.real, at.imag, "s", color="white", mec=INK, ms=4 + 2 * weight, label="open branch", zorder=4)
        if held:
            at, label = middle[closed][held], "branch at a limit"
            ax.plot(
                at.real,
                at.imag,
                "X",
                color=INK,
                mec="white",
                ms=6 + 2.5 * weight,
                mew=0.7,
                label=label,
                zorder=4,
            )
    if not numbered:
        _call_out(ax, graph, middle)
    figures.legend(ax)
    return figure


def _draw_branches(figure: Figure, ax: Axes, graph: Graph, z: Complexes, weight: float) -> None:
    # Parallel branches lie on one line, which shows the sum of their shares.
    pairs, of_branch = np.unique(np.sort([graph.source, graph.target], axis=0).T, axis=0, return_inverse=True)
    share = 100 * np.bincount(of_branch.ravel(), graph.share, minlength=len(pairs))
    order = np.argsort(share)
    ends = np.stack([z.real, z.imag], axis=1)[pairs[order]]
    lines = LineCollection(list(ends), linewidths=weight, capstyle="round", zorder=1)
    lines.set_rasterized(len(pairs) > figures.DENSE)
    if share.any():
        scale = PowerNorm(0.5, 0, share.max())  # the square root keeps small shares in sight
        lines.set(array=share[order], cmap=_HEAT, norm=scale, linewidth=weight + 4 * scale(share[order]))
        bar = figure.colorbar(lines, ax=ax, shrink=min(1, 2.6 / figure.get_figheight()), pad=0.01, fraction=0.03)
        bar.locator = MaxNLocator(4)
        bar.ax.tick_params(colors=GREY, labelsize=9)
        bar.ax.spines[:].set_visible(False)
        bar.set_label("share of the remaining error", size=9)
        figures.percent_axis(bar.ax.yaxis)
    else:
        lines.set_color(_LINE)
    ax.add_collection(lines)


def _draw_buses(ax: Axes, graph: Graph, z: Complexes, disc: float | None) -> None:
    """As numbered discs of this size, or else as dots."""
    generating = np.isin(np.arange(len(z)), graph.generating)
    dot = float(np.clip(60 / np.sqrt(len(z)), 0.7, 4))
    for at, label, colour, fill, grow in (
        (z[~generating], "bus", GREY, "white", 1.0),
        (z[generating], "with a generator", BLUE, "#cfe6f5", 1.7),
    ):
        size, face, edge = (disc, fill, 0.8) if disc else (dot * grow, colour, 0)
        ax.plot(at.real, at.imag, "o", ms=size, mfc=face, mec=colour, mew=edge, rasterized=len(z) > figures.DENSE)
        ax.plot([], [], "o", ms=9 if disc else 5, mfc=face, mec=colour, mew=edge, label=label)
    if disc:
        font = disc * min(0.5, 1.4 / len(str(graph.id.max())))
        for number, at in zip(graph.id, z, strict=True):
            ax.text(at.real, at.imag, str(number), size=font, ha="center", va="center_baseline", color=INK)


def _call_out(ax: Axes, graph: Graph, middle: Complexes) -> None:
    """Name the worst branches in a row along the top, since they are often neighbours."""
    worst = graph.worst(_CALLED_OUT)
    for place, k in enumerate(worst[np.argsort(middle[worst].real)], 1):
        ax.annotate(
            f"{graph.id[graph.source[k]]}–{graph.id[graph.target[k]]}",
            (middle[k].real, middle[k].imag),
            (0.1 + 0.8 * place / (len(worst) + 1), 0.96),
            textcoords="axes fraction",
            size=8,
            ha="center",
            bbox={"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": GREY, "linewidth": 0.5},
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5},
            zorder=5,
        )
