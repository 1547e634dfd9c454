"""What a RAW file lets its windings and its switched shunts be set to."""

import math
from collections.abc import Iterator
from itertools import accumulate, takewhile

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.formats.readers.converting import Elements
from sbb_lrqc.formats.readers.psse.layout import BLOCKS
from sbb_lrqc.formats.readers.psse.records import Raw
from sbb_lrqc.formats.readers.shunt_steps import MAX_LEVELS, Bank, sums
from sbb_lrqc.formats.tables.ranges import Form, range_rows
from sbb_lrqc.network.controls import Kind

# Of COD. A negative code turns the adjustment off, and with 4 the ratio follows a DC line.
VOLTAGE, REACTIVE, ACTIVE, ASYMMETRIC = 1, 2, 3, 5
USUAL_RATIOS = 0.9, 1.1  # the defaults of RMI and RMA, which have none in kV or degrees
LOCKED, CONTINUOUS = 0, 2  # of MODSW
NO_CONTROL = {"mode": 0.0, "least": 0.0, "most": 0.0, "positions": 0.0, "modelled": True}


def winding_control(raw: Raw, t: Elements, k: str, per_unit: Floats, magnetised: Bools) -> dict[str, np.ndarray]:
    """The columns of `NO_CONTROL` for a winding. `per_unit` turns its WINDV into its branch's ratio.

    A correction table makes the impedance follow the setting. So does a magnetising admittance that lies at the bus,
    once it is referred behind the ratio.
    """
    mode = t[f"COD{k}"]
    shifting = mode == ACTIVE
    defaults = (np.where(shifting | (t["CW"] == 2), np.nan, ratio) for ratio in USUAL_RATIOS)
    limits = (
        np.where(np.isnan(t[name + k]), usual, t[name + k])
        for name, usual in zip(("RMI", "RMA"), defaults, strict=True)
    )
    least, most = (limit * np.where(shifting, 1, per_unit) for limit in limits)

    between_buses = (t["K"] != 0) & (t["ZCOD"] == 1)  # then every table is read at this winding's setting
    tables = np.array([np.where(between_buses, t[f"TAB{other}"], t[f"TAB{k}"]) for other in "123"])
    sloping = {number: is_of_shifts(at) for number, (at, factor) in raw.corrections.items() if len(set(factor)) > 1}
    by_shift = np.isin(tables, [number for number, of_shifts in sloping.items() if of_shifts]).any(axis=0)
    by_ratio = np.isin(tables, [number for number, of_shifts in sloping.items() if not of_shifts]).any(axis=0)
    modelled = np.where(shifting, ~by_shift, ~by_ratio & ~magnetised) & (mode != ASYMMETRIC)
    return {"mode": mode, "least": least, "most": most, "positions": t[f"NTP{k}"], "modelled": modelled}


def is_of_shifts(settings: Floats) -> bool:
    """A correction table that reaches outside 0.5 to 1.5 is one of phase shifts."""
    return bool(settings[0] < 0.5 or settings[-1] > 1.5)


def tap_ranges(branch: Elements) -> Iterator[Floats]:
    """A ratio has NTP positions, and a phase shift is continuous."""
    for kind, modes, form in (
        (Kind.TAP, (VOLTAGE, REACTIVE), Form.STEPS),
        (Kind.SHIFT, (ACTIVE, ASYMMETRIC), Form.INTERVAL),
    ):
        rows = np.flatnonzero(np.isin(branch["mode"], modes))
        forms, limits = np.where(branch["modelled"][rows], form, Form.UNMODELLED), (branch["least"], branch["most"])
        yield range_rows(kind, rows, forms, np.transpose(limits)[rows], branch["positions"][rows])


def banks(raw: Raw, shunt: Elements) -> Iterator[Bank]:
    """Of the switched shunts in service. Only version 35 gives each block a status, and only 32 and later have ADJM."""
    shunt = shunt.where(shunt["MODSW"] != LOCKED)
    ones = np.ones(len(shunt))
    blocks = np.array([[shunt.columns.get(f"{name}{k}", ones) for name in "SNB"] for k in BLOCKS]).transpose(2, 0, 1)
    any_order, continuous = shunt.columns.get("ADJM", 0 * ones) == 1, shunt["MODSW"] == CONTINUOUS
    columns = shunt.find("I", raw.tables["bus"]["I"]), shunt["BINIT"], blocks, any_order & ~continuous, continuous
    for bus, present, own, freely, smooth in zip(*(column.tolist() for column in columns), strict=True):
        listed = takewhile(lambda block: block[1] and block[2], own)  # the first zero ends them
        if steps := [(count, size) for status, count, size in listed if status]:
            yield Bank(bus, present, _levels(steps, freely), smooth)


def _levels(blocks: list[tuple[float, float]], any_order: bool) -> list[float] | None:
    """In input order, either reactors or capacitors are switched on, one step after another."""
    if not all(count % 1 == 0 and count > 0 and math.isfinite(size) for count, size in blocks):
        return [math.nan]  # which is refused once shunts are freed
    if sum(count for count, _ in blocks) > MAX_LEVELS:
        return None
    if any_order:
        return sums([size * step for step in range(int(count) + 1)] for count, size in blocks)
    steps = [size for count, size in blocks for _ in range(int(count))]
    return [0.0, *accumulate(size for size in steps if size < 0), *accumulate(size for size in steps if size > 0)]
