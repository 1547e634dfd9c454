"""Tables that tables.js sorts and filters. Only their first rows are markup, which keeps a large page quick."""

from collections.abc import Sequence
from typing import Any

from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.base import Rows
from sbb_lrqc.results.markup import Html, json_script, table, tag
from sbb_lrqc.results.text import ABSENT

PAGE = 100  # rows that are shown at first, and added at a time
FILTERED = 6  # rows from which a table has a filter

_UNITS = {
    "MW": ("pd", "pg", "pmin", "pmax", "pf", "pt", "demand", "shed"),
    "MVAr": ("qd", "qg", "qmin", "qmax", "qf", "qt"),
    "MVA": ("rating", "current_rating"),
    "p.u.": ("vm", "vmin", "vmax", "vmin_before", "vmax_before"),
    "°": ("va", "angle", "angmin", "angmax", "angmin_before", "angmax_before"),
    "%": ("loading", "gap"),
}
_UNIT_OF = {key: unit for unit, keys in _UNITS.items() for key in keys}


def live_table(rows: Sequence[Sequence[str]], left: int = 1, numbers: Sequence[int | None] = ()) -> Html:
    """`rows` starts with the header. `numbers` gives each later row's element on the map, which a click shows."""
    header, *body = rows
    cells = [[cell if cell.isprintable() else one_line(cell, 2000) for cell in row] for row in body]
    hint = "Filter by words, or by a column: " + _example(header, left)
    box = tag("input", type="search", placeholder=hint, aria_label="Filter") if len(body) >= FILTERED else None
    unseen = f"The first {PAGE} of {len(body)} rows" if len(body) > PAGE else ""
    return tag(
        "div",
        tag("div", box, tag("output", unseen), class_="bar"),
        tag("div", table([header, *body[:PAGE]], left), class_="scroll"),
        json_script({"rows": cells, "numbers": list(numbers), "page": PAGE}),
        class_="table",
    )


def data_table(rows: Rows, numbers: Sequence[int | None] = ()) -> Html:
    """The rows of a result, under the keys of its JSON. An empty column is left out."""
    keys = [key for key in max(rows, key=len) if any(row.get(key) is not None for row in rows)]
    header = [f"{key} ({_UNIT_OF[key]})" if key in _UNIT_OF else key for key in keys]
    columns = [_column(key, [row.get(key) for row in rows]) for key in keys]
    return live_table([header, *zip(*columns, strict=True)], numbers=numbers)


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{round(value, 7):z.7g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return ABSENT if value is None else str(value)


def _column(key: str, values: Sequence[Any]) -> list[str]:
    return [cell(100 * value if value and _UNIT_OF.get(key) == "%" else value) for value in values]


def _example(header: Sequence[str], left: int) -> str:
    names = [name.partition(" (")[0] for name in header]
    usual = {"loading": "loading > 90", "vm": "vm < 0.95", "pg": "pg > 100"}
    return next((usual[name] for name in names if name in usual), f"{names[-1]} {'>' if left < len(names) else '='} 1")
