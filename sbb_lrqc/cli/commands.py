"""The commands and their help. Nothing heavy is imported until one of them runs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from sbb_lrqc._version import __version__
from sbb_lrqc.api.options import OPTIONS, PROBLEM
from sbb_lrqc.cli.options import JSON, OUTPUTS, QUIET, parameters
from sbb_lrqc.conic.built import native_is_built


def _version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        click.echo(f"sbb-lrqc {__version__}\nnative engine: {'built' if native_is_built() else 'not built'}")
        context.exit()


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_version,
    help="Show the version, and whether the native engine is built.",
)
def commands() -> None:
    """Proven global optima of AC optimal power flow.

    CASE is a file (MATPOWER, PYPOWER, PSS/E RAW, or the JSON of PowerModels or pandapower), or a name
    that `sbb-lrqc cases` lists, such as case14_ieee__sad.

    \b
    Example:
      sbb-lrqc solve trap --report report.html

    \b
    Exit codes:
      0  done          3  proven infeasible                    5  certificate rejected
      2  bad input     4  stopped short; the bounds hold     130  interrupted
    """


def running(described: Callable[[], None]) -> None:
    """Make a command of the library's function of the same name. The decorated function gives the help."""
    name = described.__name__
    subjects = [click.Argument(["case"]), *([click.Argument(["file"])] if name == "verify" else [])]
    if name == "study":
        subjects = [click.Argument(["cases"], metavar="CASE_OR_SUITE...", nargs=-1, required=True)]
    flags = (flag for option in (*OPTIONS[name], *PROBLEM, *OUTPUTS[name], JSON, QUIET) for flag in parameters(option))
    run = partial(_execute, name)
    commands.add_command(click.Command(name, callback=run, params=[*subjects, *flags], help=described.__doc__))


def _execute(name: str, /, **given: Any) -> int:
    from sbb_lrqc.cli.execute import execute

    return execute(name, {keyword: value for keyword, value in given.items() if value is not None})


@running
def solve() -> None:
    """Find the global optimum, with a proven gap.

    \b
    Examples:
      sbb-lrqc solve trap
      sbb-lrqc solve grid.m --gap 1e-3 --time-limit 600 --output solved.m
    """


@running
def verify() -> None:
    """Check a certificate, without the solver.

    FILE is what solve --certificate wrote for CASE.

    \b
    Examples:
      sbb-lrqc verify trap trap.proof
      sbb-lrqc verify trap trap.proof --gap 1e-4
    """


@running
def bound() -> None:
    """Bound the cost from below with one relaxation.

    The gap is to a local solution.

    \b
    Example:
      sbb-lrqc bound case30_ieee --relaxation lrqc --segments 10
    """


@running
def tighten() -> None:
    """Tighten voltage and angle bounds, round by round.

    Without a cutoff, no feasible point is lost.

    \b
    Examples:
      sbb-lrqc tighten case14_ieee --rounds 3 --output tight.m
      sbb-lrqc tighten grid.m --neighbourhood 40 --checkpoint run.ckpt --output tight.m
    """


@running
def local() -> None:
    """Find a local optimum with Ipopt alone.

    \b
    Examples:
      sbb-lrqc local case118_ieee --starts 10 --output solved.m
      sbb-lrqc local net.json --report report.html
    """


@running
def study() -> None:
    """Run many scenarios, or compare relaxations.

    Each case is run under each scenario and each combination of the listed settings. The suites are small
    (PGLib's cases of up to 57 buses), medium (60 to 300), large, congested and huge.

    \b
    Examples:
      sbb-lrqc study case14_ieee --solve --outages --output n-1.csv --report n-1.html
      sbb-lrqc study case30_ieee --solve --load-scale 0.9,1,1.1
      sbb-lrqc study small --relaxation qc,lrqc --segments 5,10 --output gaps.csv
    """


@commands.command()
@click.argument("pattern", default="")
def cases(pattern: str) -> int:
    """List the cases that load by name, with their sizes.

    PATTERN is a part of a name, or a pattern with * and ?.

    \b
    Example:
      sbb-lrqc cases 'case1??_*'
    """
    from sbb_lrqc.cli.listing import listing

    click.echo(listing(pattern))
    return 0
