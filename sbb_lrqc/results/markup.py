"""HTML in which text stays text: whatever is not already `Html` is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from sbb_lrqc.formats.tables.case import one_line


class Html(str):
    """Markup that is known to be safe."""


def join(parts: Iterable[object]) -> Html:
    safe = (p if isinstance(p, Html) else escape(one_line(p, 2000)) for p in parts if p is not None)
    return Html("".join(safe))


def tag(name: str, /, *children: object, **attributes: str) -> Html:
    """An element. A trailing underscore on an attribute is dropped, as in `class_`."""
    start = name + "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{start}>" if name in ("img", "meta") else f"<{start}>{join(children)}</{name}>")


def table(rows: Sequence[Sequence[str]], left: int = 1) -> Html:
    """A table whose first row is its header, and whose first `left` columns hold words."""

    def line(cell: str, cells: Sequence[str]) -> Html:
        words = (tag(cell, text, class_="words") for text in cells[:left])
        return tag("tr", *words, *(tag(cell, text) for text in cells[left:]))

    return tag("table", tag("thead", line("th", rows[0])), tag("tbody", *(line("td", r) for r in rows[1:])))
