"""Known costs, and the check that no lower bound exceeds one.

A reference is a CSV file with the column `case`, and with `best_known_cost`, `best_cost` or `upper_bound`, or both
`lower_bound` and `final_gap_pct`. Cases match by name, so it must be for the same release of PGLib and
the same controls as the run.
"""

import csv
import math
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from pathlib import Path

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.names import short_name
from scripts.benchmarks.compare.rows import Row


def read_costs(references: list[Path], cases: Collection[str]) -> dict[str, float]:
    """The least known cost of each case that has one."""
    costs: dict[str, float] = {}
    for reference in references:
        try:
            for line in csv.DictReader(reference.read_text(encoding="utf-8").splitlines()):
                if (case := short_name(line["case"])) in cases and (cost := _cost(line)) < costs.get(case, math.inf):
                    costs[case] = cost
        except (KeyError, InvalidOperation):
            raise InputError(f"{reference} needs the columns case and best_known_cost, a number") from None
    if references and not costs:
        raise InputError("the references have a cost for none of these cases")
    return costs


def check_bounds(rows: list[Row], costs: dict[str, float]) -> bool:
    """Print each bound that is wrong, and what was checked."""
    bounds = [(row, math.inf if row.status == "infeasible" else row.lower_bound) for row in rows if row.case in costs]
    checked = [(row, bound) for row, bound in bounds if bound is not None]
    wrong = [(row, bound) for row, bound in checked if bound > costs[row.case]]
    for row, bound in wrong:
        print(f"WRONG: {row.label} bounds {row.case} by {bound:.10g}, above the known cost {costs[row.case]:.10g}")
    print(f"{len(checked)} of {len(rows)} runs have a lower bound and a reference cost, and {len(wrong)} exceed it.")
    return not wrong


def _cost(line: dict[str, str]) -> float:
    for column in ("best_known_cost", "best_cost", "upper_bound"):
        if column in line:
            return _most(line[column])
    if not (line["lower_bound"] and line["final_gap_pct"]):
        return math.inf
    return _most(line["lower_bound"]) / (1 - _most(line["final_gap_pct"]) / 100)


def _most(text: str) -> float:
    """The largest number that rounds to this text."""
    return float(Decimal(text)) + 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent) if text else math.inf
