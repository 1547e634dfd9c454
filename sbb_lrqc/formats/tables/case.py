"""A case as MATPOWER fields, and where each came from, so that an error can name its line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NoReturn

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.columns import Bus

LARGEST = 1e30  # of a value that must be finite: its products and squares must not overflow


def one_line(text: object, limit: int = 300) -> str:
    """Outside text, made fit for a message or a comment."""
    plain = "".join(character if character.isprintable() else " " for character in str(text)[: limit + 1])
    return plain if len(plain) <= limit else plain[:limit] + "..."


def widen(matrix: Floats, width: int) -> Floats:
    """A copy with at least `width` columns, the new ones zero."""
    return np.pad(matrix, ((0, 0), (0, max(0, width - matrix.shape[1]))))


@dataclass(frozen=True, eq=False)
class Case:
    """What every reader returns."""

    name: str
    origin: str  # the file, or what else to call the case in a message
    fields: Mapping[str, Any]
    lines: Mapping[str, Sequence[int]] = field(default_factory=dict)  # for each field, each row's line

    def fail(self, cause: str, name: str = "", row: int = 0) -> NoReturn:
        lines = self.lines.get(name, ())
        place = f"{self.origin}, line {lines[min(row, len(lines) - 1)]}" if len(lines) else self.origin
        raise InputError(f"{place}: {cause}")

    @property
    def assumptions(self) -> list[str]:
        """What its reader ignored, assumed or converted. It is a field, so that a written case keeps it."""
        given = self.fields.get("opf_assumptions", [])
        return [one_line(sentence, 2000) for sentence in (given if isinstance(given, list) else [given])]

    def assuming(self, *sentences: str) -> "Case":
        return self.with_fields(opf_assumptions=[*self.assumptions, *sentences]) if sentences else self

    def with_fields(self, **changes: Any) -> "Case":
        """A field that is set to None is removed."""
        fields = {**self.fields, **changes}
        return replace(self, fields={name: value for name, value in fields.items() if value is not None})

    def beside(self, table: str, name: str, width: int = 1) -> Floats:
        """An optional field with `width` numbers for each row of `table`; zeros if it is absent."""
        shape = len(self.fields[table]), width
        try:
            return np.array(self.fields.get(name, np.zeros(shape)), float).reshape(shape)
        except (ValueError, TypeError):
            self.fail(f"{name} must hold {'one number' if width == 1 else f'{width} numbers'} for each {table}", name)

    def base_mva(self) -> float:
        if "baseMVA" not in self.fields:
            self.fail("the case has no baseMVA")
        base = self.fields["baseMVA"]
        if not isinstance(base, int | float) or not 1 / LARGEST < base < LARGEST:
            self.fail("baseMVA must be one positive number", "baseMVA")
        return float(base)

    def rows(self, name: str, *, needs: int, pads: int = 0) -> "Rows":
        """A matrix that must have `needs` columns, padded with zeros to `pads`."""
        if name not in self.fields:
            self.fail(f"the case has no {name} matrix")
        matrix = self.fields[name]
        if not isinstance(matrix, np.ndarray):
            self.fail(f"{name} must be a matrix of real numbers", name)
        if matrix.size == 0:
            matrix = np.zeros((0, needs))
        if matrix.shape[1] < needs:
            self.fail(f"{name} has {matrix.shape[1]} columns and needs at least {needs}", name)
        return Rows(self, name, widen(matrix, pads), np.arange(len(matrix)))


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of one matrix, which remember their place in the file."""

    case: Case
    name: str
    values: Floats
    index: Ints

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, column: int) -> Floats:
        return self.values[:, column].copy()

    def where(self, keep: Bools | Ints) -> "Rows":
        return Rows(self.case, self.name, self.values[keep], self.index[keep])

    def find(self, column: IntEnum, bus: "Rows") -> Ints:
        """The position in `bus` of the bus that each row names in `column`."""
        ids = bus[Bus.BUS_I]
        self.refuse(~np.isin(self[column], ids), "names an unknown bus", column)
        order = np.argsort(ids)
        return order[np.searchsorted(ids[order], self[column])]

    def refuse(self, bad: Bools, cause: str, *columns: IntEnum) -> None:
        """Fail at the first row with a bad entry, quoting its values in `columns`."""
        if bad.any():
            first = int(bad.nonzero()[0][0])
            values = ", ".join(f"{column.name} = {self.values[first, column]:.12g}" for column in columns)
            row = int(self.index[first])
            self.case.fail(f"{self._label(row)} {cause}" + (values and f" ({values})"), self.name, row)

    def _label(self, row: int) -> str:
        """In the words of the tool that the case came from, if it has its own."""
        elements = self.case.fields.get(f"{self.name.removesuffix('cost')}_element")
        if not isinstance(elements, list) or not elements:
            return f"{self.name} row {row + 1}"
        return one_line(elements[row % len(elements)], 60) + "'s cost" * self.name.endswith("cost")

    def require_numbers(self, *columns: IntEnum) -> None:
        for column in columns:
            self.refuse(np.isnan(self[column]), f"has NaN for {column.name}")

    def require_finite(self, *columns: IntEnum) -> None:
        self.require_numbers(*columns)
        for column in columns:
            self.refuse(abs(self[column]) > LARGEST, "has an infinite or huge value", column)

    def require_range(self, lower: IntEnum, upper: IntEnum) -> None:
        self.require_numbers(lower, upper)
        self.refuse(self[lower] > self[upper], "has a lower limit above its upper limit", lower, upper)
        unreachable = (self[lower] > LARGEST) | (self[upper] < -LARGEST)
        self.refuse(unreachable, "has limits that no finite value meets", lower, upper)
