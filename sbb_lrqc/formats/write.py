"""MATPOWER files out: a case as it came, solved, or with tighter limits."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.build import angle_limits
from sbb_lrqc.formats.case import one_line, widen
from sbb_lrqc.formats.columns import COLUMNS, Branch, Bus, BusType, Gen
from sbb_lrqc.formats.files import write_atomic
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, branch_flows, cost

DECIMALS = 6  # of a new limit, in per unit or degrees

_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_RESERVED = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|endif|endfunction|for|function|global|if|mpc"
    "|otherwise|parfor|persistent|return|spmd|switch|try|until|while"
)
# What an earlier MATPOWER solution left behind, and a new one would contradict.
_OLD_RESULTS = ("f", "x", "mu", "var", "lin", "nle", "nli", "qdc", "cost", "et", "success", "iterations")


def write_case(
    path: str | os.PathLike[str], network: Network, point: OperatingPoint | None = None, *, note: str = ""
) -> None:
    """Write the case's fields as a .m file that reads back as the same network; solved, given a point."""
    fields, comments = _fields(network), [f"{network.name}, written by sbb-lrqc.", *note.splitlines()]
    if ignored := fields.pop("ignored", ()):
        comments.append("Read with " + " ".join(f"--ignore {name}" for name in ignored) + ".")
    if point is not None:
        fields = {name: value for name, value in fields.items() if name not in _OLD_RESULTS}
        _enter_solution(fields, network, point)
        absent = "MU_ columns" if point.prices is not None else "LAM_ and MU_ columns"
        comments.append(f"Solved, at a cost of {cost(network, point):.10g} per hour. The {absent} are left at 0.")

    ordered = {name: fields[name] for name in ("version", "baseMVA", *COLUMNS) if name in fields} | fields
    header = [f"function mpc = {_function_name(Path(path).stem)}"]
    header += [f"%% {one_line(comment, len(comment))}".rstrip() for comment in comments]
    write_atomic(path, "\n".join([*header, *_statements("mpc", ordered)]) + "\n")


def with_limits(network: Network, vmin: Floats, vmax: Floats, angmin: Floats, angmax: Floats) -> Network:
    """The network with these limits, rounded outward but never wider than its own, and its source to match.

    The arrays run over `network.buses` and `network.branches`; angles are in radians, and ±inf is no limit.
    """
    fields, buses, branches = _fields(network), network.buses, network.branches
    low, high = np.fmax(_floor(vmin), buses.vmin), np.fmin(-_floor(-vmax), buses.vmax)
    fields["bus"][_bus_rows(fields)[:, None], [Bus.VMIN, Bus.VMAX]] = np.c_[low, high]

    where = branches.row[:, None] - 1, [Branch.ANGMIN, Branch.ANGMAX]
    degrees = fields["branch"][where] = _tighter_angles(fields["branch"][where], angmin, angmax)
    if (low > high).any() or (degrees[:, 0] > degrees[:, 1]).any():
        raise InputError(f"{network.name}: a new lower limit lies above its upper limit")
    lower, upper = angle_limits(degrees[:, 0], degrees[:, 1])
    return replace(
        network,
        buses=replace(buses, vmin=low, vmax=high),
        branches=replace(branches, angmin=lower, angmax=upper),
        source=fields,
    )


def _tighter_angles(own: Floats, angmin: Floats, angmax: Floats) -> Floats:
    """The two limit columns, in degrees."""
    lower, upper = angle_limits(own[:, 0], own[:, 1])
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
    if "bus" not in network.source:
        raise InputError(f"{network.name}: only a network made by `load` has the data that a case file needs")
    widths = {"bus": Bus.LAM_P, "gen": Gen.MU_PMAX, "branch": Branch.PF}
    return dict(network.source) | {name: widen(network.source[name], width) for name, width in widths.items()}


def _bus_rows(fields: Mapping[str, Any]) -> Ints:
    return np.flatnonzero(fields["bus"][:, Bus.BUS_TYPE] != BusType.NONE)


def _enter_solution(fields: dict[str, Any], network: Network, point: OperatingPoint) -> None:
    for name, first in (("bus", Bus.LAM_P), ("gen", Gen.MU_PMAX), ("branch", Branch.PF)):
        fields[name] = widen(fields[name], len(COLUMNS[name]))
        fields[name][:, first : len(COLUMNS[name])] = 0
    bus, rows, base = fields["bus"], _bus_rows(fields), network.base_mva
    bus[rows, Bus.VM] = point.vm
    # A reference angle is part of the problem, so it keeps every digit.
    bus[rows, Bus.VA] = np.where(network.buses.reference, bus[rows, Bus.VA], np.degrees(point.va))
    if point.prices is not None:
        bus[rows, Bus.LAM_P], bus[rows, Bus.LAM_Q] = point.prices.real / base, point.prices.imag / base
    set_points = np.c_[point.pg * base, point.qg * base, point.vm[network.generators.bus]]
    fields["gen"][network.generators.row[:, None] - 1, [Gen.PG, Gen.QG, Gen.VG]] = set_points
    sf, st = branch_flows(network, point)
    flows = np.c_[sf.real, sf.imag, st.real, st.imag] * base
    fields["branch"][network.branches.row - 1, Branch.PF : Branch.QT + 1] = flows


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
            if prefix == "mpc" and name in COLUMNS:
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
