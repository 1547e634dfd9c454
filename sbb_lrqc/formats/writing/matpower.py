"""MATPOWER files out: a case as it came, solved, or with tighter limits."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import write_atomic
from sbb_lrqc.formats.tables.build import rebuild, source_case
from sbb_lrqc.formats.tables.case import Case, one_line, widen
from sbb_lrqc.formats.tables.columns import COLUMNS, Branch, Bus, BusType, DCLine, Gen
from sbb_lrqc.formats.tables.fields import renumbered
from sbb_lrqc.formats.tables.shunts import fold_for_matpower
from sbb_lrqc.network.model import Branches, Network
from sbb_lrqc.network.multipliers import Multipliers
from sbb_lrqc.network.point import OperatingPoint, branch_flows, cost, dcline_flows

DECIMALS = 6  # of a new limit, in per unit or degrees

_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_RESERVED = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|endif|endfunction|for|function|global|if|mpc"
    "|otherwise|parfor|persistent|return|spmd|switch|try|until|while"
)
# What an earlier MATPOWER solution left behind, and a new one would contradict.
_OLD_RESULTS = ("f", "x", "mu", "var", "lin", "nle", "nli", "qdc", "cost", "et", "success", "iterations")
_CAVEATS = {
    "opf_objective": "MATPOWER does not read opf_objective, and minimises gencost.",
    "opf_flow_limit": "RATE_A limits current. In MATPOWER, set the option opf.flow_lim to 'I'.",
    "branch_current": "MATPOWER does not read the current limits in branch_current.",
    "bus_end_shunt": "For MATPOWER, GS and BS include the shunts of branch_end_shunt. bus_end_shunt holds that part.",
    "opf_bus_offset": "MATPOWER has no bus 0, so every bus number is raised by opf_bus_offset.",
    "opf_controls": "MATPOWER does not read opf_controls, and holds every setting.",
    "opf_freed": "MATPOWER does not read opf_freed, and holds every setting.",
    "opf_shed": "MATPOWER does not read opf_shed, and serves every load.",
    "dcline": "MATPOWER solves with the DC lines only after toggle_dcline.",
}
_RESULT_COLUMNS = {"bus": Bus.LAM_P, "gen": Gen.MU_PMAX, "branch": Branch.PF, "dcline": DCLine.MU_PMIN}


def write_case(
    path: str | os.PathLike[str], network: Network, point: OperatingPoint | None = None, *, note: str = ""
) -> None:
    """Write the case's fields as a .m file that reads back as the same network; solved, given a point."""
    fields, comments = _fields(network), [f"{network.name}, written by sbb-lrqc.", *note.splitlines()]
    if ignored := network.source.get("ignored"):
        comments.append("Read with " + " ".join(f"--ignore {name}" for name in ignored) + ".")
    fold_for_matpower(fields, network, _bus_rows(fields))
    if 0 in fields["bus"][:, Bus.BUS_I]:
        fields = renumbered(fields, 1) | {"opf_bus_offset": 1.0}
    comments += [caveat for name, caveat in _CAVEATS.items() if name in fields]
    if point is not None:
        fields = {name: value for name, value in fields.items() if name not in _OLD_RESULTS}
        _enter_solution(fields, network, point)
        value = f"{cost(network, point):.10g}"
        reached = (
            f"at a cost of {value} per hour"
            if network.objective == "cost"
            else f"with {value} MW of {network.objective}"
        )
        absent = [name for name, duals in (("LAM_", point.prices), ("MU_", point.multipliers)) if duals is None]
        comments.append(f"Solved, {reached}." + f" The {' and '.join(absent)} columns are left at 0." * bool(absent))

    ordered = {name: fields[name] for name in ("version", "baseMVA", *COLUMNS) if name in fields} | fields
    header = [f"function mpc = {_function_name(Path(path).stem)}"]
    header += [f"%% {one_line(comment, len(comment))}".rstrip() for comment in comments]
    write_atomic(path, "\n".join([*header, *_statements("mpc", ordered)]) + "\n")


