"""The rows of a DataFrame of scenarios, in the form that those of a file have."""

import sys
from typing import Any

import numpy as np

from sbb_lrqc.api.scenarios import COLUMNS
from sbb_lrqc.errors import InputError


def is_frame(value: Any) -> bool:
    """Without importing pandas: whoever has a DataFrame has done so."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def frame_rows(frame: Any, name: str) -> dict[Any, list[Any]]:
    """The five cells of each row that has any, by the row's label. All are text, but for a value that never was."""
    header = [str(column).strip().lower() for column in frame.columns]
    for column in COLUMNS:
        if header.count(column) != 1:
            fault = "more than one column" if column in header else "no column"
            raise InputError(f"{name} has {fault} named {column}; it needs the columns {', '.join(COLUMNS)}")
    chosen = frame.iloc[:, [header.index(column) for column in COLUMNS]].astype(object)
    cells = chosen.where(chosen.notna(), "").to_numpy()
    labels = frame.index if frame.index.is_unique else range(len(frame))
    rows = {label: [*map(_text, words), _value(value)] for label, (*words, value) in zip(labels, cells, strict=True)}
    return {label: row for label, row in rows.items() if row != [""] * len(COLUMNS)}


def _text(cell: Any) -> str:
    """One blank cell makes floats of a column of whole numbers."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _value(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip()
    return cell.tolist() if isinstance(cell, np.ndarray | np.generic) else cell
