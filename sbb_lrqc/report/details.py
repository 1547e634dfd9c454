"""What the map says about an element. It is plain text, whose first line is the element's name."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.report.grid import Grid, Note
from sbb_lrqc.results.elements import element_name

MOST_LINES = 24

Row = Mapping[str, Any]


def details(grid: Grid, notes: Sequence[Note], price_unit: str) -> list[str]:
    lines = [
        [element_name(table, row), *(_bus(row, price_unit) if table == "bus" else _link(table, row))]
        for table, row in grid.elements
    ]
    for row in grid.open_branches:
        lines[grid.numbers["branch", row]].append("Open")
    for gen in grid.rows["gen"]:
        output = f": {_power(gen['pg'], gen['qg'])}" if "pg" in gen else ""
        lines[grid.numbers["gen", gen["row"]]].append(element_name("gen", gen) + output)
    for note in notes:
        lines[note.element].append(note.text)
    return ["\n".join(one_line(line, 200) for line in _shortened(own)) for own in lines]


def _bus(bus: Row, price_unit: str) -> Iterator[str]:
    if "vm" in bus:
        yield f"Voltage {bus['vm']:.4f} per unit ({bus['vmin']:g} to {bus['vmax']:g}), at {bus['va']:z.2f}°"
        if bus["price_p"] is not None:
            yield f"Price {bus['price_p']:z.5g} ({price_unit})"
        if bus["pd"] or bus["qd"]:
            yield f"Load {_power(bus['pd'], bus['qd'])}"


def _link(table: str, link: Row) -> Iterator[str]:
    if "pf" not in link:
        return
    if table == "dcline":
        yield f"Sends {link['pf']:z.2f} MW, of which {link['pt']:z.2f} MW arrive"
        return
    if link["loading"] is not None:
        ratings = (("MVA", link["rating"]), ("MVA at 1 per unit", link["current_rating"]))
        limits = " or ".join(f"{rating:.5g} {unit}" for unit, rating in ratings if rating is not None)
        yield f"Loading {link['loading']:.1%} of {limits}"
    bus, p, q = ("from", "pf", "qf") if link["pf"] >= link["pt"] else ("to", "pt", "qt")  # the sending end
    yield f"From bus {link[bus]}: {_power(link[p], link[q])}"
    yield f"Loss {link['pf'] + link['pt']:z.3f} MW, angle {link['angle']:z.2f}°"


def _power(p: float, q: float) -> str:
    digits = 1 if max(abs(p), abs(q)) >= 10 else 3
    return f"{p:z.{digits}f} MW, {q:z.{digits}f} MVAr"


def _shortened(lines: list[str]) -> list[str]:
    return lines if len(lines) <= MOST_LINES else [*lines[: MOST_LINES - 1], f"and {len(lines) - MOST_LINES + 1} more"]
