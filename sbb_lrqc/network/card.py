"""What a notebook shows of a network. Every cell is escaped, so that a case's names stay text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

Columns = dict[str, list[Any]]  # a table, by the names of its columns

FIRST_ROWS = 10
LONGEST_LIST = 5


def card(name: str, facts: Mapping[str, Any], assumptions: Sequence[str], tables: Mapping[str, Columns]) -> str:
    parts = [
        f"<p><strong>{_text(name)}</strong></p>",
        _table({fact: [value] for fact, value in facts.items()}),
        *(f"<p>Assumed: {_text(line)}</p>" for line in assumptions),
        *(_folded(table, columns) for table, columns in tables.items()),
    ]
    # Without these classes, Jupyter would set a name such as "$5 to $6" as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _folded(table: str, columns: Columns) -> str:
    count = len(columns["in_service"])
    if not count:
        return ""
    more = f", the first {FIRST_ROWS} of {count} rows" if count > FIRST_ROWS else ""
    first = {name: values[:FIRST_ROWS] for name, values in columns.items()}
    return f"<details><summary>{table}{more}</summary>{_table(first)}</details>"


def _table(columns: Columns) -> str:
    """Without its empty columns."""
    filled = {name: values for name, values in columns.items() if any(value is not None for value in values)}
    body = "".join(_row("td", cells) for cells in zip(*filled.values(), strict=True))
    return f"<table><thead>{_row('th', filled)}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, cells: Iterable[Any]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        shown = value if len(value) <= LONGEST_LIST else [*value[:2], "…", value[-1]]
        return ", ".join(map(_text, shown))
    if isinstance(value, float):
        return f"{value:.7g}"
    return "" if value is None else escape(str(value))
