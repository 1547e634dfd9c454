"""A result as one HTML page, which holds all that it needs and may fetch nothing."""

import base64
import hashlib
import os
from importlib.resources import files

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import write_atomic
from sbb_lrqc.results.base import Result
from sbb_lrqc.results.extras import require
from sbb_lrqc.results.markup import Html, tag
from sbb_lrqc.results.names import check_suffix
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.summary import Summary


def write_report(path: str | os.PathLike[str], result: Result) -> None:
    """Write one HTML page about a result, with a map of the grid, charts and tables.

    The page loads nothing from a network. Writing it needs the extra `plot`.

    Args:
        path: The file to write, whose name should end in .html.
        result: The result of any of the package's functions, or one that `load_result` read.

    Raises:
        InputError: If `result` is no result, or the file cannot be written.
        ImportError: If matplotlib is not installed.
    """
    if not isinstance(result, Result):
        raise InputError(f"write_report takes a path and then a result, not {type(result).__name__}")
    check_suffix(path, ".html")
    require("matplotlib", "a report")
    from sbb_lrqc.report.sections import sections

    summary, parts = result.summary(), sections(result)
    scripts = [_asset("tables.js"), *(_map_scripts() if "map" in parts else ())]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_policy(scripts)),
        tag("title", f"{summary.title}: {result.status}"),
        tag("style", _asset("page.css")),
    )
    main = tag("main", *parts.values())
    body = tag("body", _header(result.command, summary), main, *(tag("script", script) for script in scripts))
    write_atomic(path, f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n")


def _asset(name: str) -> Html:
    return Html(files("sbb_lrqc.report").joinpath(name).read_text(encoding="utf-8"))


def _map_scripts() -> list[Html]:
    """BokehJS comes from the installed package, so it is always the version that the plot was made for."""
    from bokeh.resources import Resources

    library = Resources(mode="inline", components=["bokeh"], minified=True, log_level="warn").js_raw
    return [*map(Html, library), _asset("map.js")]


def _policy(scripts: list[Html]) -> str:
    """The browser itself refuses every request, and every script but these."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src {allowed}"


def _header(command: str, summary: Summary) -> Html:
    status = summary.status
    return tag(
        "header",
        tag("p", f"sbb-lrqc {command}", class_="about"),
        tag("h1", summary.title, tag("span", status.replace("_", " "), class_="badge")),
        tag("p", summary.verdict, class_="verdict"),
        *(tag("p", line) for line in (*summary.asides, *summary.notes)),
        tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in summary.facts.items())),
        summary.assumption_list(),
        class_=status if status in (Status.INFEASIBLE, Status.REJECTED) else "open" if status.exit_code else "done",
    )
