"""The commands and their help. Nothing heavy is imported until one of them runs."""

from typing import Any

import click

from sbb_lrqc._version import __version__
from sbb_lrqc.cli import options
from sbb_lrqc.cli.options import value, values


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="sbb-lrqc %(version)s")
def commands() -> None:
    """Proven global optima of AC optimal power flow.

    CASE is a case file, the name of a shipped case, or a PGLib-OPF name such as case14_ieee__sad.

    \b
    Example:
      sbb-lrqc solve case5_pjm --report report.html

    \b
    Exit codes:
      0  done          3  proven infeasible                  130  interrupted
      2  bad input     4  stopped short; the bounds hold
    """


@commands.command()
@click.argument("case")
@value("--gap", float, "FRACTION", "Stop at this (upper - lower) / |upper|.  [default: 1e-4]")
@options.time_limit
@value("--node-limit", int, "N", "Stop after this many nodes.")
@options.parallel
@value("--checkpoint", str, "FILE", "Save the search here as it goes.")
@click.option("--resume", is_flag=True, help="Continue from the checkpoint.")
@click.option("--tightening/--no-tightening", default=None, help="Tighten bounds in nodes.  [default: on]")
@options.relaxation("lrqc-helix", cliques="on")
@value("--output", str, "FILE.m", "Write the solved case, with flows and prices.")
@options.report
@options.common
def solve(**given: Any) -> int:
    """Find the global optimum, with a proven gap.

    \b
    Examples:
      sbb-lrqc solve case5_pjm
      sbb-lrqc solve grid.m --gap 1e-3 --time-limit 600 --output solved.m
    """
    return _execute("solve", given)


@commands.command()
@click.argument("case")
@options.relaxation("lrqc", cliques="off")
@options.time_limit
@options.common
def bound(**given: Any) -> int:
    """Bound the cost from below with one relaxation.

    The gap is to a local solution.

    \b
    Example:
      sbb-lrqc bound case30_ieee --relaxation lrqc --segments 10
    """
    return _execute("bound", given)


@commands.command()
@click.argument("case")
@value("--rounds", int, "N", "Stop after this many rounds.  [default: when nothing moves]")
@value(
    "--cutoff",
    options.NumberOr("local"),
    "COST|local",
    "Keep only points that cost at most this, or at most a local solution's cost.",
)
@options.time_limit
@options.parallel
@options.relaxation("lrqc", cliques="off")
@value("--output", str, "FILE.m", "Write the case with its new bounds.")
@options.report
@options.common
def tighten(**given: Any) -> int:
    """Tighten voltage and angle bounds, round by round.

    Without a cutoff, no feasible point is lost.

    \b
    Example:
      sbb-lrqc tighten case14_ieee --rounds 3 --output tight.m
    """
    return _execute("tighten", given)


@commands.command()
@click.argument("case")
@value("--starts", int, "N", "The flat start, then random ones.  [default: 1]")
@value("--seed", int, "N", "Seed of the random starts.  [default: 0]")
@options.time_limit
@value("--output", str, "FILE.m", "Write the solved case, with flows and prices.")
@options.common
def local(**given: Any) -> int:
    """Find a local optimum with Ipopt alone.

    \b
    Example:
      sbb-lrqc local case118_ieee --starts 10 --output solved.m
    """
    return _execute("local", given)


@commands.command()
@click.argument("cases", metavar="CASE_OR_SUITE...", nargs=-1, required=True)
@values(
    "--relaxation",
    "relaxations",
    click.Choice(options.RELAXATIONS),
    "NAME",
    f"Any of {', '.join(options.RELAXATIONS)}.  [default: soc,qc,lrqc,lrqc-helix]",
)
@values("--segments", "segments", click.INT, "N", "For lrqc and lrqc-helix.  [default: 5]")
@values("--tangents", "tangents", click.INT, "N", "For lrqc.  [default: 5]")
@values(
    "--rotation",
    "rotations",
    options.ROTATION,
    "DEG",
    "Or volume, or sweep; for rqc and lrqc.  [default: 85]",
)
@click.option("--cliques", "with_cliques", is_flag=True, help="Rows with semidefinite blocks.")
@click.option("--no-cliques", is_flag=True, help="Rows without them, the default. Give both for both.")
@values("--engine", "engines", click.Choice(options.ENGINES), "NAME", "clarabel or highs.  [default: clarabel]")
@values("--rounds", "rounds", click.INT, "N", "Rounds of tightening; 0 is none.  [default: 0]")
@value("--cutoff", click.Choice(["local"]), "local", "Tighten against a local solution's cost.")
@value("--time-limit", float, "S", "Seconds for each row.")
@options.parallel
@value("--output", str, "FILE", "The table, as .csv or .md. Rows already in it are not run again.")
@options.report
@options.common
def study(with_cliques: bool, no_cliques: bool, **given: Any) -> int:
    """Compare relaxations and settings over many cases.

    Each combination of the listed values is a row. The suites are small (PGLib's cases of up to 57 buses)
    and medium (60 to 300).

    \b
    Examples:
      sbb-lrqc study small --relaxation qc,lrqc --segments 5,10 --output gaps.csv
      sbb-lrqc study case5_pjm case14_ieee --rounds 0,2 --report study.html
    """
    return _execute("study", given | {"cliques": [False] * no_cliques + [True] * with_cliques or None})


def _execute(command: str, given: dict[str, Any]) -> int:
    from sbb_lrqc.cli.execute import execute

    return execute(command, **{name: chosen for name, chosen in given.items() if chosen is not None})