def case_point(network: Network) -> OperatingPoint:
    """The point that the case itself holds: its solution if it is a solved case. It need not be feasible."""
    fields, base = network.source, network.base_mva
    bus, gen = fields["bus"][_bus_rows(fields)], widen(fields["gen"], Gen.QG + 1)
    outputs = gen[network.generators.row[network.units] - 1][:, [Gen.PG, Gen.QG]]
    outputs = np.r_[outputs, np.zeros((network.sheds.stop - network.sheds.start, 2))]
    if len(network.dclines):
        pf, pt, qf, qt = fields["dcline"][network.dclines.row - 1, DCLine.PF : DCLine.QT + 1].T
        outputs = np.r_[outputs, np.c_[-pf, qf], np.c_[pt, qt]]
    return OperatingPoint(bus[:, Bus.VM], np.radians(bus[:, Bus.VA]), outputs[:, 0] / base, outputs[:, 1] / base)


def with_limits(network: Network, vmin: Floats, vmax: Floats, angmin: Floats, angmax: Floats) -> Network:
    """The network with these limits, rounded outward but never wider than its own, and its source to match.

    The arrays run over `network.buses` and `network.branches`; angles are in radians, and ±inf is no limit.
    """
    fields, buses, branches = _fields(network), network.buses, network.branches
    low, high = np.fmax(_floor(vmin), buses.vmin), np.fmin(-_floor(-vmax), buses.vmax)
    fields["bus"][_bus_rows(fields)[:, None], [Bus.VMIN, Bus.VMAX]] = np.c_[low, high]

    where = branches.row[:, None] - 1, [Branch.ANGMIN, Branch.ANGMAX]
    degrees = fields["branch"][where] = _tighter_angles(fields["branch"][where], branches, angmin, angmax)
    if (low > high).any() or (degrees[:, 0] > degrees[:, 1]).any():
        raise InputError(f"{network.name}: a new lower limit lies above its upper limit")
    return rebuild(network, Case(network.name, network.name, fields))


def _tighter_angles(own: Floats, branches: Branches, angmin: Floats, angmax: Floats) -> Floats:
    """The two limit columns, in degrees."""
    lower, upper = branches.angmin, branches.angmax
    free = np.isinf(lower) & np.isinf(upper)
    # The open side of a one-sided limit ends at half a turn, so a number beyond that would widen it.
    raised = angmin > np.where(np.isfinite(lower), lower, np.where(free, -2 * np.pi, -np.pi))
    lowered = angmax < np.where(np.isfinite(upper), upper, np.where(free, 2 * np.pi, np.pi))
    widest = np.where(free[:, None], [-360.0, 360.0], own)
    low = np.where(raised, np.maximum(_floor(angmin, degrees=True), widest[:, 0]), widest[:, 0])
    high = np.where(lowered, np.minimum(-_floor(-angmax, degrees=True), widest[:, 1]), widest[:, 1])
    limits, step = np.c_[low, high] + 0.0, 10.0**-DECIMALS
    pinned = (limits == 0).all(axis=1)  # which a file would read as no limit
    limits[pinned] = widest[pinned].clip(-step, step)
    return np.where((raised | lowered)[:, None], limits, own)


def _floor(limit: Floats, *, degrees: bool = False) -> Floats:
    """The greatest short decimal that does not read back as more than `limit`."""
    scale = 10.0**DECIMALS
    nearest = np.round((np.degrees(limit) if degrees else limit) * scale)
    above = (np.radians(nearest / scale) if degrees else nearest / scale) > limit
    return (nearest - above) / scale


def _fields(network: Network) -> dict[str, Any]:
    """The source, with copies of its matrices that have all of version 2's input columns."""
    fields = dict(source_case(network).fields)
    return fields | {name: widen(fields[name], _RESULT_COLUMNS[name]) for name in ("bus", "gen", "branch")}


def _bus_rows(fields: Mapping[str, Any]) -> Ints:
    return np.flatnonzero(fields["bus"][:, Bus.BUS_TYPE] != BusType.NONE)


def _clear_results(fields: dict[str, Any], network: Network) -> None:
    """Makes room for a solution. Rows that play no part in it keep these zeros, as in MATPOWER."""
    for name, first in _RESULT_COLUMNS.items():
        if isinstance(fields.get(name), np.ndarray):
            unused = name == "dcline" and not len(network.dclines)
            fields[name] = widen(fields[name], 0 if unused else len(COLUMNS[name]))
            fields[name][:, first : len(COLUMNS[name])] = 0
    fields["gen"][:, [Gen.PG, Gen.QG]] = 0
    if isinstance(fields.get("dcline"), np.ndarray):
        fields["dcline"][:, DCLine.PF : DCLine.QT + 1] = 0


