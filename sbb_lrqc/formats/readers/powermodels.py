"""PowerModels.jl's network data, as a dict or as JSON, turned into MATPOWER fields."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.readers.converting import geo_field
from sbb_lrqc.formats.tables.case import LARGEST, Case, one_line
from sbb_lrqc.formats.tables.columns import Branch, Bus, BusType, Cost, CostModel, DCLine
from sbb_lrqc.formats.tables.costs import MAX_BREAKPOINTS
from sbb_lrqc.formats.tables.couplings import without_power_factor
from sbb_lrqc.formats.tables.named_columns import LIMITS
from sbb_lrqc.formats.tables.ranges import Form, offered_fields, range_rows
from sbb_lrqc.formats.tables.unmodelled import FEATURES
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.topology import island_labels
from sbb_lrqc.network.violations import BUS, named


def read_json(text: str, name: str, origin: str) -> Case:
    try:
        data = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{origin}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{origin}: the JSON is nested too deeply") from None
    if not isinstance(data, dict):
        raise InputError(f"{origin}: not a case: the JSON must be an object with bus, gen and branch")
    return read_dict(data, name, origin)


def read_dict(data: Mapping[str, Any], name: str, origin: str) -> Case:
    """PowerModels keeps a dict of buses, and PYPOWER a matrix."""
    case = Case(name, origin, data)
    if "nw" in data or data.get("multinetwork") is True:
        case.fail("multinetwork data is not modelled; give one of its networks")
    if not isinstance(data.get("bus"), Mapping):
        return case
    if "conductors" in data:
        case.fail("multiconductor data is not modelled")
    if not isinstance(data.get("per_unit"), bool):
        case.fail("PowerModels data must set per_unit to true or false, or its units are unknown")
    base = case.base_mva()
    power, angle = (base, 180 / np.pi) if data["per_unit"] else (1.0, 1.0)
    bus, gen, branch = (_table(case, kind) for kind in ("bus", "gen", "branch"))
    fields = {
        "version": "2",
        "baseMVA": base,
        "bus": _bus_matrix(bus, power, angle),
        **geo_field(np.array([_place(item) for item in bus.items.values()], float)),
        "gen": _gen_matrix(gen, power, base),
        **_branch_fields(branch, power, angle),
        **offered_fields(_ranges(branch, angle), complete=False),
        **_unmodelled(case),
    }
    if any("cost" in item for item in gen.items.values()):
        fields["gencost"] = _cost_matrix(gen, power)
    if (dcline := _table(case, "dcline")).items:
        fields["dcline"] = _dcline_matrix(dcline, power)
        if any("cost" in item for item in dcline.items.values()):
            fields["dclinecost"] = _cost_matrix(dcline, power)
    names = [item.get("name", item.get("bus_name")) for item in bus.items.values()]
    if all(isinstance(name, str) for name in names):
        fields["bus_name"] = names
    return _references_at_zero(replace(case, fields=fields))


@dataclass(frozen=True)
class _Table:
    """The components of one kind, by their keys."""

    case: Case
    kind: str
    items: Mapping[str, Mapping[str, Any]]

    def fail(self, key: str, cause: str) -> NoReturn:
        self.case.fail(f"{self.kind} {one_line(key, 40)} {cause}")

    def __call__(self, name: str, default: float | None = None, *, null: float | None = None) -> Floats:
        """One number of each. JSON has no infinity, so Julia writes an infinite limit as null."""
        column = []
        for key, item in self.items.items():
            value = item.get(name, default)
            if value is None and name in item:
                value = null
            if not isinstance(value, Real):
                self.fail(key, f"needs a number for {name}")
            column.append(value)
        return np.array(column, float)

    def in_service(self, status: str) -> "_Table":
        active = zip(self.items.items(), self(status, 1), strict=True)
        return replace(self, items=dict(item for item, on in active if on))


def _table(case: Case, kind: str) -> _Table:
    items = case.fields.get(kind, {})
    if not isinstance(items, Mapping) or not all(isinstance(item, Mapping) for item in items.values()):
        case.fail(f"{kind} must map each index to a component")
    # Keys are numbers as text, in any order.
    return _Table(case, kind, dict(sorted(items.items(), key=lambda item: (len(str(item[0])), str(item[0])))))


def _bus_matrix(bus: _Table, power: float, angle: float) -> Floats:
    ids = bus("index" if all("index" in item for item in bus.items.values()) else "bus_i")
    position = {number: row for row, number in enumerate(ids)}
    totals = {name: bus(name, 0) for name in ("pd", "qd", "gs", "bs")}  # early versions keep these on the bus
    for kind, names in (("load", ("pd", "qd")), ("shunt", ("gs", "bs"))):
        table = _table(bus.case, kind).in_service("status")
        rows = [position.get(number, -1) for number in table(f"{kind}_bus")]
        if -1 in rows:
            table.fail(list(table.items)[rows.index(-1)], "names an unknown bus")
        for name in names:
            np.add.at(totals[name], np.array(rows, int), table(name))
    return np.column_stack(
        [
            *(ids, bus("bus_type"), *(total * power for total in totals.values())),
            *(bus("area", 1), bus("vm", 1), bus("va", 0) * angle, bus("base_kv", 0), bus("zone", 1)),
            *(bus("vmax"), bus("vmin")),
        ]
    )


def _place(bus: Mapping[str, Any]) -> list[float]:
    """PowerModels has no coordinates of its own, but its users add `lon` and `lat`."""
    place = [bus.get(name, np.nan) for name in ("lon", "lat")]
    return place if all(isinstance(value, int | float) and abs(value) < LARGEST for value in place) else [np.nan] * 2


def _gen_matrix(gen: _Table, power: float, base: float) -> Floats:
    """PowerModels carries capability curves along but never enforces them, so they are left out."""
    qmax, pmax = (gen(name, null=np.inf) * power for name in ("qmax", "pmax"))
    qmin, pmin = (gen(name, null=-np.inf) * power for name in ("qmin", "pmin"))
    matrix = np.column_stack(
        [
            *(gen("gen_bus"), gen("pg", 0) * power, gen("qg", 0) * power, qmax, qmin),
            *(gen("vg", 1), gen("mbase", base), gen("gen_status", 1), pmax, pmin),
        ]
    )
    return without_power_factor(matrix)


def _branch_fields(branch: _Table, power: float, angle: float) -> dict[str, Floats]:
    g_from, g_to, b_from, b_to = (branch(name, 0) for name in ("g_fr", "g_to", "b_fr", "b_to"))
    matrix = np.column_stack(
        [
            *(
                branch("f_bus"),
                branch("t_bus"),
                branch("br_r"),
                branch("br_x"),
                2 * b_from + branch("br_b", 0),
            ),
            *(branch(name, 0, null=0) * power for name in ("rate_a", "rate_b", "rate_c")),
            *(_ratios(branch), branch("shift", 0) * angle, branch("br_status", 1)),
            np.maximum(branch("angmin", -np.inf, null=-np.inf) * angle, -360),
            np.minimum(branch("angmax", np.inf, null=np.inf) * angle, 360),
        ]
    )
    beside = {
        "branch_end_shunt": np.c_[g_from, np.zeros(len(matrix)), g_to, b_to - b_from],
        "branch_current": branch("c_rating_a", 0, null=0)[:, None] * power,
    }
    return {"branch": matrix} | {name: columns for name, columns in beside.items() if columns.any()}


def _ratios(branch: _Table) -> Floats:
    """A line gets MATPOWER's ratio of 0, so that it is given no tap."""
    ratio, flags = branch("tap", 1), [item.get("transformer") for item in branch.items.values()]
    transformer = np.array([flag in (True, 1) for flag in flags], bool)
    return np.where(transformer | (ratio != 1), ratio, 0)


