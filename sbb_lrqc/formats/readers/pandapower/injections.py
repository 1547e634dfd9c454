"""Every element at one bus: what it draws if it is fixed, and its limits if the solver dispatches it."""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.formats.readers.converting import Elements, joined, texts
from sbb_lrqc.formats.readers.pandapower.nodes import Nodes
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table

# +1 where a table counts what its elements give, and −1 where it counts what they draw.
SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "asymmetric_sgen": 1}
SIGNS |= dict.fromkeys(("load", "storage", "motor", "asymmetric_load", "shunt", "ward", "xward"), -1)
_CONTROLLABLE = "sgen", "load", "storage"


def read_demands(net: Net, nodes: Nodes) -> Elements:
    """The MVA that each fixed element draws: its `power`, and `square` times its squared voltage."""
    parts = []
    for kind in _CONTROLLABLE:
        table = nodes.attached(net[kind])
        table = table.where(~table.flag("controllable", False))
        p, q = table.number("p_mw"), table.number("q_mvar", 0)
        power = _clipped(table, p, q) if kind == "sgen" else p + 1j * q
        parts.append(_demand(table, kind, power * table.number("scaling", 1)))
    for kind in ("asymmetric_load", "asymmetric_sgen"):
        table = nodes.attached(net[kind])
        total = sum(table.number(f"p_{phase}_mw", 0) + 1j * table.number(f"q_{phase}_mvar", 0) for phase in "abc")
        table.assume(table["@node"] >= 0, "The three phases are summed, and taken as balanced")
        parts.append(_demand(table, kind, total * table.number("scaling", 1)))
    for kind in ("ward", "xward"):
        table = nodes.attached(net[kind])
        power, square = (table.number(f"p{part}_mw") + 1j * table.number(f"q{part}_mvar") for part in "sz")
        parts.append(_demand(table, kind, power, square))
    return joined([*parts, _motors(nodes.attached(net["motor"])), _shunts(net, nodes)])


def read_units(net: Net, nodes: Nodes, xward: Table) -> Elements:
    """Limits on what each gives. `held` is the voltage at which it holds its node, and `angle` makes it a slack."""
    grid, gen = nodes.attached(net["ext_grid"]), nodes.attached(net["gen"])
    held = np.where(grid.flag("controllable", False), np.nan, grid.positive("vm_pu", 1))
    parts = [_unit(grid, "ext_grid", {"held": held, "angle": grid.number("va_degree", 0)}), _generators(gen, nodes)]
    for kind in _CONTROLLABLE:
        table = nodes.attached(net[kind])
        table = table.where(table.flag("controllable", False))
        table.assume(table.number("scaling", 1) != 1, "As in runopp, scaling does not apply to a controllable element")
        parts.append(_unit(table, kind, {}))
    storage = net["storage"]
    storage.assume(storage.flag("controllable", False), "Storage is limited in power only, whatever energy it holds")
    # Behind an xward's impedance is a source of reactive power only.
    inside = {"@node": xward["@inner"], "held": xward.positive("vm_pu"), "pmin": 0.0, "pmax": 0.0}
    return joined([*parts, _unit(xward, "xward", inside)])


def _identity(table: Table, kind: str, columns: dict[str, Any]) -> Elements:
    identity = {"kind": texts([kind]), "@index": table["@index"], "name": table.text("name"), "@node": table["@node"]}
    return table.recast(identity | columns)


def _demand(table: Table, kind: str, power: Any, square: Any = 0j) -> Elements:
    return _identity(table, kind, {"power": -SIGNS[kind] * power, "square": square})


def _clipped(sgen: Table, p: Floats, q: Floats) -> Complexes:
    power = p.clip(*sgen.limits("p_mw")) + 1j * q.clip(*sgen.limits("q_mvar"))
    sgen.assume(power != p + 1j * q, "As in runopp, a fixed output beyond its own limits is brought within them")
    return power


def _motors(motor: Table) -> Elements:
    shaft = motor.number("pn_mech_mw") * motor.number("loading_percent", 100) * motor.number("scaling", 1)
    p, factor = shaft / motor.positive("efficiency_percent", 100), motor.positive("cos_phi")
    motor.refuse(factor > 1, "has a cos_phi above 1")
    return _demand(motor, "motor", p + 1j * abs(p) * np.tan(np.arccos(factor)))


def _shunts(net: Net, nodes: Nodes) -> Elements:
    shunt = nodes.attached(net["shunt"])
    kv, tabled = nodes.kv[shunt["@node"]], shunt.flag("step_dependency_table", False)
    rated = (shunt.number("p_mw", 0) + 1j * shunt.number("q_mvar")) * shunt.number("step", 1)
    steps = net.every("shunt_characteristic_table").lookup(shunt.where(tabled), "step")
    rated[tabled] = steps.number("p_mw", 0) + 1j * steps.number("q_mvar")
    return _demand(shunt, "shunt", 0j, rated * (kv / shunt.positive("vn_kv", kv)) ** 2)


def _unit(table: Table, kind: str, columns: dict[str, Any]) -> Elements:
    sign = SIGNS[kind]
    (pmin, pmax), (qmin, qmax) = (np.sort(sign * np.array(table.limits(name)), axis=0) for name in ("p_mw", "q_mvar"))
    start = sign * (table.number("p_mw", 0) + 1j * table.number("q_mvar", 0)) * table.number("scaling", 1)
    usual = {"pmin": pmin, "pmax": pmax, "qmin": qmin, "qmax": qmax, "start": start, "held": np.nan, "angle": np.nan}
    return _identity(table, kind, usual | columns)


def _generators(gen: Table, nodes: Nodes) -> Elements:
    """One that is not controllable keeps its active power and its voltage."""
    nodes.narrow(gen["@node"], *gen.limits("vm_pu"))
    free, scaling = gen.flag("controllable", True), gen.number("scaling", 1)
    fixed, (lower, upper) = gen.where(~free), gen.limits("p_mw")
    p, held = np.zeros(len(gen)), np.full(len(gen), np.nan)
    p[~free], held[~free] = fixed.number("p_mw") * scaling[~free], fixed.positive("vm_pu")
    gen.assume(free & (scaling != 1), "As in runopp, scaling does not apply to a controllable generator")
    gen.assume(~free & ((p < lower) | (p > upper)), "As in runopp, a fixed generator keeps p_mw beyond its limits")
    columns = {"pmin": np.where(free, lower, p), "pmax": np.where(free, upper, p), "held": held}
    return _unit(gen, "gen", columns | {"angle": np.where(gen.flag("slack", False), 0, np.nan)})


def hold_voltages(units: Elements, nodes: Nodes) -> None:
    """A set point takes the place of its node's limits."""
    units = units.where(~np.isnan(units["held"]))
    at, held = units["@node"], units["held"]
    outside = (held < nodes.vmin[at] - 1e-9) | (held > nodes.vmax[at] + 1e-9)
    units.assume(outside, "As in runopp, a voltage set point holds although it is outside its bus's limits")
    nodes.vmin[at] = nodes.vmax[at] = held
    units.refuse(abs(nodes.vmin[at] - held) > 1e-9, "holds its bus at another vm_pu than an element beside it does")
