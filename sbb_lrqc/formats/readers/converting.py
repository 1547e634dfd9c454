"""Another tool's table of elements, on its way to MATPOWER's matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import one_line

NAMED = 5  # elements that a sentence lists before it counts the rest


@dataclass(frozen=True, eq=False)
class Elements:
    """Columns by the tool's own names, and a label for each row, such as "sgen 3", by which messages know it."""

    origin: str
    labels: np.ndarray  # of str
    columns: Mapping[str, np.ndarray]
    assumptions: list[str]  # one list for all of a case's tables

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def where(self, keep: Bools | Ints) -> Self:
        columns = {name: column[keep] for name, column in self.columns.items()}
        return replace(self, labels=self.labels[keep], columns=columns)

    def having(self, columns: Mapping[str, np.ndarray]) -> Self:
        return replace(self, columns={**self.columns, **columns})

    def recast(self, columns: Mapping[str, Any]) -> "Elements":
        """The same rows with these columns only. One value stands for a whole column."""
        whole = {name: np.broadcast_to(value, len(self)) for name, value in columns.items()}
        return Elements(self.origin, self.labels, whole, self.assumptions)

    def suffixed(self, suffix: str | np.ndarray) -> Self:
        return replace(self, labels=self.labels + suffix)

    def refuse(self, bad: Bools, cause: str) -> None:
        """Fail at the first bad row, with its line if the table has a column of them."""
        if bad.any():
            row = int(bad.argmax())
            place = f"{self.origin}, line {self['@line'][row]}" if "@line" in self.columns else self.origin
            raise InputError(f"{place}: {one_line(self.labels[row], 80)} {cause}")

    def assume(self, rows: Bools, sentence: str) -> None:
        """Record the sentence, followed by the rows to which it applies, if there are any."""
        if rows.any():
            names = [one_line(label, 80) for label in self.labels[rows][:NAMED]]
            rest = f" and {rows.sum() - NAMED:,} more" if rows.sum() > NAMED else ""
            self.assumptions.append(f"{sentence}: {', '.join(names)}{rest}.")

    def find(self, name: str, ids: np.ndarray, kind: str = "bus") -> Ints:
        """The position in `ids` of what each row names in a column."""
        self.refuse(~np.isin(self[name], ids), f"names an unknown {kind} in {name}")
        order = np.argsort(ids)
        return order[np.searchsorted(ids[order], self[name])]


def joined(tables: Sequence[Elements]) -> Elements:
    """The rows of tables with the same columns."""
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0].columns}
    return replace(tables[0], labels=np.concatenate([table.labels for table in tables]), columns=columns)


def matrix(size: int, last: IntEnum, **columns: Any) -> Floats:
    """One of MATPOWER's matrices, up to its column `last`. It is zero but for the columns that are named."""
    values = np.zeros((size, last + 1))
    for name, column in columns.items():
        values[:, type(last)[name]] = column
    return values


def end_shunts(at_from: Complexes, at_to: Complexes) -> dict[str, Floats]:
    """The field for the admittances at branches' ends, if there are any."""
    columns = np.c_[at_from.real, at_from.imag, at_to.real, at_to.imag]
    return {"branch_end_shunt": columns} if columns.any() else {}


def texts(values: Sequence[Any] | np.ndarray) -> np.ndarray:
    """As objects, because an array of str pads every entry to the longest."""
    return np.fromiter(values, object, len(values))


def summed(size: int, at: Ints, values: np.ndarray) -> np.ndarray:
    """The total of the complex values at each position."""
    return np.bincount(at, values.real, size) + 1j * np.bincount(at, values.imag, size)


def star(one_two: np.ndarray, two_three: np.ndarray, three_one: np.ndarray) -> list[np.ndarray]:
    """The impedance of each of three windings, from those measured between pairs of them."""
    half = (one_two + two_three + three_one) / 2
    return [half - two_three, half - three_one, half - one_two]


def geo_field(places: Floats) -> dict[str, Floats]:
    """The field with each bus's x and y, which are NaN where unknown. A case that places no bus has none."""
    return {"bus_geo": places} if np.isfinite(places).any() else {}
