"""The map of a report, with its controls."""

from collections.abc import Sequence

import numpy as np

from sbb_lrqc.report.details import details
from sbb_lrqc.report.drawing import DIGITS, drawing
from sbb_lrqc.report.grid import Grid, Layers, Mark, Note
from sbb_lrqc.report.layout import Layout
from sbb_lrqc.results.markup import Html, json_script, tag

CROWD = 20  # a kind of mark starts hidden if there are more than this, unless it is vital


def grid_map(grid: Grid, layers: Layers, price_unit: str = "") -> list[Html]:
    layout, marked = Layout.of(grid), _marked(layers.notes)
    anchors = np.round(layout.anchors, DIGITS)
    data = {
        "plot": drawing(grid, layout, layers.views, {mark: anchors[numbers] for mark, numbers in marked.items()}),
        "details": details(grid, layers.notes, price_unit),
        "ids": [str(bus["id"]) for bus in grid.rows["bus"]],
        "x": anchors.real.tolist(),
        "y": anchors.imag.tolist(),
    }
    views = (tag("button", view.name, data_view=str(k)) for k, view in enumerate(layers.views))
    search = tag("input", id="search", type="search", placeholder="Find a bus, branch or name", aria_label="Find")
    zooms = (
        tag("button", "+", id="closer", aria_label="Zoom in"),
        tag("button", "−", id="farther", aria_label="Zoom out"),
        tag("button", "Whole grid", id="whole"),
    )
    finder = tag("div", search, tag("div", id="found"), class_="finder")
    panes = tag("div", id="plot"), tag("div", id="hovered", class_="details"), tag("div", id="pinned", class_="details")
    keys = (_key(k, mark, len(numbers)) for k, (mark, numbers) in enumerate(marked.items()))
    return [
        tag("div", tag("div", *views, class_="group"), finder, tag("div", *zooms, class_="group"), class_="bar"),
        tag("div", *panes, tag("noscript", "The map needs JavaScript."), id="map"),
        tag("div", *keys, class_="keys"),
        tag("p", _caption(grid, layout)),
        json_script(data, id="map-data"),
    ]


def _marked(notes: Sequence[Note]) -> dict[Mark, list[int]]:
    found: dict[Mark, set[int]] = {}
    for note in notes:
        if note.mark:
            found.setdefault(note.mark, set()).add(note.element)
    return {mark: sorted(numbers) for mark, numbers in found.items()}


def _key(number: int, mark: Mark, count: int) -> Html:
    shown = {"checked": ""} if mark.vital or count <= CROWD else {}
    box = tag("input", type="checkbox", data_mark=str(number), **shown)
    return tag("label", box, tag("b", mark.symbol, style=f"color: {mark.colour}"), f"{mark.name} ({count})")


def _caption(grid: Grid, layout: Layout) -> str:
    sentences = [
        layout.caption,
        "Squares have generators.",
        "Wider branches carry more." if np.isfinite(grid.column("pf")).any() else "",
        "Dashed branches are open." if grid.open_branches else "",
        "Drag to move, scroll to zoom, and click to keep an element's details.",
    ]
    return " ".join(filter(None, sentences))
