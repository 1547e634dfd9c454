"""A result as one HTML page that fetches nothing and runs nothing."""

import os
from importlib.resources import files

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import write_atomic
from sbb_lrqc.report.extras import require
from sbb_lrqc.report.markup import Html, tag
from sbb_lrqc.report.results import Result, SolveResult
from sbb_lrqc.report.status import Status
from sbb_lrqc.report.summary import facts, notes, saving, saving_sentence, title, verdict

_POLICY = {
    "http-equiv": "Content-Security-Policy",
    "content": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
}


def write_report(path: str | os.PathLike[str], result: Result) -> None:
    """Write a self-contained HTML page about any result, fresh or loaded. Needs matplotlib."""
    if not isinstance(result, Result):
        raise InputError(f"write_report takes a path and then a result, not {type(result).__name__}")
    require("matplotlib", "a report")
    from sbb_lrqc.report.sections import sections

    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **_POLICY),
        tag("title", f"{title(result)}: {result.status}"),
        tag("style", Html(files("sbb_lrqc.report").joinpath("page.css").read_text(encoding="utf-8"))),
    )
    body = tag("body", _header(result), tag("main", *sections(result)))
    write_atomic(path, f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n")


def _header(result: Result) -> Html:
    lines: list[str | None] = [*notes(result)]
    if isinstance(result, SolveResult) and not saving(result):  # a saving is among the notes already
        lines.insert(0, saving_sentence(result))
    tiles = (tag("div", tag("dt", name), tag("dd", value)) for name, value in facts(result).items())
    tone = "infeasible" if result.status == Status.INFEASIBLE else "open" if result.status.exit_code else "done"
    return tag(
        "header",
        tag("p", f"sbb-lrqc {result.command}", class_="about"),
        tag("h1", title(result), tag("span", result.status.replace("_", " "), class_="badge")),
        tag("p", verdict(result), class_="verdict"),
        *(tag("p", line) for line in lines if line),
        tag("dl", *tiles),
        class_=tone,
    )
