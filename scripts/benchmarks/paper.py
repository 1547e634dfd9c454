"""Reproduces the tables of Narimani, Molzahn, Davis and Crow from a folder of PGLib-OPF v19.05 files.

    python -m scripts.benchmarks.paper FOLDER --output paper.csv --paper paper-gaps.csv

It prints gaps, CPU seconds, the gaps by number of segments, and the gaps after tightening, as Markdown. Each row is
written as it ends, and the same command carries on. `--paper` is the paper's main table as CSV, with the columns
case, soc_gap_pct, sdp_gap_pct, qc_gap_pct, rqc_gap_pct, rqc_rotation_deg, lrqc_volume_gap_pct and
lrqc_85deg_gap_pct. With it, the paper's figures stand in brackets, and `rqc` takes the paper's angle, not a sweep.
"""

import argparse
import csv
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.relaxations.sweep import swept
from sbb_lrqc.workers.running import limit_blas
from scripts.shared.arguments import case_files, parser_for
from scripts.shared.meters import timed
from scripts.shared.tables import print_table

# Each column's options, and the column of the paper to set beside it.
COLUMNS: dict[str, tuple[dict[str, Any], str | None]] = {
    "soc": ({"relaxation": "soc"}, "soc"),
    "sdp": ({"relaxation": "sdp"}, "sdp"),
    "qc": ({"relaxation": "qc"}, "qc"),
    "rqc": ({"relaxation": "rqc", "rotation": "sweep"}, "rqc"),
    "lrqc-volume": ({"rotation": "volume"}, "lrqc_volume"),
    "lrqc": ({}, "lrqc_85deg"),
    "helix": ({"relaxation": "lrqc-helix"}, None),
    "helix-10": ({"relaxation": "lrqc-helix", "segments": 10}, None),
    **{f"lrqc-{count}": ({"segments": count}, None) for count in (3, 10, 20)},
    "qc-tightened": ({"relaxation": "qc"}, None),
    "lrqc-tightened": ({}, None),
}
MAIN, SEGMENTS = list(COLUMNS)[:8], ["lrqc-3", "lrqc", "lrqc-10", "lrqc-20"]
TIGHTENED = ["qc", "qc-tightened", "lrqc", "lrqc-tightened"]


@dataclass(frozen=True)
class Entry:
    value: float  # a safe bound, or in the column `ac` a cost
    seconds: float
    note: str = ""  # what went wrong, if anything


Entries = dict[tuple[str, str], Entry]  # by case and column
Paper = dict[str, dict[str, str]]  # its lines, by case


def main() -> None:
    args = _parser().parse_args()
    paper = {line["case"]: line for line in _read(args.paper)} if args.paper else {}
    lines = _read(args.output) if args.output.exists() else []
    entries = {(e["case"], e["column"]): Entry(float(e["value"]), float(e["seconds"]), e["note"]) for e in lines}
    files = case_files(args.cases)
    cases = sorted(files, key=lambda case: (_buses(case), case))
    for case in cases:
        wanted = [column for column in args.columns if (case, column) not in entries]
        if wanted and args.buses[0] <= _buses(case) <= args.buses[1]:
            network = sbb_lrqc.load(files[case])
            for column, entry in _compute(network, wanted, entries.get((case, "ac")), paper.get(case), args):
                entries[case, column] = entry
                _append(args.output, case, column, entry)
    _print_tables(cases, entries, paper)


def _parser() -> argparse.ArgumentParser:
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("cases", nargs="+", metavar="FOLDER_OR_FILE")
    add("--output", type=Path, default=Path("paper.csv"))
    add("--paper", type=Path)
    add("--columns", nargs="*", choices=COLUMNS, default=COLUMNS, metavar="COLUMN", help="to compute: %(choices)s")
    add("--buses", type=int, nargs=2, default=(0, math.inf), metavar=("LEAST", "MOST"), help="of the cases to compute")
    add("--rounds", type=int, default=2, help="of tightening over `qc`, without a cutoff (default: 2)")
    add("--time-limit", type=float, default=120.0, metavar="S", help="for each relaxation (default: 120)")
    return parser


def _compute(
    network: Network, columns: list[str], ac: Entry | None, paper: dict[str, str] | None, args: argparse.Namespace
) -> Iterator[tuple[str, Entry]]:
    """Ipopt runs once for a case, which is why this does not call `sbb_lrqc.bound`."""
    if ac is None:
        found, seconds = timed(first_point, network, Budget())
        ac = Entry(found.cost, seconds) if found else Entry(math.nan, seconds, "no operating point")
        yield "ac", ac
    tightened = None
    for column in columns:
        options = dict(COLUMNS[column][0])
        if column == "rqc" and paper:
            options["rotation"] = float(paper["rqc_rotation_deg"])
        if column.endswith("tightened") and tightened is None:
            result, seconds = timed(sbb_lrqc.tighten, network, relaxation="qc", rounds=args.rounds, workers=1)
            tightened = result.network
            yield "tighten", Entry(math.nan, seconds)
        case, budget = tightened if column.endswith("tightened") else network, Budget(args.time_limit)
        bound, seconds = timed(_bound, case, RelaxationOptions(**options), ac.value, budget)
        note = "time limit" if budget.expired else "fell back to Clarabel" if budget.solves["fallback"] else ""
        yield column, Entry(bound, seconds, note)


def _bound(network: Network, options: RelaxationOptions, cost: float, budget: Budget) -> float:
    layout = Layout.of(network, swept(network, options, budget))
    relaxation = Relaxation.of(layout, layout.box, BLOCKS[options.relaxation])
    return relaxation.solve(budget, None if math.isnan(cost) else cost).bound


def _print_tables(cases: list[str], entries: Entries, paper: Paper) -> None:
    def gap(case: str, column: str) -> str:
        entry = entries[case, column]
        value = round(100 * (1 - entry.value / entries[case, "ac"].value), 2) + 0.0  # never −0.00
        return f"{'≤' * (entry.note == 'time limit')}{value:.2f}"

    def beside_paper(case: str, column: str) -> str:
        printed = paper.get(case, {}).get(f"{COLUMNS[column][1]}_gap_pct")
        return gap(case, column) + (f" ({printed})" if printed else "")

    def table(title: str, needed: str, columns: list[str], cell: Callable[[str, str], str]) -> None:
        print(f"### {title}\n")
        print_table(
            {"case": case} | {column: cell(case, column) if (case, column) in entries else "–" for column in columns}
            for case in cases
            if (case, needed) in entries
        )

    table("Gaps, %", "ac", MAIN, beside_paper)
    table("CPU seconds", "ac", ["ac", *MAIN, "tighten"], lambda case, column: f"{entries[case, column].seconds:.2f}")
    table("Gaps by number of segments, %", "lrqc-3", SEGMENTS, gap)
    table("Gaps after tightening, %", "qc-tightened", TIGHTENED, gap)
    for (case, column), entry in entries.items():
        if entry.note:
            print(f"- {case}, {column}: {entry.note}")


def _read(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def _append(path: Path, case: str, column: str, entry: Entry) -> None:
    with path.open("a", newline="", encoding="utf-8") as file:
        header = [] if file.tell() else [("case", "column", *(field.name for field in fields(Entry)))]
        csv.writer(file, lineterminator="\n").writerows([*header, (case, column, *astuple(entry))])


def _buses(case: str) -> int:
    return int(re.findall(r"\d+", case)[0])


if __name__ == "__main__":
    with limit_blas():
        main()
