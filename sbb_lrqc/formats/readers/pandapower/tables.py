"""A net's tables as plain arrays, from the net itself or from its JSON, of which nothing is imported or run."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.readers.converting import Elements, texts
from sbb_lrqc.formats.tables.case import LARGEST, one_line

_REAL = int, float, np.integer, np.floating
_DAMAGE = ValueError, TypeError, KeyError, AttributeError, RecursionError  # what damaged JSON raises
# The tables of which the problem is made.
ELEMENTS = (
    *("bus", "switch", "line", "trafo", "trafo3w", "impedance", "dcline", "shunt", "ward", "xward", "ext_grid"),
    *("gen", "sgen", "load", "motor", "storage", "asymmetric_load", "asymmetric_sgen", "poly_cost", "pwl_cost"),
)
GEODATA = "bus_geodata", "line_geodata"  # of pandapower 2


class Table(Elements):
    """The column "@index" holds the net's own indices. Any other may be missing, or have gaps."""

    def raw(self, name: str) -> np.ndarray:
        return self.columns.get(name, np.full(len(self), None))

    def number(self, name: str, default: Any = None) -> Floats:
        """Gaps take the default. Without one, they are refused, and so is a value that is not finite."""
        column = self.raw(name)
        if column.dtype == object:
            self.refuse(np.array([not _is_number(value) for value in column], bool), f"needs a number for {name}")
        values = column.astype(float)
        if default is None:
            self.refuse(~(abs(values) <= LARGEST), f"needs a finite number for {name}")
            return values
        return np.where(np.isnan(values), default, values)

    def loose(self, name: str, default: float) -> Floats:
        """For what only controls need: a value that is no number counts as a gap."""
        column = self.raw(name)
        if column.dtype == object:
            column = texts([value if _is_number(value) else None for value in column])
        return self.having({name: column}).number(name, default)

    def positive(self, name: str, default: Any = None) -> Floats:
        values = self.number(name, default)
        self.refuse(values <= 0, f"needs a positive {name}")
        return values

    def flag(self, name: str, default: bool) -> Bools:
        return self.number(name, default) != 0

    def text(self, name: str) -> np.ndarray:
        return texts(["" if value is None or value != value else str(value) for value in self.raw(name).tolist()])

    def limits(self, quantity: str) -> tuple[Floats, Floats]:
        """The columns min_ and max_ of a quantity such as p_mw. A gap is no limit."""
        lower, upper = self.number(f"min_{quantity}", -np.inf), self.number(f"max_{quantity}", np.inf)
        self.refuse(lower > upper, f"has min_{quantity} above max_{quantity}")
        return lower, upper

    def locate(self, name: str, other: "Table", kind: str) -> Ints:
        """The row of another table whose index each row names."""
        return self.having({name: self.number(name)}).find(name, other["@index"], kind)

    def lookup(self, users: "Table", step: str) -> "Table":
        """The row of this characteristic table for each user's present step. A complex number serves as a pair."""
        keys = self.number("id_characteristic") + 1j * self.number("step")
        wanted = users.number("id_characteristic_table") + 1j * users.number(step)
        return self.where(users.having({step: wanted}).find(step, keys, "step of its characteristic table"))


@dataclass(frozen=True, eq=False)
class Net:
    name: str
    origin: str
    base: float  # MVA
    frequency: float
    tables: Mapping[str, Table]
    assumptions: list[str]

    def __getitem__(self, name: str) -> Table:
        """The rows in service. A table that the net lacks is empty."""
        table = self.every(name)
        return table.where(table.flag("in_service", True))

    def every(self, name: str) -> Table:
        empty = Table(self.origin, texts([]), {"@index": np.zeros(0, int)}, self.assumptions)
        return self.tables.get(name, empty)


def is_pandapower(case: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(case).__mro__)


def is_saved_net(data: object) -> bool:
    """Whether parsed JSON is what `to_json` writes. Early versions wrote the tables without a wrapper."""
    return isinstance(data, Mapping) and bool(_class(data) or _class(data.get("bus")))


