"""The buses that a RAW file's substations make of their nodes and switches.

A section is a set of nodes of one bus that closed switches join. Each section that holds equipment is a bus.
"""

from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Bools, Ints
from sbb_lrqc.formats.readers.converting import Elements, joined, texts
from sbb_lrqc.formats.readers.psse.records import Raw
from sbb_lrqc.formats.readers.psse.terminals import UNKNOWN, find_nodes, read_ends
from sbb_lrqc.formats.tables.columns import BusType
from sbb_lrqc.network.topology import island_labels

SPLIT = "Switches split a bus, and each further section of it is a new bus with the same voltage limits"
COUPLED = "A closed switch between the nodes of two buses is a branch with the switch's reactance"
DEAD = "A bus is out of service, since switches leave it without a swing bus, and without generation or without load"
_LINKS = "branch", "switching device", "transformer"


def switched(raw: Raw) -> Raw:
    """The file with a bus for each section, and its equipment at those."""
    node = raw.tables["node"]
    if not len(node):
        return raw
    home = node.find("BUS", raw.tables["bus"]["I"])
    switch = _closed_switches(raw)
    inner = home[switch["source"]] == home[switch["target"]]
    switch.assume(inner & (switch["RATEA"] != 0), "The rating of a switch within a bus is not enforced")
    section = island_labels(len(node), switch["source"][inner], switch["target"][inner])
    raw, coupler_ends = _with_couplers(raw, switch.where(~inner), home)

    first_node = np.unique(section, return_index=True)[1]
    divided = np.bincount(home[first_node], minlength=len(raw.tables["bus"])) > 1
    divided[home[node["STATUS"] == 0]] = True
    if not divided.any():
        return raw
    ends = read_ends(raw)
    ends = ends.having({"node": _coupled_nodes(ends, coupler_ends)})
    ends.refuse(
        divided[ends["bus"]] & (ends["node"] == UNKNOWN),
        "has no terminal record, at a bus that its switches divide; add one, or use --ignore switch",
    )
    moving = divided[ends["bus"]]
    sections = node.having({"home": home}).where(first_node)
    raw, bus_of_section = _with_sections(raw, sections, ends.where(moving), section[ends["node"][moving]])

    before, after = ends["bus"], ends["bus"].copy()
    after[moving] = bus_of_section[section[ends["node"][moving]]]
    moved, rows = after != before, np.arange(len(raw.tables["bus"]))
    off = np.isin(rows, after[moving & (node["STATUS"][ends["node"]] == 0)])
    touched = off | np.isin(rows, np.r_[before[moved], after[moved]])
    ends = ends.having({"bus": after})
    return _without_dead_buses(_reconnected(raw, ends.where(moved)), ends, touched, off)


def unswitched(raw: Raw) -> Raw:
    """The file as its bus records have it, with a note of the nodes and switches that are off."""
    node, switch = raw.tables["node"], raw.tables["switch"]
    off = [*node.labels[node["STATUS"] == 0], *switch.labels[switch["STATUS"] == 0]]
    if len(node) and not off:
        raw.assumptions.append("Ignored on request: the nodes and switches of substations.")
    return replace(raw, unmodelled=raw.unmodelled | {"substation": off})


def _closed_switches(raw: Raw) -> Elements:
    """Those between nodes in service, with the nodes' rows. A STATUS of 2 is stuck closed."""
    node, switch = raw.tables["node"], raw.tables["switch"]
    node.refuse(~np.isin(node["STATUS"], (0, 1)), "has a STATUS other than 0 or 1")
    node.refuse(find_nodes(raw, node, "NI") != np.arange(len(node)), "has the number of another in its substation")
    switch.refuse(~np.isin(switch["STATUS"], (0, 1, 2)), "has a STATUS other than 0 to 2")
    source, target = find_nodes(raw, switch, "NI"), find_nodes(raw, switch, "NJ")
    closed = (switch["STATUS"] != 0) & (node["STATUS"][source] == 1) & (node["STATUS"][target] == 1)
    return switch.having({"source": source, "target": target}).where(closed)


def _with_couplers(raw: Raw, coupler: Elements, home: Ints) -> tuple[Raw, Ints]:
    """Switches between buses become switching devices. Also gives each device's two nodes, where it has them."""
    bus, device = raw.tables["bus"], raw.tables["switching device"]
    source, target = home[coupler["source"]], home[coupler["target"]]
    coupler.refuse(bus["BASKV"][source] != bus["BASKV"][target], "is closed between buses of different BASKV")
    ids = {"I": bus["I"][source], "J": bus["I"][target]}
    buses = texts([f" between buses {i:.0f} and {j:.0f}" for i, j in zip(*ids.values(), strict=True)])
    coupler = replace(coupler, labels=coupler.labels + buses).having(ids | {"ST": np.ones(len(coupler))})
    coupler.assume(np.ones(len(coupler), bool), COUPLED)
    nodes = np.r_[np.full((len(device), 2), UNKNOWN), np.c_[coupler["source"], coupler["target"]]]
    return _with_tables(raw, {"switching device": joined([device, coupler])}), nodes