def _ranges(branch: _Table, angle: float) -> Iterator[Floats]:
    """A limit that is missing or no number becomes NaN, which is an error only once taps are freed."""
    items = list(branch.items.values())
    for kind, (lower, upper) in LIMITS.items():
        rows = [row for row, item in enumerate(items) if lower in item or upper in item]
        given = [items[row].get(name) for row in rows for name in (lower, upper)]
        limits = np.reshape([value if isinstance(value, Real) else np.nan for value in given], (-1, 2))
        yield range_rows(kind, np.array(rows, int), Form.INTERVAL, limits * (angle if kind == Kind.SHIFT else 1))


def _dcline_matrix(dcline: _Table, power: float) -> Floats:
    """PowerModels limits the P and Q that leave the bus at each end. MATPOWER limits PF, and the Q that enters."""
    lower, upper = (
        {f"{part}{end}": dcline(f"{part}{side}{end}", none, null=none) * power for part in "pq" for end in "ft"}
        for side, none in (("min", -np.inf), ("max", np.inf))
    )
    loss0, loss1 = dcline("loss0", 0) * power, dcline("loss1", 0)
    matrix = np.zeros((len(loss0), DCLine.LOSS1 + 1))
    matrix[:, : DCLine.PF] = np.c_[dcline("f_bus"), dcline("t_bus"), dcline("br_status", 1)]
    matrix[:, [DCLine.VF, DCLine.VT]] = np.c_[dcline("vf", 1), dcline("vt", 1)]
    pmin = np.maximum(lower["pf"], (loss0 - upper["pt"]) / (1 - loss1))
    pmax = np.minimum(upper["pf"], (loss0 - lower["pt"]) / (1 - loss1))
    pmax = np.where(np.isclose(pmin, pmax, rtol=1e-12, atol=1e-12), pmin, pmax)  # rounding must not cross a fixed flow
    matrix[:, DCLine.PMIN :] = np.c_[pmin, pmax, -upper["qf"], -lower["qf"], -upper["qt"], -lower["qt"], loss0, loss1]
    return matrix


