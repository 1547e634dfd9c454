"""A result's lists as named tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from sbb_lrqc.errors import InputError
from sbb_lrqc.report.codec import encode
from sbb_lrqc.report.extras import require
from sbb_lrqc.report.results import CaseResult, LocalResult, Result, SolveResult, TightenResult
from sbb_lrqc.report.study import StudyResult

Rows = Sequence[Mapping[str, Any]]


def tables(result: Result) -> dict[str, Rows]:
    """The tables that this result has, the main one first."""
    found: dict[str, Rows] = {}
    if isinstance(result, StudyResult):
        found["rows"] = [{"case": row.case} | encode(row) for row in result.rows]
    if isinstance(result, TightenResult):
        found["rounds"] = encode(result.rounds)
        if result.bounds:
            found |= {"bus_bounds": result.bounds.bus, "branch_bounds": result.bounds.branch}
    if isinstance(result, CaseResult) and result.solution:
        found |= {"bus": result.solution.bus, "gen": result.solution.gen, "branch": result.solution.branch}
    if isinstance(result, SolveResult):
        keys = "seconds", "lower_bound", "upper_bound"
        found["history"] = [dict(zip(keys, entry, strict=True)) for entry in result.history]
    if isinstance(result, LocalResult):
        found["costs"] = [{"start": start, "cost": cost} for start, cost in enumerate(result.costs, 1)]
    return found


def data_frame(result: Result, table: str | None) -> Any:
    pandas, found = require("pandas", "to_pandas"), tables(result)
    name = table or next(iter(found), "bus")
    if name not in found:
        raise InputError(f"this result has no table '{name}'; it has {', '.join(found) or 'none'}")
    return pandas.DataFrame(list(found[name]))
