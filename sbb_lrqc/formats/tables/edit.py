"""Changes to a case, by the names and in the units of a result's solution."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from enum import IntEnum
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import Case, one_line, widen
from sbb_lrqc.formats.tables.columns import Branch, Bus, BusType, Cost, CostModel, DCLine, Gen
from sbb_lrqc.formats.tables.couplings import UNTIED
from sbb_lrqc.formats.tables.ranges import EDITED, MAX_CHOICES, Form, Range, latest, range_rows, read_ranges, stacked
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Changes, Network


def _named(columns: type[IntEnum], names: str) -> dict[str, int]:
    return {name: columns[name.upper()] for name in names.split()}


# For each table, the column that each field sets. Costs and current limits have matrices of their own.
FIELDS: dict[str, dict[str, int | None]] = {
    "bus": {**_named(Bus, "pd qd gs bs vmin vmax"), "in_service": Bus.BUS_TYPE},
    "gen": {**_named(Gen, "pmin pmax qmin qmax"), "cost": None, "in_service": Gen.GEN_STATUS},
    "branch": {
        **{"r": Branch.BR_R, "x": Branch.BR_X, "b": Branch.BR_B, "rating": Branch.RATE_A},
        **_named(Branch, "tap shift angmin angmax"),
        **{"current": None, "in_service": Branch.BR_STATUS},
    },
    "dcline": {
        **_named(DCLine, "pmin pmax qminf qmaxf qmint qmaxt loss0 loss1"),
        **{"cost": None, "in_service": DCLine.BR_STATUS},
    },
}
# For each table, the fields that free a setting, or fix it again.
CONTROL_FIELDS: dict[str, dict[str, Kind]] = {
    "bus": {"bs_choices": Kind.SHUNT, "bs_range": Kind.SHUNT},
    "gen": {"committable": Kind.UNIT},
    "branch": {
        **{"tap_choices": Kind.TAP, "tap_range": Kind.TAP},
        **{"shift_choices": Kind.SHIFT, "shift_range": Kind.SHIFT},
        "switchable": Kind.SWITCH,
    },
    "dcline": {},
}
WIDTHS = {"bus": Bus.LAM_P, "gen": Gen.PC1, "branch": Branch.PF, "dcline": DCLine.MU_PMIN}
# What None stands for: as in a result, no limit.
_NO_LIMIT = {"rating": 0.0, "angmin": -360.0, "angmax": 360.0} | {
    name: np.inf if "max" in name else -np.inf
    for name in (*FIELDS["gen"], *FIELDS["dcline"])
    if name[1:4] in ("min", "max")
}


def edited(case: Case, network: Network, tables: Mapping[str, Changes]) -> Case:
    """`case`, the source of `network`, with these changes. Building it checks the new values."""
    for table, changes in tables.items():
        if not isinstance(changes, Mapping) or not all(isinstance(values, Mapping) for values in changes.values()):
            case.fail(f"{table} must map each id to its new values, as in {{1: {{'in_service': False}}}}")
        if changes:
            case = _edit_table(case, network, table, changes)
    return case


def _edit_table(case: Case, network: Network, table: str, changes: Changes) -> Case:
    if table not in case.fields or table in network.source.get("ignored", ()):
        case.fail(f"the network has no {table} to edit")
    matrix = case.rows(table, needs=1, pads=WIDTHS[table]).values
    rows, ranges = _rows_by_id(case, table, matrix), []
    for key, values in changes.items():
        if isinstance(key, bool) or key not in rows:
            _unknown(case, f"{table} {'id' if table == 'bus' else 'row'}", key, rows)
        row = matrix[rows[key]]
        if table == "branch" and values.keys() & {"angmin", "angmax"} and not row[Branch.ANGMIN : Branch.PF].any():
            row[Branch.ANGMIN : Branch.PF] = -360, 360  # (0, 0) is no limit, but the 0 left over would be one
        untied = table == "gen" and not _is_load(row)
        for field, value in values.items():
            if field not in FIELDS[table] and field not in CONTROL_FIELDS[table]:
                _unknown(case, f"{table} field", field, [*FIELDS[table], *CONTROL_FIELDS[table]], f"{table} {key}")
            what, column = f"{case.origin}: {field} of {table} {key}", FIELDS[table].get(field)
            if field in CONTROL_FIELDS[table]:
                rival = values.get(field.replace("_range", "_choices")) if field.endswith("_range") else None
                if rival is not None and value is not None:
                    raise InputError(f"{what} is given together with choices; give only one of them")
                ranges.append(_range(what, CONTROL_FIELDS[table][field], rows[key], field, value))
            elif field == "current":
                case = _with_current(case, network, rows[key], _number(what, 0 if value is None else value))
            elif column is None:
                if value is not None or polynomial_of(case, network, table, rows[key]):  # None is as it was read
                    case = _with_cost(case, network, table, rows[key], _polynomial(what, value))
            elif field == "in_service":
                row[column] = _status(what, value, row[column] if table == "bus" else None)
            elif field == "tap" and row[column] == 0 and _number(what, value) == 1:
                continue  # a ratio of 0 marks a line, which must not become a transformer with a tap to free
            else:
                row[column] = _number(what, _NO_LIMIT.get(field) if value is None else value)
        if untied and _is_load(row):  # new limits must not make a generator a dispatchable load
            row[Gen.PMAX] = UNTIED
    return _with_ranges(case, ranges).with_fields(**{table: matrix})


def _range(what: str, kind: Kind, row: int, field: str, value: Any) -> Floats:
    """None fixes a setting, as False does a status. Building the case checks the values."""
    at = np.array([row])
    if kind in (Kind.SWITCH, Kind.UNIT):
        value = [0, 1] if value is not None and _status(what, value, None) else None
    if value is None:
        return range_rows(kind, at, Form.FIXED)
    several = isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)
    size = len(value) if several and getattr(value, "ndim", 1) == 1 else 0
    interval = field.endswith("_range")
    if not (size == 2 if interval else 1 <= size <= MAX_CHOICES):
        need = "a lower and an upper limit" if interval else f"a list of 1 to {MAX_CHOICES} numbers"
        raise InputError(f"{what} must be {need}, not {one_line(repr(value), 60)}")
    numbers = [_number(f"{what}, in each value,", number) for number in value]
    return range_rows(kind, at, Form.INTERVAL if interval else Form.LIST, numbers)


def _with_ranges(case: Case, ranges: list[Floats]) -> Case:
    if not ranges:
        return case
    # One edit may clear a setting's range and give it choices, in either order.
    fixed_first = sorted(ranges, key=lambda row: row[0, Range.FORM] != Form.FIXED)
    matrix = stacked([read_ranges(case, EDITED), *fixed_first])
    return case.with_fields(**{EDITED: matrix[latest(matrix)]})


def _is_load(gen: Floats) -> bool:
    return bool(gen[Gen.PMIN] < 0 == gen[Gen.PMAX] and gen[[Gen.QMIN, Gen.QMAX]].any())


def _rows_by_id(case: Case, table: str, matrix: Floats) -> dict[Any, int]:
    """By bus number or row, and by the id that an element has in the tool it came from."""
    numbers = matrix[:, Bus.BUS_I].astype(int).tolist() if table == "bus" else range(1, len(matrix) + 1)
    rows: dict[Any, int] = {number: row for row, number in enumerate(numbers)}
    elements = case.fields.get(f"{table}_element")
    if isinstance(elements, list) and len(elements) == len(matrix):
        rows |= {element: row for row, element in enumerate(elements) if isinstance(element, str)}
    return rows


def _unknown(case: Case, kind: str, key: Any, known: Iterable[Any], owner: str = "") -> NoReturn:
    numbers = [name for name in known if isinstance(name, int)]
    if isinstance(key, Real) and numbers:
        nearest = [min(numbers, key=lambda number: abs(number - float(key)))]
    else:
        by_text = {str(name): name for name in known}
        nearest = [by_text[text] for text in difflib.get_close_matches(str(key).lower(), by_text, 1, 0.0)]
    advice = f"; did you mean {nearest[0]!r}?" if nearest else ""
    choices = "" if numbers or not nearest else f" The fields are {', '.join(known)}."
    place = f" It was given for {one_line(owner, 80)}." if owner else ""
    case.fail(f"unknown {kind} {one_line(repr(key) if isinstance(key, str) else key, 60)}{advice}{place}{choices}")


def _number(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{what} must be a number, not {one_line(repr(value), 60)}")
    return float(value)


def _status(what: str, value: Any, bus_type: float | None) -> float:
    if not isinstance(value, Real | np.bool_) or value not in (0, 1):
        raise InputError(f"{what} must be True or False, not {one_line(repr(value), 60)}")
    if bus_type is None:
        return float(value)
    return (BusType.PQ if bus_type == BusType.NONE else bus_type) if value else BusType.NONE


def _polynomial(what: str, value: Any) -> list[float]:
    if not isinstance(value, list | tuple | np.ndarray) or not np.ndim(np.array(value, object)) or not len(value):
        raise InputError(f"{what} must be a list of coefficients, highest power first, such as [0.01, 14, 0]")
    return [_number(f"{what}, in each term,", term) for term in value]


def _with_current(case: Case, network: Network, row: int, limit: float) -> Case:
    if "currents" in network.source.get("ignored", ()):
        if limit != np.inf:  # which is how it reads already
            case.fail("a new current limit would change nothing, since currents are ignored")
        return case
    currents = case.beside("branch", "branch_current")
    currents[row] = limit
    return case.with_fields(branch_current=currents)


def _costs_count(network: Network) -> bool:
    return network.objective == "cost" and "costs" not in network.source.get("ignored", ())


def polynomial_of(case: Case, network: Network, table: str, row: int) -> list[float] | None:
    """An element's `cost`; None if it is no polynomial, or does not count. Rows out of service are unchecked."""
    costs = case.fields.get(f"{table}cost", ())
    if not _costs_count(network):
        return None
    if not np.size(costs):
        return [0.0]
    if row >= len(costs) or costs.shape[1] < Cost.COST or costs[row, Cost.MODEL] != CostModel.POLYNOMIAL:
        return None
    count, terms = costs[row, Cost.NCOST], costs[row, Cost.COST :].tolist()
    return (terms[: int(count)] or [0.0]) if count in range(len(terms) + 1) else None


def _with_cost(case: Case, network: Network, table: str, row: int, terms: list[float]) -> Case:
    if not _costs_count(network):
        why = "the costs are ignored" if network.objective == "cost" else f"the objective is {network.objective}"
        case.fail(f"a new cost would change nothing, since {why}")
    name, free = f"{table}cost", np.tile([float(CostModel.POLYNOMIAL), 0, 0, 0], (len(case.fields[table]), 1))
    costs = widen(case.fields[name] if np.size(case.fields.get(name, ())) else free, Cost.COST + len(terms))
    if row >= len(costs):
        case.fail(f"{name} has no row {row + 1}")
    costs[row, [Cost.MODEL, Cost.NCOST]] = CostModel.POLYNOMIAL, len(terms)
    costs[row, Cost.COST :] = np.pad(terms, (0, costs.shape[1] - Cost.COST - len(terms)))
    return case.with_fields(**{name: costs})
