"""The ends of a RAW file's equipment, and the node of a substation at which each is connected."""

from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Bools, Ints
from sbb_lrqc.formats.readers.converting import Elements, joined, texts
from sbb_lrqc.formats.readers.psse.records import Raw

UNKNOWN = -1  # in place of a node

Key = tuple[str, float, float, float, str]  # of a terminal: its TYPE, its bus, two far buses or 0, and its identifier


class Equipment(NamedTuple):
    code: str  # its TYPE in a terminal record
    ends: tuple[str, ...]  # the fields that name its buses
    status: str
    identifier: str


EQUIPMENT = {
    "load": Equipment("L", ("I",), "STATUS", "ID"),
    "fixed shunt": Equipment("F", ("I",), "STATUS", "ID"),
    "switched shunt": Equipment("S", ("I",), "STAT", "ID"),
    "generator": Equipment("M", ("I",), "STAT", "ID"),
    "branch": Equipment("B", ("I", "J"), "ST", "CKT"),
    "switching device": Equipment("B", ("I", "J"), "ST", "CKT"),
    "transformer": Equipment("2", ("I", "J", "K"), "STAT", "CKT"),  # "3" if it has a K
    "two-terminal DC line": Equipment("D", ("IPR", "IPI"), "MDC", "NAME"),
}
WINDING_OUT = {"I": 4, "J": 2, "K": 3}  # the STAT that takes only the winding at this end out of service


def read_ends(raw: Raw) -> Elements:
    """Each end in service: its element's `kind` and `row`, its `field`, and the rows of its `bus` and `node`."""
    bus, node_of = raw.tables["bus"], _terminal_nodes(raw)
    parts = []
    for kind, equipment in EQUIPMENT.items():
        every = raw.tables[kind]
        every = every.having({"row": np.arange(len(every))})
        for field in equipment.ends:
            table = every.where(_in_service(every, kind, field))
            table = table.having({field: abs(table[field])})  # a minus sign marks the metered end
            node = np.array([node_of.get(key, UNKNOWN) for key in _end_keys(table, equipment, field)], int)
            place = {"kind": texts([kind]), "row": table["row"], "field": texts([field]), "@line": table["@line"]}
            parts.append(table.recast(place | {"bus": table.find(field, bus["I"]), "node": node}))
    return joined(parts)


def find_nodes(raw: Raw, table: Elements, field: str) -> Ints:
    """The row of the node that each record names. A complex number holds its substation and its number there."""
    node = raw.tables["node"]
    wanted = table.having({field: table["STATION"] + 1j * table[field]})
    return wanted.find(field, node["STATION"] + 1j * node["NI"], "node")


def _terminal_nodes(raw: Raw) -> dict[Key, int]:
    """The row of the node that each terminal record names. Node 0 is none."""
    terminal = raw.tables["terminal"]
    terminal = terminal.where(terminal["NI"] != 0)
    nodes = find_nodes(raw, terminal, "NI")
    terminal.refuse(raw.tables["node"]["BUS"][nodes] != terminal["BUS"], "names another bus than its node does")
    codes = texts([code.upper() for code in terminal["TYPE"]])
    # Before version 35, a bus has one switched shunt, which needs no identifier.
    anonymous = (codes == "S") & ("ID" not in raw.tables["switched shunt"].columns)
    keys = _keys(codes, terminal["BUS"], [terminal["J"], terminal["K"]], np.where(anonymous, "", terminal["ID"]))
    node_of = dict(zip(keys, nodes.tolist(), strict=True))
    twice = np.array([node_of[key] for key in keys], int) != nodes
    terminal.refuse(twice, "names equipment that a later record puts at another node")
    return node_of


def _in_service(table: Elements, kind: str, field: str) -> Bools:
    status = table.columns.get(EQUIPMENT[kind].status, np.ones(len(table)))
    if kind == "transformer":
        return (status != 0) & (status != WINDING_OUT[field]) & (table[field] != 0)
    return status != 0


def _end_keys(table: Elements, equipment: Equipment, field: str) -> list[Key]:
    """The key of the terminal record that would name each element's end. That of a DC line names no far bus."""
    none = np.zeros(len(table))
    far = [abs(table[end]) for end in equipment.ends if end != field and equipment.code != "D"]
    codes = np.where(table.columns.get("K", none) != 0, "3", equipment.code)
    identifiers = table.columns.get(equipment.identifier, texts([""] * len(table)))
    return _keys(codes, table[field], [*far, none, none][:2], identifiers)


def _keys(codes: np.ndarray, bus: np.ndarray, far: list[np.ndarray], names: np.ndarray) -> list[Key]:
    """The far buses may come in either order, and an identifier that is left out is 1."""
    lower, higher = np.sort(np.abs(far), axis=0).tolist()
    identifiers = [name.upper() or "1" for name in names]
    return list(zip(codes.tolist(), bus.tolist(), lower, higher, identifiers, strict=True))
