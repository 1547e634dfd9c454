"""Every element between two buses as a π branch, per unit, with a rating in MVA at 1 per unit that limits current."""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Bools, Complexes, Ints
from sbb_lrqc.formats.readers.converting import Elements, joined, texts
from sbb_lrqc.formats.readers.pandapower.nodes import ABSENT, Nodes, bus_switches
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table
from sbb_lrqc.formats.readers.pandapower.transformers import SIDES, three_windings, two_windings

SWITCH_ANGLE = np.arctan(1 / 2)  # of a switch's impedance; runopp takes R = 2X
STAR_MARGIN = 0.5  # a star point has no limits of its own, and the solver needs some

_PLAIN = {"shunt_from": 0j, "shunt_to": 0j, "ratio": 1.0, "shift": 0.0, "rating": np.inf}


def read_branches(net: Net, nodes: Nodes, xward: Table) -> Elements:
    """`xward` has the node of each one's internal source in "@inner"."""
    behind = (xward.number("r_ohm") + 1j * xward.number("x_ohm")) * net.base / nodes.kv[xward["@node"]] ** 2
    branch = joined(
        [
            _lines(net, nodes),
            _transformers(net, nodes),
            *_stars(net, nodes),
            _impedances(net, nodes),
            _branches(xward, "xward", xward["@node"], xward["@inner"], {"impedance": behind}),
            _switches(net, nodes),
        ]
    )
    branch = branch.where((branch["source"] != ABSENT) | (branch["target"] != ABSENT))
    branch.refuse(~(abs(branch["impedance"]) > 0), "has no impedance; join its buses with a switch instead")
    branch.refuse(branch["rating"] < 0, "has a negative limit on its loading")
    branch.assume(branch["rating"] == 0, "As in runopp, a limit of 0 on loading is no limit")
    return _with_open_ends(branch, nodes)


def admittances(branch: Elements) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """Yff, Yft, Ytf and Ytt."""
    series, tap = 1 / branch["impedance"], branch["ratio"] * np.exp(1j * np.radians(branch["shift"]))
    yff = (series + branch["shunt_from"]) / branch["ratio"] ** 2
    return yff, -series / tap.conj(), -series / tap, series + branch["shunt_to"]


def _branches(table: Table, kind: str, source: Ints, target: Ints, columns: dict[str, Any]) -> Elements:
    identity = {"kind": texts([kind]), "@index": table["@index"], "name": table.text("name")}
    return table.recast(_PLAIN | identity | {"source": source, "target": target} | columns)


def _ends(net: Net, nodes: Nodes, kind: str, et: str, *columns: str) -> tuple[Table, list[Ints], list[Bools]]:
    """The rows in service, the node at each of their ends, and whether a switch is open there."""
    table, every, switch = net[kind], net.every(kind), net.every("switch")
    switch = switch.where((switch.text("et") == et) & ~switch.flag("closed", True))
    switched = every.where(switch.locate("element", every, kind))
    beside = np.any([switched.number(column) == switch.number("bus") for column in columns], axis=0)
    switch.refuse(~beside, f"is at a bus that is not an end of its {kind}")
    gaps = switch.number("element") + 1j * switch.number("bus")  # a complex number serves as a pair
    opened = [np.isin(table["@index"] + 1j * table.number(column), gaps) for column in columns]
    ends = [np.where(gap, ABSENT, nodes.at(table, column)) for column, gap in zip(columns, opened, strict=True)]
    return table, ends, opened


def _lines(net: Net, nodes: Nodes) -> Elements:
    """A line stays charged from one end if the bus at the other is out of service."""
    line, (source, target), _ = _ends(net, nodes, "line", "l", "from_bus", "to_bus")
    kv, km, parallel = nodes.bus_kv(line, "from_bus"), line.number("length_km"), line.positive("parallel", 1)
    differs = abs(nodes.bus_kv(line, "to_bus") / kv - 1) > 1e-6
    line.assume(differs, "As in pandapower, a line between buses of different vn_kv is per unit of its from_bus")
    ohms = (line.number("r_ohm_per_km") + 1j * line.number("x_ohm_per_km")) * km / parallel
    siemens = line.number("g_us_per_km", 0) * 1e-6 + 2j * np.pi * net.frequency * line.number("c_nf_per_km", 0) * 1e-9
    half = siemens * km * parallel * kv**2 / net.base / 2
    ka = line.number("max_i_ka", np.inf) * line.number("df", 1) * parallel
    rating = np.nan_to_num(line.number("max_loading_percent", np.inf) / 100 * ka, nan=np.inf, posinf=np.inf)
    columns = {"impedance": ohms * net.base / kv**2, "shunt_from": half, "shunt_to": half}
    return _branches(line, "line", source, target, columns | {"rating": rating * np.sqrt(3) * kv})


