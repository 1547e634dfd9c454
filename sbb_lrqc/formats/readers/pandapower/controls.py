"""What a net lets its tap changers and its shunts be set to, and the positions that given settings stand for."""

from collections.abc import Iterator

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.readers.converting import Elements, joined, texts
from sbb_lrqc.formats.readers.pandapower.grid import Grid
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table
from sbb_lrqc.formats.readers.pandapower.transformers import changer_type
from sbb_lrqc.formats.readers.shunt_steps import MAX_LEVELS, Bank
from sbb_lrqc.formats.tables.ranges import Form, range_rows
from sbb_lrqc.network.controls import Kind


def read_changers(net: Net, branches: Elements) -> Elements:
    """Each tap changer that has an effect, with the `row` of its branch, and the `kind` of control that it is."""
    places = ("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")
    rows = {label: row for row, label in enumerate(branches.labels)}
    changer = joined([_changers(net[table], table, prefix) for table, prefix in places])
    changer = changer.having({"row": np.array([rows.get(label, -1) for label in changer.labels], int)})
    changer = changer.where(changer["row"] >= 0)
    given = np.where(changer["kind"] == Kind.TAP, branches["ratio"][changer["row"]], branches["shift"][changer["row"]])
    return changer.having({"given": given})


def tap_ranges(changer: Elements) -> Iterator[Floats]:
    """Two changers that move the same setting are not modelled."""
    changer = changer.where(abs(changer["highest"] - changer["lowest"]) > 0)
    count = np.maximum(np.floor(changer["highest"] - changer["lowest"]) + 1, 0)
    for kind in (Kind.TAP, Kind.SHIFT):
        own = changer["kind"] == kind
        shared = np.bincount(changer["row"], own)[changer["row"]] > 1
        listed = own & changer["modelled"] & ~shared & (count <= MAX_LEVELS)
        yield range_rows(kind, changer["row"][own & ~listed], Form.UNMODELLED)
        steps = np.arange(count[listed].max(initial=0))[:, None]
        values = _setting(changer.where(listed), changer["lowest"][listed] + steps)
        values = np.where(steps < count[listed], values, 0)
        yield range_rows(kind, changer["row"][listed], Form.LIST, values.T, count[listed])


def position_for(changer: Elements, setting: float) -> Floats:
    """The inverse of `_setting`. It is a fraction for a setting between two steps."""
    stretch, turn, sign, present = changer["stretch"], changer["turn"], changer["sign"], changer["present"]
    factor = _factor(changer, present) * (setting / changer["given"]) ** sign
    angle = _angle(changer, present) + sign * (setting - changer["given"])
    by_angle = np.where(turn != 0, angle / turn, 2 * np.sin(np.radians(angle) / 2) / stretch)
    position = changer["neutral"] + np.where(changer["kind"] == Kind.TAP, (factor - 1) / stretch, by_angle)
    return np.where(abs(position - np.round(position)) < 1e-8, np.round(position), position)


def read_banks(net: Net, grid: Grid) -> dict[int, Bank]:
    """By their index in the net. A bank's levels are a dict from each susceptance to its step."""
    shunt = grid.nodes.attached(net["shunt"])
    shunt = shunt.where(grid.supplied[shunt["@node"]])
    kv, rows = grid.nodes.kv[shunt["@node"]], (np.cumsum(grid.supplied) - 1)[shunt["@node"]]
    scale = (kv / shunt.positive("vn_kv", kv)) ** 2
    columns = (
        *(shunt["@index"], rows, scale, shunt.number("p_mw", 0) + 1j * shunt.number("q_mvar")),
        *(shunt.number("step", 1), shunt.loose("max_step", 1), shunt.flag("step_dependency_table", False)),
        shunt.loose("id_characteristic_table", np.nan),
    )
    banks = {}
    for index, bus, factor, power, step, most, tabled, curve in zip(*(c.tolist() for c in columns), strict=True):
        if not 0 <= most < MAX_LEVELS:
            banks[index] = Bank(bus, 0.0, None if most > 0 else {np.nan: step})  # NaN is refused once shunts are freed
            continue
        drawn = (
            _listed(net, curve, max(most, step)) if tabled else {k: k * power for k in (*range(int(most) + 1), step)}
        )
        levels = {-factor * own.imag: k for k, own in drawn.items()}
        if len(levels) > 1:
            lossless = len({own.real for own in drawn.values()}) == 1
            banks[index] = Bank(bus, -factor * drawn[step].imag, levels if lossless else None)
    return banks


def _listed(net: Net, curve: float, most: float) -> dict[float, complex]:
    """The MVA that a shunt draws at each step of its characteristic table."""
    table = net.every("shunt_characteristic_table")
    table = table.where((table.number("id_characteristic") == curve) & (table.number("step") <= most))
    drawn = table.loose("p_mw", 0) + 1j * table.loose("q_mvar", np.nan)
    return dict(zip(table.number("step").tolist(), drawn.tolist(), strict=True))


def _changers(t: Table, table: str, prefix: str) -> Elements:
    """A ratio is a control only at the from end of its branch, since elsewhere the impedance follows it.

    That is the hv winding, or the star point's end of another winding.
    """
    side, kind = t.text(f"{prefix}_side"), changer_type(t, prefix)
    stretch, turn = t.number(f"{prefix}_step_percent", 0) / 100, t.number(f"{prefix}_step_degree", 0)
    neutral, tabled = t.number(f"{prefix}_neutral", np.nan), t.flag("tap_dependency_table", False) & (prefix == "tap")
    ideal, stretching = kind == "Ideal", np.isin(kind, ("Ratio", "Symmetrical"))
    stepping = (stretching & (stretch != 0)) | (ideal & ((stretch != 0) | (turn != 0)))
    effective = np.isin(side, ("hv", "lv") if table == "trafo" else ("hv", "mv", "lv"))
    effective &= tabled | (stepping & ~np.isnan(neutral))
    at_from = (side == "hv") != (t.flag("tap_at_star_point", False) & (table == "trafo3w"))
    columns = {
        "table": texts([table]),
        "column": texts([f"{prefix}_pos"]),
        "@index": t["@index"],
        "kind": np.where(ideal, Kind.SHIFT, Kind.TAP),
        "modelled": ~tabled & (ideal | (at_from & (turn == 0))),
        "sign": np.where(side == "hv", 1, -1),
        "stretch": stretch,
        "turn": turn,
        "neutral": neutral,
        "present": t.number(f"{prefix}_pos", neutral),
        "lowest": t.loose(f"{prefix}_min", np.nan),
        "highest": t.loose(f"{prefix}_max", np.nan),
    }
    changer = t.recast(columns).where(effective)
    return changer if table == "trafo" else changer.suffixed(" " + side[effective])


def _setting(changer: Elements, position: Floats) -> Floats:
    """The ratio or the phase shift of each changer's branch at these positions."""
    sign, present = changer["sign"], changer["present"]
    ratio = changer["given"] * (_factor(changer, position) / _factor(changer, present)) ** sign
    shift = changer["given"] + sign * (_angle(changer, position) - _angle(changer, present))
    return np.where(changer["kind"] == Kind.TAP, ratio, shift)


def _factor(changer: Elements, position: Floats) -> Floats:
    return 1 + (position - changer["neutral"]) * changer["stretch"]


def _angle(changer: Elements, position: Floats) -> Floats:
    steps = position - changer["neutral"]
    return steps * changer["turn"] + np.degrees(2 * np.arcsin(steps * changer["stretch"] / 2))