def from_object(net: Mapping[str, Any]) -> Net:
    frames = {
        kind: (frame.index.tolist(), {str(name): _plain(column) for name, column in frame.items()})
        for kind, frame in net.items()
        if (_is_input(kind) or kind in GEODATA) and hasattr(frame, "columns") and len(frame)
    }
    return _net(net, frames, one_line(net.get("name") or "pandapower"), "the pandapower net")


def from_saved(data: Mapping[str, Any], name: str, origin: str) -> Net:
    kind = "net"
    try:
        entries = _content(data) if _class(data) else data
        frames = {}
        for kind, entry in entries.items():
            if _is_input(kind) and _class(entry) == "DataFrame":
                frames[kind] = _frame(_content(entry))
            elif kind in GEODATA:
                with suppress(*_DAMAGE):  # a map is no reason to refuse a net
                    frames[kind] = _frame(_content(entry))
            elif kind in ELEMENTS:
                raise ValueError
    except _DAMAGE:
        raise InputError(f"{origin}: pandapower's {one_line(kind, 40)} is not as to_json writes it") from None
    # NumPy's own numbers come wrapped.
    scalars = {key: value.get("_object") if _class(value) else value for key, value in entries.items()}
    return _net(scalars, frames, name, origin)


def _net(scalars: Mapping[str, Any], frames: Mapping[str, Any], name: str, origin: str) -> Net:
    if "sn_kva" in scalars and "sn_mva" not in scalars:
        raise InputError(f"{origin}: this net of pandapower 1 is in kW; convert it with pandapower.convert_format")
    for key in ("sn_mva", "f_hz"):
        if not isinstance(scalars.get(key), _REAL) or not 1 / LARGEST < scalars[key] < LARGEST:
            raise InputError(f"{origin}: {key} must be one positive number")
    tables, assumptions = {}, list[str]()
    for kind, (index, columns) in frames.items():
        whole = all(isinstance(key, _REAL) and 0 <= key < 2**53 and key == int(key) for key in index)
        if (not whole or len(set(index)) < len(index)) and kind in ELEMENTS and "cost" not in kind:
            raise InputError(f"{origin}: the index of {one_line(kind, 40)} must be distinct whole numbers from 0 up")
        keys = np.array(index if whole else range(len(index)), np.int64)
        labels = texts([f"{kind} {key}" for key in keys.tolist()])
        tables[kind] = Table(origin, labels, columns | {"@index": keys}, assumptions)
    return Net(name, origin, float(scalars["sn_mva"]), float(scalars["f_hz"]), tables, assumptions)


def _is_input(kind: object) -> bool:
    return isinstance(kind, str) and not kind.startswith(("_", "res_")) and not kind.endswith("geodata")


def _is_number(value: Any) -> bool:
    return isinstance(value, float | np.number | np.bool_ | None) or (isinstance(value, int) and abs(value) < 2**63)


def _plain(column: Any) -> np.ndarray:
    """pandas' own missing values become None."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy()
    values = column.to_numpy(object, copy=True)
    values[column.isna().to_numpy()] = None
    return values


def _class(entry: object) -> Any:
    return entry.get("_class") if isinstance(entry, Mapping) else None


def _content(entry: Mapping[str, Any]) -> Any:
    content = entry["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _frame(saved: Mapping[str, Any]) -> tuple[list[Any], dict[str, np.ndarray]]:
    """pandas writes a table either as its columns, index and rows, or as a dict for each column."""
    if saved.keys() >= {"columns", "index", "data"}:
        names, index, rows = saved["columns"], list(saved["index"]), saved["data"]
        if len(rows) != len(index) or any(not isinstance(row, list) or len(row) != len(names) for row in rows):
            raise ValueError
        return index, {str(name): texts(column) for name, column in zip(names, zip(*rows, strict=True), strict=False)}
    keys = list(next(iter(saved.values()), ()))
    index = [int(key) if key.isdecimal() else key for key in keys]
    return index, {name: texts([column[key] for key in keys]) for name, column in saved.items()}
