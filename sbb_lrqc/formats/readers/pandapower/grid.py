"""A net as nodes, branches and injections: the problem of `runopp`, as the net's own tables state it."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.readers.converting import Elements
from sbb_lrqc.formats.readers.pandapower.branches import read_branches
from sbb_lrqc.formats.readers.pandapower.dclines import read_dclines
from sbb_lrqc.formats.readers.pandapower.injections import hold_voltages, read_demands, read_units
from sbb_lrqc.formats.readers.pandapower.nodes import ABSENT, Nodes, read_nodes
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table
from sbb_lrqc.network.topology import island_labels


@dataclass(frozen=True, eq=False)
class Grid:
    """Only elements in service, at nodes that reach a slack."""

    nodes: Nodes
    supplied: Bools  # for each node
    angles: Floats  # for each node; in degrees at a reference, and otherwise NaN
    branches: Elements
    units: Elements
    demands: Elements
    dclines: Table


def read_grid(net: Net) -> Grid:
    nodes = read_nodes(net)
    xward = nodes.attached(net["xward"])
    held = xward.positive("vm_pu")
    xward = xward.having({"@inner": nodes.add(xward.labels + " source", nodes.kv[xward["@node"]], held, held)})
    units, demands, dclines = read_units(net, nodes, xward), read_demands(net, nodes), read_dclines(net, nodes)
    slacks = units.where(~np.isnan(units["angle"]))
    if not len(slacks):
        raise InputError(f"{net.origin}: no ext_grid, and no gen with slack=True, is in service")
    hold_voltages(units, nodes)
    nodes.elements().refuse(nodes.vmin > nodes.vmax, "has no voltage within the limits of all that is joined to it")
    branches = read_branches(net, nodes, xward)

    island = island_labels(len(nodes), branches["source"], branches["target"])
    first = np.unique(island[slacks["@node"]], return_index=True)[1]
    angles = np.full(len(nodes), np.nan)
    angles[slacks["@node"][first]] = slacks["angle"][first]
    further = np.isnan(angles[slacks["@node"]])
    slacks.assume(further, "As in runopp, only an island's first slack holds its angle, and the others' are free")

    supplied = np.isin(island, island[slacks["@node"]])
    nodes.elements().assume(~supplied, "As in runopp, a bus that reaches no slack is left out, with all that is at it")
    _note_unserved(net, nodes, supplied, demands)
    linked = supplied[dclines["source"]] & supplied[dclines["target"]]
    dclines.assume(~linked, "A DC line is left out because one of its buses reaches no slack")
    units, demands = units.where(supplied[units["@node"]]), demands.where(supplied[demands["@node"]])
    branches = branches.where(supplied[branches["source"]])
    return Grid(nodes, supplied, angles, branches, units, demands, dclines.where(linked))


def _note_unserved(net: Net, nodes: Nodes, supplied: Bools, demands: Elements) -> None:
    lost = ~supplied[demands["@node"]] & (demands["power"].real > 0)
    demands.assume(lost, f"Load of {demands['power'].real[lost].sum():.6g} MW reaches no slack, and is not served")
    load = net["load"]
    load.assume(nodes.at(load) == ABSENT, "A load is not served because its bus is out of service")
