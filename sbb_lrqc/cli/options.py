"""The options that commands share. None has a default here: what the user leaves out, the library decides."""

from collections.abc import Callable
from typing import Any

import click

from sbb_lrqc.relaxations.options import ENGINES, RELAXATIONS

Decorator = Callable[[Any], Any]


class NumberOr(click.ParamType):
    """A number, or one of a few words."""

    name = "number"

    def __init__(self, *words: str) -> None:
        self._words = words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        try:
            return value if value in self._words else float(value)
        except ValueError:
            self.fail(f"{value!r} is not a number or {' or '.join(map(repr, self._words))}.", param, ctx)


class Several(click.ParamType):
    """Values separated by commas."""

    name = "list"

    def __init__(self, kind: click.ParamType) -> None:
        self._kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[Any]:
        return [self._kind.convert(part.strip(), param, ctx) for part in value.split(",")]


ROTATION = NumberOr("volume", "sweep")


def stack(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def value(flag: str, kind: Any, metavar: str, text: str) -> Decorator:
    return click.option(flag, type=kind, metavar=metavar, help=text)


def values(flag: str, name: str, kind: click.ParamType, metavar: str, text: str) -> Decorator:
    """An option that takes a list, by commas or by being repeated."""
    return click.option(
        flag,
        name,
        type=Several(kind),
        multiple=True,
        callback=lambda context, option, lists: [item for items in lists for item in items] or None,
        metavar=f"{metavar},...",
        help=text,
    )


def relaxation(default: str, cliques: str) -> Decorator:
    return stack(
        value(
            "--relaxation",
            click.Choice(RELAXATIONS),
            "NAME",
            f"One of {', '.join(RELAXATIONS)}.  [default: {default}]",
        ),
        value("--segments", int, "N", "Segments of each lrqc polygon or helix.  [default: 5]"),
        value("--tangents", int, "N", "Tangent lines on each side, in lrqc.  [default: 5]"),
        value(
            "--rotation",
            ROTATION,
            "DEG|volume|sweep",
            "For rqc and lrqc: an angle, each bus's angle of least volume, or the best single angle.  [default: 85]",
        ),
        click.option(
            "--cliques/--no-cliques",
            default=None,
            help=f"Semidefinite blocks on the network's cliques.  [default: {cliques}]",
        ),
        value("--engine", click.Choice(ENGINES), "clarabel|highs", "The conic solver.  [default: clarabel]"),
    )


time_limit = value("--time-limit", float, "S", "Stop after this many seconds, with what is known by then.")
report = value("--report", str, "FILE.html", "Write a self-contained page with plots.")
parallel = stack(
    value("--workers", int, "N", "Solves to run at once.  [default: all cores]"),
    value("--ray", str, "local|auto|HOST:PORT", "Run on Ray instead of threads."),
)
common = stack(
    values(
        "--ignore",
        "ignore",
        click.STRING,
        "NAME",
        "Knowingly leave out data that is not modelled, such as dcline; a refusal gives the name.",
    ),
    value("--json", str, "FILE", "Write the result as JSON; - is standard output."),
    click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors."),
)
