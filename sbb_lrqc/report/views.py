"""The ways to colour the map of one case."""

from collections.abc import Iterator

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.plots.figures import widened
from sbb_lrqc.plots.graph import graph_of
from sbb_lrqc.report.grid import Grid, View
from sbb_lrqc.results.base import CaseResult

# None passes through white or through the grey of what has no value.
HEAT = "#9cc3e0", "#5aa9a6", "#e3c230", "#ee7d1f", "#b3151b"
PRICES = "#2c2f8f", "#2a8fc4", "#55bf7a", "#f2c12e", "#d6301f"
VOLTAGES = "#5e1a8c", "#3b62c9", "#3fb5b0", "#c9cf35", "#f08a1c"
OUTLIERS = 0.01  # the share of the buses at each end that need not fit on the scale of prices


def case_views(result: CaseResult, grid: Grid) -> list[View]:
    """Prices come first if they are money, and last if they only measure losses."""
    physical, prices = [*_loading(grid), *_voltage(grid)], [*_price(grid, result.wording.price)]
    return [*(prices + physical if result.objective == "cost" else physical + prices), *_error(result, grid)]


def flows(grid: Grid) -> Floats:
    """The apparent power at the fuller end of each link."""
    return np.fmax(*(np.hypot(grid.column(f"p{end}"), grid.column(f"q{end}")) for end in "ft"))


def extent(values: Floats) -> tuple[float, float]:
    return float(np.nanmin(values)), float(np.nanmax(values))


def _loading(grid: Grid) -> Iterator[View]:
    loading, flow = 100 * grid.column("loading"), flows(grid)
    if np.isfinite(loading).any():
        unrated = "; a grey branch has no rating" if (np.isfinite(flow) & np.isnan(loading)).any() else ""
        yield View("Loading", f"loading (% of the rating){unrated}", loading, HEAT, 0, 100)
    elif np.isfinite(flow).any():
        yield View("Flow", "flow (MVA); no branch has a limit on its loading", flow, HEAT, 0, extent(flow)[1] or 1)


def _voltage(grid: Grid) -> Iterator[View]:
    if np.isfinite(vm := grid.column("vm")).any():
        yield View("Voltage", "voltage (per unit)", vm, VOLTAGES, *widened(*extent(vm), 0.02))


def _price(grid: Grid, unit: str) -> Iterator[View]:
    """A few buses behind a congested line can have prices that would leave all others one colour."""
    price = grid.column("price_p")
    if len(known := np.sort(price[np.isfinite(price)])):
        skipped = int(OUTLIERS * len(known))
        low, high = known[skipped], known[-1 - skipped]
        if np.ptp(known) < 1.5 * (high - low):
            low, high = known[0], known[-1]
        low, high = widened(low, high, 0.02 * max(abs(low), abs(high), 0.5))
        cut = f"; a few buses lie beyond this scale, from {known[0]:.5g} to {known[-1]:.5g}"
        yield View(
            "Price", f"price ({unit})" + cut * bool(known[0] < low or known[-1] > high), price, PRICES, low, high
        )


def _error(result: CaseResult, grid: Grid) -> Iterator[View]:
    if (graph := graph_of(result)) is not None and graph.share.any():
        share = grid.spread("branch", dict(zip(graph.row.tolist(), 100 * graph.share, strict=True)))
        yield View("Remaining gap", "share of the relaxation's error (%)", share, HEAT, 0, extent(share)[1])
