"""The further columns that PowerModels gives the branches of a .m file, in tables that a comment describes."""

import re
from collections.abc import Mapping

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.tables.case import Case
from sbb_lrqc.formats.tables.ranges import OFFERED, Form, offered_fields, range_rows
from sbb_lrqc.network.controls import Kind

LIMITS = {Kind.TAP: ("tm_min", "tm_max"), Kind.SHIFT: ("ta_min", "ta_max")}
# A comment names the columns of the table that the next statement assigns.
_NAMED_COLUMNS = re.compile(
    r"^[ \t]*+%column_names%(.*+)\n(?:[ \t]*+(?:%(?!column_names%).*+)?+\n)*+[ \t]*+\w++\.(branch_\w++)", re.MULTILINE
)


def named_tables(case: Case, text: str) -> dict[str, list[str]]:
    headers = _NAMED_COLUMNS.findall(text) if "%column_names%" in text else []
    return {table: names.split() for names, table in headers if table in case.fields}


def with_named_ranges(case: Case, tables: Mapping[str, list[str]]) -> Case:
    """A damaged column gives limits of NaN, which are an error only once taps are freed."""
    branch, columns = case.fields.get("branch"), dict[str, Floats]()
    if OFFERED in case.fields or not isinstance(branch, np.ndarray):
        return case
    for table, names in tables.items():
        values, shape = case.fields[table], (len(branch), len(names))
        whole = isinstance(values, np.ndarray) and values.shape == shape
        columns |= dict(zip(names, (values if whole else np.full(shape, np.nan)).T, strict=True))
    missing, parts = np.full(len(branch), np.nan), []
    for kind, ends in LIMITS.items():
        if columns.keys() & ends:
            limits = [columns.get(name, missing) for name in ends]
            parts.append(range_rows(kind, np.arange(len(branch)), Form.INTERVAL, np.transpose(limits)))
    return case.with_fields(**offered_fields(parts, complete=False))