def _references_at_zero(case: Case) -> Case:
    """PowerModels holds every reference bus at 0. That only matters where an island has several."""
    bus, branch = case.rows("bus", needs=Bus.VMIN + 1), case.rows("branch", needs=Branch.BR_STATUS + 1)
    branch = branch.where(branch[Branch.BR_STATUS] != 0)
    island = island_labels(len(bus), branch.find(Branch.F_BUS, bus), branch.find(Branch.T_BUS, bus))
    reference = bus[Bus.BUS_TYPE] == BusType.REF
    moved = reference & (np.bincount(island, reference)[island] > 1) & (bus[Bus.VA] != 0)
    if not moved.any():
        return case
    bus.values[moved, Bus.VA] = 0
    return case.with_fields(bus=bus.values).assuming(
        f"The angle va of reference {named(BUS, bus[Bus.BUS_I][moved])} is ignored: PowerModels holds it at 0."
    )


def _cost_matrix(gen: _Table, power: float) -> Floats:
    rows = []
    headers = np.c_[gen("model", CostModel.POLYNOMIAL), gen("startup", 0), gen("shutdown", 0)]
    for (key, item), header in zip(gen.items.items(), headers, strict=True):
        cost = item.get("cost", [])
        if not isinstance(cost, list) or not all(isinstance(term, Real) for term in cost):
            gen.fail(key, "needs a list of numbers for cost")
        if len(cost) > 2 * MAX_BREAKPOINTS:
            gen.fail(key, f"has more than {2 * MAX_BREAKPOINTS} cost terms")
        terms = np.array(cost, float)
        if header[Cost.MODEL] == CostModel.PW_LINEAR:
            terms[0::2] *= power
            rows.append(np.r_[header, len(terms) / 2, terms])
        else:
            rows.append(np.r_[header, len(terms), terms / power ** np.arange(len(terms))[::-1]])
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])


def _unmodelled(case: Case) -> dict[str, Any]:
    """The keys of the components that the solver lacks, under the field names that get them refused."""
    found = {}
    kinds = (name for feature in FEATURES.values() for name in feature.fields if name != feature.modelled)
    for kind in filter(case.fields.__contains__, kinds):
        found[kind] = list(_table(case, kind).in_service("br_status").in_service("status").items)
    return {"unmodelled": {kind: keys for kind, keys in found.items() if keys}} if any(found.values()) else {}
