"""A result's changes as new values in a net's own tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.readers.converting import Elements
from sbb_lrqc.formats.readers.pandapower.controls import position_for, read_banks, read_changers
from sbb_lrqc.formats.readers.pandapower.grid import Grid
from sbb_lrqc.formats.readers.pandapower.tables import Net
from sbb_lrqc.formats.readers.shunt_steps import Bank
from sbb_lrqc.formats.tables.columns import Bus
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network

CLOSE = 1e-9  # MW or MVAr
_STATUS = dict.fromkeys(("line", "trafo", "impedance", "ext_grid", "gen", "sgen", "load", "storage"), "in_service")
_STATUS |= {"switch": "closed"}
_DEMANDS = dict.fromkeys(("load", "storage"), ("p_mw", "q_mvar")) | dict.fromkeys(
    ("ward", "xward"), ("ps_mw", "qs_mvar")
)


class Cell(NamedTuple):
    table: str
    row: int  # the net's own index
    column: str
    value: float | bool


def cells_for(net: Net, grid: Grid, network: Network, changes: Sequence[Mapping[str, Any]]) -> list[Cell]:
    """`network` has the changes. The values are absolute, so a net that has them already stays as it is."""
    if not changes:
        return []
    changers, banks, cells = read_changers(net, grid.branches), read_banks(net, grid), list[Cell]()
    for change in changes:
        label, field, after = label_of(network, change), change["field"], change["after"]
        if field == "in_service":
            cells.append(_status(net, label, after))
        elif field in ("tap", "shift"):
            cells.append(_position(changers, label, field, after))
        elif field == "bs":
            cells += _steps(grid, banks, _node(grid, label), after)
        elif field == "pd":
            demand = network.buses.demand[network.buses.id == change["id"]][0] * network.base_mva
            cells += _loads(net, grid, _node(grid, label), change["before"], demand)
    return cells


def label_of(network: Network, change: Mapping[str, Any]) -> str:
    table, source = change["table"], network.source
    if f"{table}_element" not in source:
        raise InputError(f"the result is not of this net: their {table} elements differ")
    row = np.flatnonzero(source["bus"][:, Bus.BUS_I] == change["id"])[0] if table == "bus" else change["id"] - 1
    return str(source[f"{table}_element"][row])


def _refuse(label: str, cause: str) -> NoReturn:
    raise InputError(f"the net cannot hold this result: {label} {cause}")


def _node(grid: Grid, label: str) -> int:
    found = np.flatnonzero(grid.nodes.labels == label)
    return int(found[0]) if len(found) else _refuse(label, "is not in it")


def _status(net: Net, label: str, on: bool) -> Cell:
    table, index, *_ = label.split()
    if table not in _STATUS or label not in net.every(table).labels:
        _refuse(label, "cannot be switched by itself")
    return Cell(table, int(index), _STATUS[table], on)


def _position(changers: Elements, label: str, field: str, setting: float) -> Cell:
    kind = Kind.TAP if field == "tap" else Kind.SHIFT
    changer = changers.where((changers.labels == label) & (changers["kind"] == kind) & changers["modelled"])
    if not len(changer):
        _refuse(label, f"has no tap changer that sets only its {field}")
    first = int(np.argmax(changer["highest"] > changer["lowest"]))  # of two, the one that can move
    position = float(position_for(changer, setting)[first])
    return Cell(changer["table"][first], int(changer["@index"][first]), changer["column"][first], position)


def _steps(grid: Grid, banks: Mapping[int, Bank], node: int, susceptance: float) -> list[Cell]:
    """Of the combinations of steps that give the susceptance, one that moves the fewest shunts."""
    demands, row = grid.demands, np.count_nonzero(grid.supplied[:node])
    wanted = susceptance + demands["square"][demands["@node"] == node].imag.sum()  # more than the bus has now
    ways: dict[float, list[Cell]] = {0.0: []}
    for index, bank in banks.items():
        if bank.bus == row and isinstance(bank.levels, dict):
            moves = [(level - bank.present, Cell("shunt", index, "step", step)) for level, step in bank.levels.items()]
            for total, cells in list(ways.items()):
                for more, cell in moves:
                    reached, way = round(total + more, 12), [*cells, cell]
                    ways[reached] = min(ways.get(reached, way), way, key=len)
    nearest = min(ways, key=lambda total: abs(total - wanted))
    if abs(nearest - wanted) > CLOSE * max(1, abs(susceptance)):
        _refuse(grid.nodes.labels[node], f"has no steps of its shunts that give {susceptance:.6g} MVAr")
    return ways[nearest]


def _loads(net: Net, grid: Grid, node: int, before: float, after: complex) -> Iterator[Cell]:
    """Every consumer at the bus loses the same share. What else is there may leave some Q, which they share by P."""
    demands = grid.demands.where(grid.demands["@node"] == node)
    present = demands["power"].sum()
    if abs(present - after) <= CLOSE:
        return
    if not np.isclose(present.real, before, rtol=CLOSE, atol=CLOSE):
        _refuse(grid.nodes.labels[node], "has another load than the one that was cut")
    consumers = demands.where(np.isin(demands["kind"], list(_DEMANDS)) & (demands["power"].real > 0))
    power, cut = consumers["power"], present - after
    if cut.real > power.real.sum() + CLOSE:
        _refuse(grid.nodes.labels[node], "must lose more load than its loads, storage and wards draw")
    left = power * max(1 - cut.real / power.real.sum(), 0)
    left += 1j * ((power - left).sum() - cut).imag * power.real / power.real.sum()
    for kind, index, own in zip(consumers["kind"], consumers["@index"].tolist(), left, strict=True):
        table = net.every(kind)
        scaling = table.number("scaling", 1)[table["@index"] == index][0]
        for column, value in zip(_DEMANDS[kind], (own.real, own.imag), strict=True):
            yield Cell(kind, index, column, float(value / scaling))
