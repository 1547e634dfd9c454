"""An operating point, written into a net's res_ tables as `runopp` would write it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.readers.converting import Elements, summed
from sbb_lrqc.formats.readers.pandapower.branches import admittances
from sbb_lrqc.formats.readers.pandapower.changes import Cell, cells_for, label_of
from sbb_lrqc.formats.readers.pandapower.grid import Grid, read_grid
from sbb_lrqc.formats.readers.pandapower.injections import SIGNS
from sbb_lrqc.formats.readers.pandapower.nodes import ABSENT
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table, from_object, is_pandapower
from sbb_lrqc.formats.readers.pandapower.transformers import SIDES
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, cost, dcline_flows

Columns = dict[str, np.ndarray]
_VOLTAGES = {"gen": ("va_degree", "vm_pu"), "shunt": ("vm_pu",), "ward": ("vm_pu",), "xward": ("vm_pu",)}


def fill_results(net: Any, network: Network, point: OperatingPoint, changes: Sequence[Mapping[str, Any]] = ()) -> None:
    """Make the changes that the network has, replace the result tables, and set `res_cost` and `OPF_converged`.

    The network must have been loaded from this net, or from its file. If the point does not balance the net as
    it is now, this raises an InputError and changes nothing.
    """
    if not is_pandapower(net):
        raise InputError(f"results go into a pandapower net, not {type(net).__name__}")
    import pandas as pd

    with np.errstate(all="ignore"):
        tables = from_object(net)
        grid = read_grid(tables)
        cells = cells_for(tables, grid, network, changes)
        # What is switched off stays in the grid, idle. Without it, an island that has no slack would be left out.
        if kept := [cell for cell in cells if cell.value is not False]:
            tables = from_object({**net, **_changed_frames(net, kept)})
            grid = read_grid(tables)
        stopped = [label_of(network, change) for change in changes if change["after"] is False]
        state = _State(tables, grid, network, point, stopped)
        state.check()
        results = state.injections() | state.branches() | {"bus": state.buses(), "dcline": state.dclines()}
    for kind, frame in _changed_frames(net, cells).items():
        net[kind] = frame
    for kind, columns in results.items():
        if kind in net:
            net[f"res_{kind}"] = pd.DataFrame(columns, index=net[kind].index.copy())
    net["res_cost"], net["OPF_converged"], net["converged"] = cost(network, point), True, False


def _changed_frames(net: Any, cells: Sequence[Cell]) -> dict[str, Any]:
    """Copies of the tables that change."""
    frames = {table: net[table].copy() for table in {cell.table for cell in cells}}
    for table, row, column, value in cells:
        frame = frames[table]
        if value % 1 and column in frame:  # a column of whole numbers cannot hold it
            frame[column] = frame[column].astype(float)
        frame.loc[row, column] = value
    return frames


class _State:
    """The point in the grid's terms, in MVA. What the network lacks carries nothing, and has no voltage."""

    def __init__(self, net: Net, grid: Grid, network: Network, point: OperatingPoint, stopped: Collection[str]) -> None:
        self.net, self.grid, base = net, grid, network.base_mva

        def spread(table: str, labels: np.ndarray, values: Any, missing: complex) -> Complexes:
            known = dict(zip(network.labels(table, "element"), values, strict=True))
            if not known.keys() <= set(labels):
                raise InputError(f"the result is not of this net: their {table} elements differ")
            return np.array([known.get(label, missing) for label in labels], complex)

        # A last entry serves for ABSENT.
        nodes, prices = np.append(grid.nodes.labels, ""), point.vm * np.nan if point.prices is None else point.prices
        self.voltage = spread("bus", nodes, point.voltage, np.nan)
        self.angle = spread("bus", nodes, np.degrees(point.va), np.nan).real
        self.price = spread("bus", nodes, prices / base, np.nan + 1j * np.nan)
        self.output = spread("gen", grid.units.labels, (point.pg + 1j * point.qg)[network.units] * base, 0)
        sent, received = dcline_flows(network, point)
        self.into_dc = [spread("dcline", grid.dclines.labels, s * base, 0) for s in (sent.conj(), -received)]
        demands, branch = grid.demands, grid.branches
        self.drawn = demands["power"] + demands["square"] * abs(self.voltage[demands["@node"]]) ** 2
        (yff, yft, ytf, ytt), vf, vt = admittances(branch), *(self.voltage[branch[end]] for end in ("source", "target"))
        self.flows = [vf * np.conj(yff * vf + yft * vt) * net.base, vt * np.conj(ytf * vf + ytt * vt) * net.base]
        self.flows = [np.where(np.isin(branch.labels, list(stopped)), 0, flow) for flow in self.flows]

    def check(self) -> None:
        grid = self.grid
        at = [grid.units["@node"], grid.demands["@node"]]
        at += [table[end] for table in (grid.branches, grid.dclines) for end in ("source", "target")]
        drawn = np.concatenate([-self.output, self.drawn, *self.flows, *self.into_dc])
        off = abs(summed(len(grid.nodes), np.concatenate(at), drawn)) / self.net.base
        cause = "does not balance at this result's point; was the net or the network changed after loading?"
        grid.nodes.elements().refuse(~(off <= 10 * FEASIBILITY_TOLERANCE), cause)

    def placed(self, kind: str, elements: Elements, values: np.ndarray, missing: complex = 0, part: str = "") -> Any:
        """The values of those elements that are of a kind, as a column of that kind's table."""
        table, chosen = self.net.every(kind), elements["kind"] == kind + part
        column = np.full(len(table), missing, values.dtype)
        column[elements.where(chosen).find("@index", table["@index"])] = values[chosen]
        return column

    def polar(self, at: np.ndarray, infix: str = "") -> Columns:
        return {f"vm{infix}_pu": abs(self.voltage[at]), f"va{infix}_degree": self.angle[at]}

    def consumption(self, kind: str) -> Complexes:
        """What each element of a table draws at its bus. An xward does so through its impedance too."""
        grid = self.grid
        moving = (grid.branches, self.flows[0]) if kind == "xward" else (grid.units, -self.output)
        return self.placed(kind, grid.demands, self.drawn) + self.placed(kind, *moving)

    def injections(self) -> dict[str, Columns]:
        results = {}
        for kind, sign in SIGNS.items():
            voltage = self.polar(self.grid.nodes.at(self.net.every(kind)))
            results[kind] = _power(-sign * self.consumption(kind)) | {k: voltage[k] for k in _VOLTAGES.get(kind, ())}
        sources = self.placed("xward", self.grid.units, self.grid.units["@node"], ABSENT)
        results["xward"] |= self.polar(sources, "_internal")
        return results

    def buses(self) -> Columns:
        bus, at = self.net.every("bus"), self.grid.nodes.of_bus
        total = sum(
            summed(len(bus), self.net.every(kind).locate("bus", bus, "bus"), self.consumption(kind)) for kind in SIGNS
        )
        dead = np.where(np.isnan(self.voltage[at]), np.nan * (1 + 1j), 0)
        return self.polar(at) | _power(total + dead) | {"lam_p": self.price[at].real, "lam_q": self.price[at].imag}

    def ends(self, kind: str, *sides: str) -> tuple[Columns, list[Floats]]:
        """The columns that every branch's table has, and the current at each side in kA."""
        branch, table = self.grid.branches, self.net.every(kind)
        columns: Columns = {}
        loss, currents = 0j, []
        for k, side in enumerate(sides):
            part, end = f" {side}" * (kind == "trafo3w"), "target" if k else "source"
            flow = self.placed(kind, branch, self.flows[min(k, 1)], part=part)
            at, own = self.placed(kind, branch, branch[end], ABSENT, part), self.grid.nodes.at(table, f"{side}_bus")
            kv = self.grid.nodes.bus_kv(table, f"{side}_bus") * abs(self.voltage[at])
            currents.append(np.nan_to_num(abs(flow) / kv / np.sqrt(3)))
            columns |= _power(flow, f"_{side}") | {f"i_{side}_ka": currents[-1]}
            columns |= {} if kind == "impedance" else self.polar(np.where(at == ABSENT, own, at), f"_{side}")
            loss += flow
        return columns | {"pl_mw": np.real(loss), "ql_mvar": np.imag(loss)}, currents

    def branches(self) -> dict[str, Columns]:
        line, two, three = (self.net.every(kind) for kind in ("line", "trafo", "trafo3w"))
        results = {"impedance": self.ends("impedance", "from", "to")[0]}
        columns, currents = self.ends("line", "from", "to")
        ka, most = np.max(currents, axis=0), line.number("max_i_ka", np.nan) * _derating(line)
        results["line"] = columns | {"i_ka": ka, "loading_percent": 100 * ka / most}
        for kind, table, sides in (("trafo", two, ("hv", "lv")), ("trafo3w", three, SIDES)):
            columns, currents = self.ends(kind, *sides)
            mva = [np.sqrt(3) * ka * table.number(f"vn_{s}_kv", np.nan) for s, ka in zip(sides, currents, strict=True)]
            rated = [table.number("sn_mva" if kind == "trafo" else f"sn_{side}_mva", np.nan) for side in sides]
            results[kind] = columns | {"loading_percent": 100 * np.divide(mva, rated).max(axis=0) / _derating(table)}
        branch = self.grid.branches
        inner = np.where(branch["kind"] == "trafo3w hv", branch["target"], branch["source"])
        stars = [self.placed("trafo3w", branch, inner, ABSENT, f" {side}") for side in SIDES]
        results["trafo3w"] |= self.polar(np.max(stars, axis=0), "_internal")
        return results | {"switch": self.switches(results)}

    def switches(self, results: dict[str, Columns]) -> Columns:
        """A switch has its line's current, or its winding's. That between fused buses is not known."""
        switch, branch = self.net.every("switch"), self.grid.branches
        sf, st = (self.placed("switch", branch, flow, np.nan * (1 + 1j)) for flow in self.flows)
        kv = self.grid.nodes.bus_kv(switch) * abs(self.voltage[self.grid.nodes.at(switch)])
        ka = abs(sf) / kv / np.sqrt(3)
        for et, kind, sides in (("l", "line", ("from", "to")), ("t", "trafo", ("hv", "lv")), ("t3", "trafo3w", SIDES)):
            table = self.net.every(kind)
            here = np.flatnonzero((switch.text("et") == et) & np.isin(switch.number("element"), table["@index"]))
            rows = switch.where(here).locate("element", table, kind)
            for side in sides:
                beside = table.number(f"{side}_bus")[rows] == switch.number("bus")[here]
                ka[here[beside]] = results[kind]["i_ka" if et == "l" else f"i_{side}_ka"][rows[beside]]
        ka[~switch.flag("closed", True)] = 0
        loading = 100 * ka / switch.number("in_ka", np.nan)
        return {"i_ka": ka, "loading_percent": loading} | _power(sf, "_from") | _power(st, "_to")

    def dclines(self) -> Columns:
        table, dc = self.net.every("dcline"), self.grid.dclines
        flows = np.zeros((2, len(table)), complex)
        flows[:, dc.find("@index", table["@index"])] = np.where(dc["backward"], self.into_dc[::-1], self.into_dc)
        columns = _power(flows[0], "_from") | _power(flows[1], "_to") | {"pl_mw": flows.sum(axis=0).real}
        for end in ("from", "to"):
            columns |= self.polar(self.grid.nodes.at(table, f"{end}_bus"), f"_{end}")
        return columns


def _power(power: Any, infix: str = "") -> Columns:
    return {f"p{infix}_mw": power.real + 0.0, f"q{infix}_mvar": power.imag + 0.0}


def _derating(table: Table) -> Floats:
    return table.number("df", 1) * table.number("parallel", 1)