def _enter_solution(fields: dict[str, Any], network: Network, point: OperatingPoint) -> None:
    _clear_results(fields, network)
    bus, rows, base = fields["bus"], _bus_rows(fields), network.base_mva
    bus[rows, Bus.VM] = point.vm
    # A reference angle is part of the problem, so it keeps every digit.
    bus[rows, Bus.VA] = np.where(network.buses.reference, bus[rows, Bus.VA], np.degrees(point.va))
    if point.prices is not None:
        bus[rows, Bus.LAM_P], bus[rows, Bus.LAM_Q] = point.prices.real / base, point.prices.imag / base
    generators, units, dclines = network.generators, network.units, network.dclines
    set_points = np.c_[point.pg * base, point.qg * base, point.vm[generators.bus]]
    fields["gen"][generators.row[units, None] - 1, [Gen.PG, Gen.QG, Gen.VG]] = set_points[units]
    sf, st = branch_flows(network, point)
    flows = np.c_[sf.real, sf.imag, st.real, st.imag] * base
    fields["branch"][network.branches.row - 1, Branch.PF : Branch.QT + 1] = flows
    if len(dclines):
        sf, st = dcline_flows(network, point)
        flows = np.c_[sf.real, st.real, sf.imag, st.imag] * base
        vf, vt = point.vm[generators.bus[dclines.source]], point.vm[generators.bus[dclines.target]]
        fields["dcline"][dclines.row - 1, DCLine.PF : DCLine.VT + 1] = np.c_[flows, vf, vt]
    if point.multipliers is not None:
        _enter_multipliers(fields, network, point.multipliers)


def _enter_multipliers(fields: dict[str, Any], network: Network, multipliers: Multipliers) -> None:
    rows = {
        "bus": _bus_rows(fields),
        "gen": network.generators.row[network.units] - 1,
        "branch": network.branches.row - 1,
        "dcline": network.dclines.row - 1,
    }
    for table, columns in multipliers.columns(network).items():
        for name, values in columns.items():
            if len(values):
                fields[table][rows[table], COLUMNS[table][name.upper()]] = values


def _function_name(stem: str) -> str:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return (name if _NAME.fullmatch(name) and not _RESERVED.fullmatch(name) else f"case_{name}")[:63]


def _statements(prefix: str, fields: Mapping[str, Any]) -> Iterator[str]:
    for name, value in fields.items():
        if not _NAME.fullmatch(name):
            yield f"%% Left out, since MATLAB allows no such name: {prefix}.{one_line(name)}"
        elif isinstance(value, Mapping) and value:
            yield from _statements(f"{prefix}.{name}", value)
        else:
            if prefix == "mpc" and name in COLUMNS and isinstance(value, np.ndarray):
                yield "\n%\t" + "\t".join(column.name for column in list(COLUMNS[name])[: value.shape[1]])
            yield f"{prefix}.{name} = {_literal(value)};"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + one_line(value, len(value)).replace("'", "''") + "'"
    if isinstance(value, Mapping):
        # A cell array among struct's arguments would make an array of structs, unless wrapped in another.
        parts = {name: [part] if isinstance(part, list) else part for name, part in value.items()}
        pairs = (f"'{name}', {_literal(part)}" for name, part in parts.items() if _NAME.fullmatch(name))
        return f"struct({', '.join(pairs)})"
    if isinstance(value, list):
        rows = [row if isinstance(row, tuple) else (row,) for row in value]
        if len(set(map(len, rows))) > 1:  # only a cell array of rows can hold rows of different lengths
            rows = [([row],) for row in rows]
        return "{\n" + "".join("\t" + ", ".join(map(_literal, row)) + ";\n" for row in rows) + "}"
    if sparse.issparse(value):
        vectors = (" ".join(map(_number, part.tolist())) for part in (value.row + 1, value.col + 1, value.data))
        return "sparse([{}], [{}], [{}], {}, {})".format(*vectors, *value.shape)
    if isinstance(value, np.ndarray):
        if not value.size:
            return "zeros({}, {})".format(*value.shape)
        return "[\n" + "".join("\t" + "\t".join(map(_number, row)) + ";\n" for row in value.tolist()) + "]"
    return _number(value)


def _number(value: float) -> str:
    """The shortest text that reads back exactly."""
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