def _coupled_nodes(ends: Elements, coupler_ends: Ints) -> Ints:
    """The node of each end. A coupler has no terminal records, since it names its nodes itself."""
    nodes, device = ends["node"].copy(), ends["kind"] == "switching device"
    own = coupler_ends[ends["row"][device], (ends["field"][device] == "J").astype(int)]
    nodes[device] = np.where(own == UNKNOWN, nodes[device], own)
    return nodes


def _with_sections(raw: Raw, sections: Elements, ends: Elements, at: Ints) -> tuple[Raw, Ints]:
    """Adds the buses that the ends in the sections `at` need. Also gives the row of each section's bus.

    Of a bus's sections, the one that is best joined to the network keeps its number, and with it any swing.
    """
    bus, home, count = raw.tables["bus"], sections["home"], len(sections)
    held = np.bincount(at, minlength=count)
    linked = np.bincount(at, np.isin(ends["kind"], _LINKS), count) > 0
    generating = np.bincount(at, ends["kind"] == "generator", count) > 0
    best_first = np.lexsort((-held, ~generating, ~linked, sections["STATUS"] == 0))
    keepers = best_first[np.unique(home[best_first], return_index=True)[1]]
    further = (held > 0) & ~np.isin(np.arange(count), keepers)
    bus_of_section = np.where(further, len(bus) + np.cumsum(further) - 1, home)

    node, new = sections.where(further), bus.where(home[further])
    ids = bus["I"].max() + 1 + np.arange(len(new))
    regulated = generating[further] & (new["IDE"] != BusType.PQ)
    kind = np.select([new["IDE"] == BusType.NONE, regulated], [BusType.NONE, BusType.PV], BusType.PQ)
    names = new["NAME"] + " " + node.labels
    labels = texts([f"bus {number:.0f} (" for number in ids]) + node.labels + " of " + new.labels + ")"
    voltage = {name: np.where(np.isnan(node[name]), new[name], node[name]) for name in ("VM", "VA")}
    new = replace(new, labels=labels).having({"I": ids, "IDE": kind, "NAME": names, "@line": node["@line"]} | voltage)
    new.assume(np.ones(len(new), bool), SPLIT)
    return _with_tables(raw, {"bus": joined([bus, new])}), bus_of_section


def _reconnected(raw: Raw, ends: Elements) -> Raw:
    """The file with each of these ends at its `bus`."""
    ids, tables = raw.tables["bus"]["I"], dict(raw.tables)
    for kind, field in set(zip(ends["kind"], ends["field"], strict=True)):
        moved = ends.where((ends["kind"] == kind) & (ends["field"] == field))
        column = tables[kind][field].copy()
        column[moved["row"]] = ids[moved["bus"]]
        tables[kind] = tables[kind].having({field: column})
    return _with_tables(raw, tables)


def _without_dead_buses(raw: Raw, ends: Elements, touched: Bools, off: Bools) -> Raw:
    """Takes out the buses that are `off`, and each island with a `touched` bus that has nothing to run for or on.

    Left in service, a line between two open breakers would make the case infeasible by its charging alone.
    """
    bus = raw.tables["bus"]
    on = (bus["IDE"] != BusType.NONE) & ~off
    ends = ends.where(on[ends["bus"]])
    island = _islands(len(bus), ends.where(np.isin(ends["kind"], _LINKS)))

    def holding(*kinds: str) -> Bools:
        return np.isin(island, island[ends["bus"][np.isin(ends["kind"], kinds)]])

    running = holding("generator", "two-terminal DC line") & holding("load", "two-terminal DC line")
    swinging = np.isin(island, island[on & (bus["IDE"] == BusType.REF)])
    dead = (bus["IDE"] != BusType.NONE) & np.isin(island, island[touched]) & ~running & ~swinging
    bus.assume(dead, DEAD)
    return _with_tables(raw, {"bus": bus.having({"IDE": np.where(dead, BusType.NONE, bus["IDE"])})})


def _islands(buses: int, ends: Elements) -> Ints:
    """The island of each bus. Each element is a vertex too, which joins its two or three ends."""
    elements, element = np.unique(ends["@line"], return_inverse=True)
    return island_labels(buses + len(elements), ends["bus"], buses + element)[:buses]


def _with_tables(raw: Raw, tables: dict[str, Elements]) -> Raw:
    return replace(raw, tables=raw.tables | tables)
