"""HTML in which text stays text: whatever is not already `Html` is escaped."""

import json
from collections.abc import Iterable, Sequence
from html import escape

from sbb_lrqc.formats.tables.case import one_line


class Html(str):
    """Markup that is known to be safe."""


def join(parts: Iterable[object]) -> Html:
    safe = (p if isinstance(p, Html) else escape(one_line(p, 2000)) for p in parts if p is not None)
    return Html("".join(safe))


def tag(name: str, /, *children: object, **attributes: str) -> Html:
    """An element. `class_` is the attribute class, and `aria_label` is aria-label."""
    keys = (key.rstrip("_").replace("_", "-") for key in attributes)
    start = name + "".join(f' {key}="{escape(value)}"' for key, value in zip(keys, attributes.values(), strict=True))
    return Html(f"<{start}>" if name in ("img", "input", "meta") else f"<{start}>{join(children)}</{name}>")


def json_script(value: object, **attributes: str) -> Html:
    """Data for a script to read. Without a <, no text in it can end the element."""
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False).replace("<", r"\u003c")
    return tag("script", Html(text), type="application/json", **attributes)


def table(rows: Sequence[Sequence[str]], left: int = 1) -> Html:
    """A table whose first row is its header, and whose first `left` columns hold words."""

    def line(cell: str, cells: Sequence[str]) -> Html:
        words = (tag(cell, text, class_="words") for text in cells[:left])
        return tag("tr", *words, *(tag(cell, text) for text in cells[left:]))

    return tag("table", tag("thead", line("th", rows[0])), tag("tbody", *(line("td", r) for r in rows[1:])))
