"""The map as a Bokeh plot, which draws on a plain canvas. No name from a case enters it: those are map.js's to show."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.embed import json_item
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import interp_palette

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.plots.figures import GREY, INK
from sbb_lrqc.report.grid import Grid, Mark, View
from sbb_lrqc.report.layout import Layout
from sbb_lrqc.report.views import flows

PLAIN_LINK, PLAIN_BUS, HALO = "#b9c1ca", "#7b8794", "#ffe066"
NOWHERE = 1e6  # where the map looks until the script has fitted it to its frame, so that nothing is drawn twice
DIGITS = 3  # of a point on the map


def drawing(grid: Grid, layout: Layout, views: Sequence[View], marks: Mapping[Mark, Complexes]) -> Any:
    """As JSON for `embed_item`. The script finds the parts by their names."""
    plot = models.Plot(
        name="map",
        x_range=models.Range1d(start=NOWHERE, end=NOWHERE + 1),
        y_range=models.Range1d(start=NOWHERE, end=NOWHERE + 1),
        sizing_mode="stretch_both",
        min_border=3,
        outline_line_color=None,
        toolbar_location=None,
        lod_threshold=4000,  # with more in sight, only a sample is drawn while the map is dragged
        lod_factor=5,
    )
    dot = float(np.clip(150 / np.sqrt(grid.buses), 3.5, 15))
    chosen = models.ColumnDataSource({"x": [], "y": []}, name="chosen")
    plot.add_glyph(chosen, models.Scatter(size=44, fill_color=HALO, fill_alpha=0.75, line_color=INK))
    hovered = [_links(plot, grid, layout, views, dot), _buses(plot, grid, layout, views, dot)]
    for number, (mark, at) in enumerate(marks.items()):
        size, width = (max(dot + 9, 15), 2.2) if mark.vital else (1.5 * dot + 6, 1.1)
        glyph = models.Scatter(marker=mark.shape, size=size, line_color=mark.colour, line_width=width, fill_color=None)
        plot.add_glyph(models.ColumnDataSource(_points(at)), glyph, name=f"mark {number}")
    backing: dict[str, Any] = {"background_fill_color": "white", "background_fill_alpha": 0.7}
    numbers = models.Text(x_offset=10, y_offset=-6, text_font_size="12px", text_color=INK, **backing)
    plot.add_glyph(models.ColumnDataSource({"x": [], "y": [], "text": []}, name="labels"), numbers)
    for number, view in enumerate(views):
        plot.add_layout(_scale(view, f"scale {number}"), "below")

    wheel = models.WheelZoomTool(zoom_on_axis=False)
    plot.add_tools(models.PanTool(), wheel, models.HoverTool(renderers=hovered, tooltips=None))
    plot.toolbar.active_scroll = wheel
    return json_item(plot)


def _links(plot: models.Plot, grid: Grid, layout: Layout, views: Sequence[View], dot: float) -> Any:
    """The wider a link, the more it carries. The fullest are drawn last, so that nothing covers them."""
    order = grid.buses + np.argsort(np.nan_to_num(grid.column("loading")[grid.buses :]), kind="stable")
    paths = [np.round(layout.paths[number - grid.buses], DIGITS) for number in order]
    flow = np.nan_to_num(flows(grid)[order])
    heft = np.sqrt(flow / flow.max()) if flow.any() else np.full(len(order), 0.5)
    heft[grid.is_open[order]] = 0.6  # wide enough to see its dashes
    data = {
        "xs": [path.real.tolist() for path in paths],
        "ys": [path.imag.tolist() for path in paths],
        "width": _short(0.6 + dot / 12 + (1.5 + dot / 5) * heft),
    }
    glyph = models.MultiLine(xs="xs", ys="ys", line_width="width", line_color=PLAIN_LINK)
    if grid.open_branches:  # a style for each link slows the drawing
        data["dash"] = np.where(grid.is_open[order], "dashed", "solid").tolist()
        glyph.update(line_dash={"field": "dash"})
    return plot.add_glyph(_source(data, order, views), glyph, name="links")


def _buses(plot: models.Plot, grid: Grid, layout: Layout, views: Sequence[View], dot: float) -> Any:
    """A bus with a generator is a square, and lies on top."""
    generating = np.isin(np.arange(grid.buses), [grid.numbers["gen", gen["row"]] for gen in grid.rows["gen"]])
    numbers = np.argsort(generating, kind="stable")
    data = _points(layout.buses[numbers]) | {"shape": np.where(generating[numbers], "square", "circle").tolist()}
    glyph = models.Scatter(marker="shape", size=dot, fill_color=PLAIN_BUS, line_color=None, hit_dilation=1.5)
    return plot.add_glyph(_source(data, numbers, views), glyph, name="buses")


def _source(data: dict[str, Any], numbers: Ints, views: Sequence[View]) -> models.ColumnDataSource:
    """With each element's number, and a column for each view that colours any of them."""
    values = {f"view {k}": view.values[numbers] for k, view in enumerate(views)}
    coloured = {name: _short(column) for name, column in values.items() if np.isfinite(column).any()}
    return models.ColumnDataSource({**data, **coloured, "number": numbers.astype(np.int32)})


def _scale(view: View, name: str) -> ColorBar:
    palette = interp_palette(tuple(view.colours), 128)
    mapper = models.LinearColorMapper(palette=palette, low=float(view.low), high=float(view.high), nan_color=PLAIN_LINK)
    return ColorBar(
        name=name,
        color_mapper=mapper,
        title=view.title,
        visible=False,
        height=10,
        padding=14,
        title_text_font_style="normal",
        title_text_color=GREY,
        major_label_text_font_size="12px",
        formatter=models.BasicTickFormatter(use_scientific=False),
    )


def _points(z: Complexes) -> dict[str, Any]:
    return {"x": _short(z.real), "y": _short(z.imag)}


def _short(values: Floats) -> np.ndarray:
    return values.astype(np.float32)