def _transformers(net: Net, nodes: Nodes) -> Elements:
    """A transformer goes out of service with either bus, unless a switch is open there."""
    t, (source, target), (high_open, low_open) = _ends(net, nodes, "trafo", "t", "hv_bus", "lv_bus")
    on = ((source != ABSENT) | high_open) & ((target != ABSENT) | low_open)
    return _branches(t, "trafo", source, target, two_windings(net, t, nodes)).where(on)


def _stars(net: Net, nodes: Nodes) -> list[Elements]:
    t, ends, opened = _ends(net, nodes, "trafo3w", "t3", *(f"{side}_bus" for side in SIDES))
    outer = np.array(ends)
    live = (outer != ABSENT).any(axis=0)
    t, outer, gaps = t.where(live), outer[:, live], np.array(opened)[:, live]
    lower = np.where(outer == ABSENT, np.inf, nodes.vmin[outer]).min(axis=0) * (1 - STAR_MARGIN)
    upper = np.where(outer == ABSENT, 0, nodes.vmax[outer]).max(axis=0) * (1 + STAR_MARGIN)
    inner = nodes.add(t.labels + " star", nodes.bus_kv(t, "hv_bus"), lower, upper)
    t.assume(inner >= 0, f"A star point is added as a bus, whose limits are {STAR_MARGIN:.0%} wider than its buses'")
    windings = []
    for side, end, gap, columns in zip(SIDES, outer, gaps, three_windings(net, t, nodes), strict=True):
        source, target = (end, inner) if side == "hv" else (inner, end)
        winding = _branches(t.suffixed(f" {side}"), f"trafo3w {side}", source, target, columns)
        windings.append(winding.where((end != ABSENT) | gap))
    return windings


def _impedances(net: Net, nodes: Nodes) -> Elements:
    table = net["impedance"]
    source, target, rated = nodes.at(table, "from_bus"), nodes.at(table, "to_bus"), table.positive("sn_mva")
    table.assume(rated > 0, "As in runopp, sn_mva limits the current of an impedance")
    columns = {
        "impedance": (table.number("rft_pu") + 1j * table.number("xft_pu")) * net.base / rated,
        "shunt_from": (table.number("gf_pu", 0) + 1j * table.number("bf_pu", 0)) * rated / net.base,
        "shunt_to": (table.number("gt_pu", 0) + 1j * table.number("bt_pu", 0)) * rated / net.base,
        "rating": rated,
    }
    return _branches(table, "impedance", source, target, columns).where((source != ABSENT) & (target != ABSENT))


def _switches(net: Net, nodes: Nodes) -> Elements:
    switch = bus_switches(net)
    switch = switch.where(switch.number("z_ohm", 0) > 0)
    ohms = switch.number("z_ohm") * np.exp(1j * SWITCH_ANGLE)
    switch.assume(ohms != 0, "As in runopp, the resistance of a switch with z_ohm is twice its reactance")
    columns = {"impedance": ohms * net.base / nodes.bus_kv(switch) ** 2}
    return _branches(switch, "switch", nodes.at(switch), nodes.at(switch, "element"), columns)


def _with_open_ends(branch: Elements, nodes: Nodes) -> Elements:
    """An open end gets a node. No current leaves it, so its voltage is a fixed multiple of the other end's.

    Its limits are a little wider than that multiple allows, so that they never bind.
    """
    yff, yft, ytf, ytt = admittances(branch)
    ends = {end: branch[end].copy() for end in ("source", "target")}
    for end, other, gain in (("source", "target", abs(yft / yff)), ("target", "source", abs(ytf / ytt))):
        loose = branch[end] == ABSENT
        at, gain = branch[other][loose], gain[loose]
        limits = 0.99 * gain * nodes.vmin[at], 1.01 * gain * nodes.vmax[at]
        ends[end][loose] = nodes.add(branch.labels[loose] + " open end", nodes.kv[at], *limits)
    return branch.having(ends)
