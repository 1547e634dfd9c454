"""Runs cases through sbb-lrqc, its variants, other checkouts of it and SCIP, with the same cores, gap and time limit.

    python -m scripts.benchmarks.compare small --solvers sbb-lrqc,scip --output small.csv --plot small.svg
    python -m scripts.benchmarks.compare FOLDER --variant no-cliques:cliques=false --variant old:checkout=CLONE
    python -m scripts.benchmarks.compare small --solvers "" --variant taps:controls=taps+shunts

Each run has a fresh process. Its row is written as it ends, and the same command carries on from the rows that are
there. Another checkout uses the installed dependencies, and so the installed native engine. The exit code is 1 if
a run failed or a bound exceeds a reference cost.
"""

import argparse
import sys
from pathlib import Path

from sbb_lrqc.errors import InputError
from scripts.benchmarks.compare.contenders import OPTIONS, Contender, contenders
from scripts.benchmarks.compare.references import check_bounds, read_costs
from scripts.benchmarks.compare.report import draw, print_summary
from scripts.benchmarks.compare.rows import Row, append_row, read_rows
from scripts.shared.arguments import CASES_HELP, case_files, parser_for


def main() -> int:
    parser = _parser()
    args = parser.parse_args()
    try:
        cases = case_files(args.cases)
        costs = read_costs(args.reference, cases)
        rows = _run_all(cases, contenders(args.solvers, args.variant, args.workers, args.root), args)
        shown = [row.by_processor() for row in rows] if args.cpu else rows
        print_summary(shown, args.shift)
        if args.plot:
            draw(shown, args.plot)
    except (InputError, OSError) as error:
        parser.error(str(error))
    valid = not costs or check_bounds(rows, costs)
    return int(not valid or any(row.failed for row in rows))


def _parser() -> argparse.ArgumentParser:
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("cases", nargs="+", metavar="CASES", help=CASES_HELP)
    add("--solvers", default="sbb-lrqc", help="any of sbb-lrqc,scip, or '' for variants only (default: sbb-lrqc)")
    add("--variant", action="append", default=[], metavar="LABEL:KEY=VALUE,...", help=", ".join(OPTIONS))
    add("--root", action="store_true", help="only build and solve one relaxation, with no search and no Ipopt")
    add("--workers", type=int, default=1, help="cores for each run; SCIP's tree search uses one (default: 1)")
    add("--gap", type=float, default=1e-4, help="(upper − lower) / |upper| that closes a case (default: 1e-4)")
    add("--time-limit", type=float, default=60.0, metavar="S", help="for each run, by the clock (default: 60)")
    add("--cpu", action="store_true", help="show CPU seconds; the rows always record both kinds")
    add("--shift", type=float, default=1.0, metavar="S", help="of the geometric means (default: 1)")
    add("--output", type=Path, default=Path("benchmark.csv"), metavar="CSV", help="default: benchmark.csv")
    add("--plot", type=Path, metavar="FILE", help="cases closed against time, as .png or .svg")
    add("--reference", type=Path, nargs="+", default=[], metavar="CSV", help="known costs, which no bound may exceed")
    return parser


def _run_all(cases: dict[str, Path], field: list[Contender], args: argparse.Namespace) -> list[Row]:
    """Case by case, so that a change in the machine's load falls on every contender alike."""
    done = {(row.label, row.case): row for row in read_rows(args.output)}
    planned = [(each.planned(case, args.gap, args.time_limit), each) for case in cases for each in field]
    for row, _ in planned:
        if done.get((row.label, row.case), row).settings != row.settings:
            raise InputError(f"{args.output} has '{row.label}' under other settings; choose another --output")
    rows = []
    for row, contender in planned:
        ended = done.get((row.label, row.case))
        if ended is None or ended.failed:
            ended = contender.run(row, cases[row.case])
            append_row(args.output, ended)
            print(f"{row.case} {row.label}: {ended.status}, {ended.seconds:.1f} s", file=sys.stderr)
        rows.append(ended)
    return rows


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
