"""A net's grid as MATPOWER fields. Buses keep the net's indices, and every row says which element it is."""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.readers.converting import Elements, end_shunts, matrix, summed
from sbb_lrqc.formats.readers.pandapower.branches import admittances
from sbb_lrqc.formats.readers.pandapower.controls import read_banks, read_changers, tap_ranges
from sbb_lrqc.formats.readers.pandapower.costs import read_costs
from sbb_lrqc.formats.readers.pandapower.geo import geo_fields
from sbb_lrqc.formats.readers.pandapower.grid import Grid, read_grid
from sbb_lrqc.formats.readers.pandapower.tables import ELEMENTS, GEODATA, Net
from sbb_lrqc.formats.readers.shunt_steps import shunt_ranges
from sbb_lrqc.formats.tables.case import Case
from sbb_lrqc.formats.tables.columns import Branch, Bus, BusType, DCLine, Gen
from sbb_lrqc.formats.tables.couplings import without_power_factor
from sbb_lrqc.formats.tables.ranges import offered_fields

# Tables that the solver does not model, with the field name that gets each refused.
_UNMODELLED = {name: name for name in ("svc", "tcsc", "ssc", "vsc", "bus_dc")}
_UNMODELLED |= dict.fromkeys(("line_dc", "load_dc", "source_dc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"), "bus_dc")


def read_net(net: Net) -> Case:
    grid = read_grid(net)
    nodes, units, dclines = grid.nodes, grid.units, grid.dclines
    looped = grid.branches["source"] == grid.branches["target"]
    grid.branches.assume(looped, "A branch whose ends are fused acts as a shunt, and its loading is not limited")
    branches, costs = grid.branches.where(~looped), read_costs(net, units, dclines)
    if not costs:
        net.assumptions.append("The net has no costs, so the objective is total generation unless another is chosen.")
    controller = net["controller"]
    controller.assume(controller.flag("in_service", True), "As in runopp, controllers do not act")
    buses = _buses(grid, grid.branches.where(looped), net.base)[grid.supplied]
    ranges = [
        *tap_ranges(read_changers(net, branches)),
        *shunt_ranges(buses[:, Bus.BS], read_banks(net, grid).values()),
    ]
    fields: dict[str, Any] = {
        "version": "2",
        "baseMVA": net.base,
        "bus": buses,
        "gen": _generators(grid, net.base),
        **_branches(grid, branches),
        **({"dcline": _dclines(grid)} if len(dclines) else {}),
        **(costs or {"opf_objective": "generation"}),
        **offered_fields(ranges, complete=True),
        **geo_fields(net, nodes.ids[grid.supplied], branches.labels),
        "unmodelled": _unmodelled(net) or None,
        "opf_flow_limit": "current",
        "opf_assumptions": net.assumptions,
    }
    for table, labels, names in (
        ("bus", nodes.labels[grid.supplied], nodes.names[grid.supplied]),
        ("gen", units.labels, units["name"]),
        ("branch", branches.labels, branches["name"]),
        ("dcline", dclines.labels, dclines.text("name")),
    ):
        fields |= {f"{table}_element": list(labels)} if len(labels) else {}
        fields |= {f"{table}_name": list(names)} if any(names) else {}
    return Case(net.name, net.origin, fields)


def _buses(grid: Grid, loops: Elements, base: float) -> Floats:
    nodes, demands, reference = grid.nodes, grid.demands, ~np.isnan(grid.angles)
    looped = summed(len(nodes), loops["source"], np.sum(admittances(loops), axis=0) * base)
    power = summed(len(nodes), demands["@node"], demands["power"])
    shunt = summed(len(nodes), demands["@node"], demands["square"].conj()) + looped
    generating = np.isin(np.arange(len(nodes)), grid.units["@node"])
    return matrix(
        len(nodes),
        Bus.VMIN,
        BUS_I=nodes.ids,
        BUS_TYPE=np.select([reference, generating], [BusType.REF, BusType.PV], BusType.PQ),
        PD=power.real,
        QD=power.imag,
        GS=shunt.real,
        BS=shunt.imag,
        BUS_AREA=1,
        VM=np.clip(1, nodes.vmin, nodes.vmax),
        VA=np.nan_to_num(grid.angles),
        BASE_KV=nodes.kv,
        ZONE=1,
        VMAX=nodes.vmax,
        VMIN=nodes.vmin,
    )


def _generators(grid: Grid, base: float) -> Floats:
    unit = grid.units
    rows = matrix(
        len(unit),
        Gen.APF,
        GEN_BUS=grid.nodes.ids[unit["@node"]],
        PG=unit["start"].real,
        QG=unit["start"].imag,
        VG=np.nan_to_num(unit["held"], nan=1),
        MBASE=base,
        GEN_STATUS=1,
        **{name.upper(): unit[name] for name in ("pmin", "pmax", "qmin", "qmax")},
    )
    return without_power_factor(rows)


def _branches(grid: Grid, branch: Elements) -> dict[str, Floats]:
    """Equal charging goes into MATPOWER's own column, so that a plain net makes a plain case."""
    at_from, at_to = branch["shunt_from"], branch["shunt_to"]
    half = np.where(at_from.imag == at_to.imag, at_from.imag, 0)
    rows = matrix(
        len(branch),
        Branch.ANGMAX,
        F_BUS=grid.nodes.ids[branch["source"]],
        T_BUS=grid.nodes.ids[branch["target"]],
        BR_R=branch["impedance"].real,
        BR_X=branch["impedance"].imag,
        BR_B=2 * half,
        RATE_A=np.where(np.isinf(branch["rating"]), 0, branch["rating"]),
        TAP=branch["ratio"],
        SHIFT=branch["shift"],
        BR_STATUS=1,
        ANGMIN=-360,
        ANGMAX=360,
    )
    return {"branch": rows} | end_shunts(at_from - 1j * half, at_to - 1j * half)


def _dclines(grid: Grid) -> Floats:
    dc, ids = grid.dclines, grid.nodes.ids
    model = {column.name: dc[column.name.lower()] for column in DCLine if DCLine.PMIN <= column <= DCLine.LOSS1}
    ends = {"F_BUS": ids[dc["source"]], "T_BUS": ids[dc["target"]]}
    return matrix(len(dc), DCLine.LOSS1, BR_STATUS=1, VF=1, VT=1, **ends, **model)


def _unmodelled(net: Net) -> dict[str, Any]:
    """What is in service and has no place in the grid, under the field names that get it refused."""
    found: dict[str, list[str]] = {}

    def add(field: str, labels: np.ndarray) -> None:
        if len(labels):
            found.setdefault(field, []).extend(labels)

    for kind, table in net.tables.items():
        if kind not in (*ELEMENTS, *GEODATA) and any("bus" in column.split("_") for column in table.columns):
            add(_UNMODELLED.get(kind, "unknown_table"), net[kind].labels)
    add("bus_dc", net["bus_dc"].labels)
    load, impedance = net["load"], net["impedance"]
    for name in (name for name in load.columns if name.startswith(("const_z", "const_i"))):
        add("zip_loads", load.labels[load.number(name, 0) != 0])
    for part in "rx":
        forward = impedance.number(f"{part}ft_pu")
        add(f"branch_{part}_asym", impedance.labels[impedance.number(f"{part}tf_pu", forward) != forward])
    for kinds, column, field in (
        (("gen", "sgen"), "reactive_capability_curve", "q_capability_curve"),
        (("trafo", "trafo3w"), "tap_dependent_impedance", "tap_dependent_impedance"),
    ):
        for table in map(net.__getitem__, kinds):
            add(field, table.labels[table.flag(column, False)])
    return found
