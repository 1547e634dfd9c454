"""Every reader's output brought to one form: MATPOWER version 2 fields, of a few plain types.

A field is a float, a str, a 2-D float array, a sparse array, a dict of fields, or a cell array. A cell array
of one column is a list of fields, and any other is a list of tuples, one for each row.
"""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from sbb_lrqc.formats.limits import MAX_NESTING
from sbb_lrqc.formats.tables.case import Case, one_line, widen
from sbb_lrqc.formats.tables.columns import BUS_NUMBERS, COLUMNS, Branch, Gen
from sbb_lrqc.formats.tables.shunts import gather_branch_shunts

# Solver state that MATPOWER and pandapower leave in a case.
_SCRATCH = ("internal", "om", "raw", "order", "task")
_NAME_LISTS = ("bus_name", "gen_name", "branch_name", "dcline_name", "gentype", "genfuel")


def standardise(case: Case) -> Case:
    """The result shares no array with the input."""
    fields = {}
    for name, value in case.fields.items():
        if isinstance(name, str) and name not in _SCRATCH and value is not None:
            matrix = name in COLUMNS and not (name == "dcline" and isinstance(value, Mapping))
            try:
                fields[name] = _matrix(value) if matrix else _plain(value, 0)
            except (ValueError, TypeError, OverflowError):
                need = "be a matrix of real numbers" if matrix else "hold plain, finitely nested data"
                case.fail(f"{one_line(name)} must {need}", name)
    for name in _NAME_LISTS:
        match fields.get(name):
            case [tuple(names)]:
                fields[name] = list(names)
    offset = fields.pop("opf_bus_offset", 0.0)
    if not isinstance(offset, float):
        case.fail("opf_bus_offset must be one number", "opf_bus_offset")
    return gather_branch_shunts(_version_2(replace(case, fields=renumbered(fields, -offset))))


def renumbered(fields: Mapping[str, Any], offset: float) -> dict[str, Any]:
    """The fields with `offset` added to every bus number."""
    shifted = dict(fields)
    for name, columns in BUS_NUMBERS.items():
        if offset and isinstance(matrix := fields.get(name), np.ndarray):
            shifted[name] = matrix + offset * np.isin(np.arange(matrix.shape[1]), columns)
    return shifted


def _matrix(value: Any) -> np.ndarray:
    array = np.array(value, ndmin=2)
    # pandapower keeps its branches in complex numbers.
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biufO" or array.ndim != 2:
        raise TypeError
    return array.astype(float) if array.size else np.zeros((0, 0))


def _plain(value: Any, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise ValueError
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real | np.bool_):
        return float(value)
    if isinstance(value, Mapping):
        return {str(name): _plain(part, depth + 1) for name, part in value.items()}
    if sparse.issparse(value):
        return sparse.coo_array(value.real, dtype=float, copy=True)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim <= 2:
        return float(value.item()) if value.size == 1 else np.array(value, float, ndmin=2)
    if isinstance(value, np.ndarray) and (value.dtype.kind in "UO" or not value.size):
        return _plain(value.tolist(), depth + 1)
    if isinstance(value, list | tuple):
        rows = [row if isinstance(row, list | tuple) else [row] for row in value]
        cells = [tuple(_plain(part, depth + 1) for part in row) for row in rows]
        return [row[0] for row in cells] if all(len(row) == 1 for row in cells) else cells
    return f"<{type(value).__name__}>"  # such as a function; only its presence can matter


def _version_2(case: Case) -> Case:
    """Version 1 has no capability curves or angle limits: its results start in those columns."""
    fields = dict(case.fields)
    gen, branch = (fields.get(name, np.zeros((0, 0))) for name in ("gen", "branch"))
    # MATPOWER's guess, except that 13 branch columns can only be version 2.
    old = gen.shape[1] <= Gen.APF and branch.shape[1] != Branch.ANGMAX + 1
    version = fields.get("version", "1" if old else "2")
    if not isinstance(version, str | float) or version not in ("1", "2", 1, 2):
        case.fail(f"unknown case format version '{one_line(version, 20)}'; 1 and 2 are read", "version")
    if version in ("1", 1):
        if gen.shape[1] > Gen.APF:
            case.fail("the case says it is version 1, but its gen matrix has the columns of version 2", "version")
        if gen.shape[1] > Gen.PC1:
            fields["gen"] = np.c_[widen(gen[:, : Gen.PC1], Gen.MU_PMAX), gen[:, Gen.PC1 :]]
        if branch.shape[1] == Branch.ANGMAX + 1:
            case.fail("the case says it is version 1, but its branches have angle limits", "version")
        if branch.shape[1] > Branch.ANGMIN:
            fields["branch"] = np.insert(branch, [Branch.ANGMIN.value] * 2, [-360, 360], axis=1)
    elif branch.shape[1] == Branch.ANGMAX:
        case.fail("branch has a column for ANGMIN but none for ANGMAX", "branch")
    return replace(case, fields=fields | {"version": "2"})
