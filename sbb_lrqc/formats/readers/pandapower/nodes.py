"""The solver's buses: the net's, fused where closed switches join them, and those that lie inside elements."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.formats.readers.converting import Elements, texts
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table
from sbb_lrqc.network.topology import island_labels

NO_LIMIT = 2.0  # per unit; what pandapower takes for a missing max_vm_pu
ABSENT = -1  # in place of a node, for a bus out of service or an open end


@dataclass(eq=False)
class Nodes:
    """Grows as the elements are read."""

    buses: Table  # the net's, in service or not
    of_bus: Ints  # for each of those, its node
    ids: Ints
    labels: np.ndarray
    names: np.ndarray
    kv: Floats
    vmin: Floats
    vmax: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def at(self, table: Table, column: str = "bus") -> Ints:
        """The node of the bus that each row names."""
        return self.of_bus[table.locate(column, self.buses, "bus")]

    def bus_kv(self, table: Table, column: str = "bus") -> Floats:
        """The nominal voltage of that bus, which one out of service has too."""
        return self.buses.where(table.locate(column, self.buses, "bus")).positive("vn_kv")

    def attached(self, table: Table) -> Table:
        """The rows whose bus is in service, with a column "@node"."""
        at = self.at(table)
        return table.having({"@node": at}).where(at != ABSENT)

    def add(self, labels: np.ndarray, kv: Floats, vmin: Floats, vmax: Floats) -> Ints:
        """New nodes, numbered after the net's highest index."""
        first, new = max(self.ids.max(initial=0), self.buses["@index"].max(initial=0)) + 1, np.arange(len(labels))
        self.ids, self.kv = np.r_[self.ids, first + new], np.r_[self.kv, kv]
        self.labels, self.names = np.r_[self.labels, labels], np.r_[self.names, texts([""] * len(labels))]
        self.vmin, self.vmax = np.r_[self.vmin, vmin], np.r_[self.vmax, vmax]
        return len(self) - len(labels) + new

    def narrow(self, at: Ints, lower: Floats, upper: Floats) -> None:
        np.maximum.at(self.vmin, at, lower)
        np.minimum.at(self.vmax, at, upper)

    def elements(self) -> Elements:
        return Elements(self.buses.origin, self.labels, {}, self.buses.assumptions)


def read_nodes(net: Net) -> Nodes:
    """Fused buses take the lowest of their indices, and the tightest of their limits."""
    every, switch = net.every("bus"), bus_switches(net)
    on = every.flag("in_service", True)
    switch = switch.where(switch.number("z_ohm", 0) <= 0)
    ends = switch.locate("bus", every, "bus"), switch.locate("element", every, "bus")
    group = island_labels(len(every), *ends)[on]
    bus = every.where(on)
    by_index = np.argsort(bus["@index"])
    first = np.sort(by_index[np.unique(group[by_index], return_index=True)[1]])
    node_of_group = np.zeros(len(every), int)
    node_of_group[group[first]] = np.arange(len(first))
    at, of_bus = node_of_group[group], np.full(len(every), ABSENT)
    of_bus[on] = at

    kv, (lower, upper) = bus.positive("vn_kv"), bus.limits("vm_pu")
    bus.refuse(abs(kv / kv[first][at] - 1) > 1e-6, "is joined by a closed switch to a bus of another vn_kv")
    fused = first[at] != np.arange(len(bus))
    bus.assume(fused, "A bus behind a closed switch is fused with the lowest-numbered bus there, and shares its limits")
    ids, labels, names = bus["@index"][first], bus.labels[first], bus.text("name")[first]
    nodes = Nodes(every, of_bus, ids, labels, names, kv[first], np.zeros(len(ids)), np.full(len(ids), np.inf))
    nodes.narrow(at, lower, upper)
    unlimited = np.isinf(nodes.vmax)
    nodes.elements().assume(unlimited, f"A bus without max_vm_pu may have up to {NO_LIMIT:g} per unit, as in runopp")
    nodes.vmax[unlimited] = NO_LIMIT
    return nodes


def bus_switches(net: Net) -> Table:
    """Those that are closed between two buses in service."""
    bus, switch = net.every("bus"), net.every("switch")
    switch.refuse(~np.isin(switch.text("et"), ("b", "l", "t", "t3")), "needs b, l, t or t3 for et")
    switch, on = switch.where((switch.text("et") == "b") & switch.flag("closed", True)), bus.flag("in_service", True)
    return switch.where(on[switch.locate("bus", bus, "bus")] & on[switch.locate("element", bus, "bus")])
