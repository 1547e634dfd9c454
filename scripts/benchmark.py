"""Runs cases through sbb-lrqc and SCIP with the same cores, gap and time limit.

    python scripts/benchmark.py small --solvers sbb-lrqc,scip --workers 1 --output small.csv --plot small.svg
    python scripts/benchmark.py small --variant no-cliques:cliques=false --variant one:workers=1

Each run has a fresh process and the machine to itself. Its row is written as it ends, and the same command
carries on from the rows that are there. The exit code is 1 if a run failed or a bound exceeds the reference.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from benchmark_report import draw, summary, wrong_bounds
from benchmark_rows import Row, append_row, read_rows

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.names import SUITES, find_case, short_name, suite

SOLVERS = ("sbb-lrqc", "scip")
OPTIONS = ("workers", "relaxation", "segments", "cliques", "tightening", "node_limit", "engine", "ray")
GRACE_SECONDS = 120  # beyond twice the time limit, for start-up; a run that takes longer has hung


@dataclass(frozen=True)
class Contender:
    label: str
    solver: str
    options: dict[str, Any]


def main() -> int:
    parser = _parser()
    args = parser.parse_args()
    try:
        cases, contenders = _cases(args.cases), _contenders(args)
        done = {(row.label, row.case): row for row in read_rows(args.output)}
        planned = [(_planned(each, case, args), each, case) for case in cases for each in contenders]
        for row, _, _ in planned:
            if done.get((row.label, row.case), row).settings != row.settings:
                raise InputError(f"{args.output} has '{row.label}' under other settings; choose another --output")
        rows = []
        for row, contender, case in planned:
            ended = done.get((row.label, row.case))
            if ended is None or ended.failed:
                ended = _run(row, contender, case)
                append_row(args.output, ended)
                print(f"{row.case} {row.label}: {ended.status}, {ended.seconds:.1f} s", file=sys.stderr)
            rows.append(ended)
        print(summary(rows))
        if args.plot:
            draw(rows, args.plot)
        wrong = wrong_bounds(rows, args.reference) if args.reference else []
    except (InputError, OSError) as error:
        parser.error(str(error))
    if args.reference:
        print("", *wrong or ["No lower bound exceeds a reference cost."], sep="\n")
    return int(bool(wrong) or any(row.failed for row in rows))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("cases", nargs="+", metavar="CASE_OR_SUITE", help=f"files, case names or suites ({', '.join(SUITES)})")
    add(
        "--solvers",
        default="sbb-lrqc",
        help="any of sbb-lrqc,scip, or '' for variants only (default: sbb-lrqc)",
    )
    add("--variant", action="append", default=[], metavar="LABEL:KEY=VALUE,...", help=", ".join(OPTIONS))
    add("--workers", type=int, default=1, help="cores for each run; SCIP's tree search uses one (default: 1)")
    add("--gap", type=float, default=1e-4, help="(upper − lower) / |upper| that closes a case (default: 1e-4)")
    add("--time-limit", type=float, default=60.0, metavar="S", help="for each run (default: 60)")
    add("--output", type=Path, default=Path("benchmark.csv"), metavar="CSV", help="default: benchmark.csv")
    add("--plot", type=Path, metavar="FILE", help="cases closed against time, as .png or .svg")
    add("--reference", type=Path, metavar="CSV", help="check bounds against its case and best_known_cost")
    return parser


def _cases(names: list[str]) -> list[Path]:
    paths = [find_case(case) for name in names for case in (suite(name) if name in SUITES else [name])]
    paths = list(dict.fromkeys(paths))
    if len({short_name(path.stem) for path in paths}) < len(paths):
        raise InputError("two case files have the same name, which is all that a row records")
    return paths


def _contenders(args: argparse.Namespace) -> list[Contender]:
    contenders = []
    for solver in filter(None, args.solvers.split(",")):
        if solver not in SOLVERS:
            raise InputError(f"unknown solver '{solver}'; choose from {', '.join(SOLVERS)}")
        contenders.append(Contender(solver, solver, {"workers": 1 if solver == "scip" else args.workers}))
    for variant in args.variant:
        label, _, settings = variant.partition(":")
        options = {"workers": args.workers}
        for setting in settings.split(","):
            key, _, value = setting.partition("=")
            if not label or key not in OPTIONS or not value:
                raise InputError(f"variant '{variant}' is not LABEL:KEY=VALUE with a key of {', '.join(OPTIONS)}")
            options[key] = int(value) if value.isdigit() else {"true": True, "false": False}.get(value, value)
        contenders.append(Contender(label, "sbb-lrqc", options))
    if not contenders or len({each.label for each in contenders}) < len(contenders):
        raise InputError("give at least one solver or variant, and each label once")
    return contenders


def _planned(contender: Contender, case: Path, args: argparse.Namespace) -> Row:
    options = " ".join(f"{key}={value}" for key, value in sorted(contender.options.items()) if key != "workers")
    workers = contender.options["workers"]
    return Row(contender.label, short_name(case.stem), workers, options, args.gap, args.time_limit)


def _run(row: Row, contender: Contender, case: Path) -> Row:
    options = contender.options | {"gap": row.gap_limit, "time_limit": row.time_limit}
    # Threaded BLAS would hand a solver more cores than it was given.
    environment = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as folder:
        outcome = Path(folder, "outcome.json")
        script = Path(__file__).with_name("benchmark_run.py")
        command = [
            sys.executable,
            str(script),
            contender.solver,
            str(case),
            json.dumps(options),
            str(outcome),
        ]
        try:
            timeout = 2 * row.time_limit + GRACE_SECONDS
            subprocess.run(command, env=environment, stdout=sys.stderr, timeout=timeout, check=True)
        except subprocess.TimeoutExpired:
            return replace(row, status="hung", seconds=timeout)
        except subprocess.CalledProcessError:
            return replace(row, status="error")
        return replace(row, **json.loads(outcome.read_text(encoding="utf-8")))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
