"""Declared options as click's. None has a default here: what the user leaves out, the library decides."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from sbb_lrqc.api.options import FLAG, SWITCH, Option, file, several

JSON = Option("json", file(), None, "Write the result as JSON; - is standard output.")
QUIET = Option("quiet", FLAG, False, "Print only warnings and errors.")
REPORT = Option("report", file("FILE.html"), None, "Write a self-contained page with a map. Needs the extra plot.")
SOLVED_CASE = Option("output", file("FILE.m"), None, "Write the solved case, with flows and prices.")
TIGHT_CASE = Option("output", file("FILE.m"), None, "Write the case with its new bounds, rounded outward.")
OUTPUTS: dict[str, tuple[Option[Any], ...]] = {
    "solve": (SOLVED_CASE, REPORT),
    "bound": (REPORT,),
    "tighten": (TIGHT_CASE, REPORT),
    "local": (SOLVED_CASE, REPORT),
    "verify": (),
    "study": (REPORT,),
}


def flags(option: Option[Any]) -> list[str]:
    if option is QUIET:
        return [option.flag, "-q"]
    return [option.flag, f"--no-{option.flag[2:]}"] if option.kind is SWITCH else [option.flag]


def placeholder(option: Option[Any]) -> str:
    return option.kind.placeholder + (",..." if option.several and option.kind is not SWITCH else "")


def shown_default(option: Option[Any]) -> str:
    if option.kind is SWITCH:
        return "on" if option.default else "off"
    if option.default is None or option.kind is FLAG:
        return option.unset
    return ",".join(f"{value:g}" if isinstance(value, float) else str(value) for value in several(option.default))


def parameters(option: Option[Any]) -> Iterator[click.Option]:
    names, default = flags(option), shown_default(option)
    text = f"{option.help}  [default: {default}]" if default else option.help
    if option.kind is FLAG:
        yield click.Option(names, is_flag=True, help=text)
    elif option.kind is not SWITCH:
        read = partial(_read, option)
        yield click.Option(
            [*names, option.keyword], multiple=True, callback=read, metavar=placeholder(option), help=text
        )
    elif not option.several:
        yield click.Option(["/".join(names)], default=None, help=text)
    else:
        for name, value, words in zip(names, (True, False), (text, "Run rows without them."), strict=True):
            gather = partial(_gather, option.keyword, value)
            yield click.Option([name], is_flag=True, expose_value=False, callback=gather, help=words)


def _read(option: Option[Any], context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> Any:
    """A list is given by commas or by repeating its flag. Of a single value's repeats, the last counts."""
    if not texts:
        return None
    values = []
    for text in map(str.strip, ",".join(texts).split(",")) if option.several else texts:
        try:
            values.append(option.kind.parse(text))
        except ValueError:
            raise click.BadParameter(f"{text!r} is not {option.kind.must_be}.") from None
    return option.checked(values if option.several else values[-1])


def _gather(keyword: str, value: bool, context: click.Context, parameter: click.Parameter, given: bool) -> None:
    if given:
        context.params[keyword] = sorted([*context.params.get(keyword, ()), value])
