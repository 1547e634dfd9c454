"""What to call an element of a solution."""

from collections.abc import Mapping
from typing import Any

_NOUNS = {"bus": "bus", "gen": "generator", "branch": "branch", "dcline": "DC line"}


def element_id(table: str, row: Mapping[str, Any]) -> int:
    """As `edit` knows it."""
    return int(row["id" if table == "bus" else "row"])


def element_name(table: str, row: Mapping[str, Any]) -> str:
    """As its own tool knows it, with its name and its buses: "line 4 (Tie) (0 → 7)"."""
    label = row["element"] or f"{_NOUNS[table]} {element_id(table, row)}"
    index = "" if row["index"] is None else f" {row['index']}"
    name = f" ({row['name']})" if row["name"] else ""
    if table == "bus":
        return label + index + name
    place = f" at bus {row['bus']}" if table == "gen" else f" ({row['from']} → {row['to']})"
    return label + index + name + place
