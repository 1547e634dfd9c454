"""What each control may be set to, as a matrix among a case's fields.

As in gencost, a row says how to read its values: KIND, ROW, FORM, COUNT, and then the values in the file's units.
ROW counts from 1 in the matrix of the branches, the buses or the generators.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.formats.tables.case import Case, Rows, widen
from sbb_lrqc.network.controls import Kind

OFFERED = "opf_ranges"  # from the file; in force only for the kinds that are freed
COMPLETE = "opf_ranges_only"  # 1 if the format has ranges of its own, so that what has none is fixed
EDITED = "opf_freed"  # from `edit`; always in force
MAX_CHOICES = 10_000  # PSS/E allows 9,999 positions

# The table and the field of `edit` that each kind sets.
TARGETS = {
    Kind.TAP: ("branch", "tap"),
    Kind.SHIFT: ("branch", "shift"),
    Kind.SHUNT: ("bus", "bs"),
    Kind.SWITCH: ("branch", "in_service"),
    Kind.UNIT: ("gen", "in_service"),
}


class Range(IntEnum):
    KIND, ROW, FORM, COUNT, VALUES = range(5)


class Form(IntEnum):
    FIXED = 0
    INTERVAL = 1  # any value between two
    LIST = 2  # COUNT values
    STEPS = 3  # COUNT evenly spaced values, from one to another
    UNMODELLED = 4  # the file lets it move, in a way that a control cannot


def range_rows(kind: Kind, rows: Ints, form: Any, values: Any = (), count: Any = None) -> Floats:
    """`rows` count from 0. The form, the values and the count are for each of them, or for all."""
    values = np.array(values, float, ndmin=2)
    matrix = np.zeros((len(rows), Range.VALUES + values.shape[1]))
    matrix[:, Range.KIND], matrix[:, Range.ROW], matrix[:, Range.FORM] = kind, rows + 1, form
    matrix[:, Range.COUNT] = values.shape[1] if count is None else count
    matrix[:, Range.VALUES :] = values
    return matrix


def stacked(parts: Iterable[Floats]) -> Floats:
    """With room for the two ends of an interval."""
    parts = [np.zeros((0, Range.VALUES + 2)), *(part for part in parts if len(part))]
    width = max(part.shape[1] for part in parts)
    return np.vstack([part if part.shape[1] == width else widen(part, width) for part in parts])


def latest(matrix: Floats) -> Ints:
    """The last row for each control, in the order of the kinds and then of the elements."""
    keys = matrix[::-1, Range.KIND] + 1j * matrix[::-1, Range.ROW]  # a complex number serves as a pair
    return len(matrix) - 1 - np.unique(keys, return_index=True)[1]


def offered_fields(parts: Iterable[Floats], *, complete: bool) -> dict[str, Any]:
    """The fields in which a reader hands over its file's ranges."""
    matrix = stacked(parts)
    return ({OFFERED: matrix} if len(matrix) else {}) | ({COMPLETE: 1.0} if complete else {})


def read_ranges(case: Case, name: str) -> Floats:
    """One of the two matrices, once its rows are known to name elements. Their values are checked where they count."""
    if name not in case.fields:
        return stacked([])
    rows = case.rows(name, needs=Range.VALUES, pads=Range.VALUES + 2)
    rows.refuse(~np.isin(rows[Range.KIND], list(Kind)), "has an unknown kind of control", Range.KIND)
    rows.refuse(~np.isin(rows[Range.FORM], list(Form)), "has an unknown form", Range.FORM)
    sizes = np.array([len(case.fields.get(TARGETS[kind][0], ())) for kind in Kind])
    rows.refuse(~_whole(rows, Range.ROW, 1, sizes[rows[Range.KIND].astype(int)]), "names no element", Range.ROW)
    listed = rows.where(rows[Range.FORM] == Form.LIST)
    room = rows.values.shape[1] - Range.VALUES
    listed.refuse(~_whole(listed, Range.COUNT, 0, room), "has fewer values than it announces", Range.COUNT)
    return rows.values


def _whole(rows: Rows, column: Range, least: int, most: Any) -> Any:
    values = rows[column]
    return (values == np.round(values)) & (values >= least) & (values <= most)
