"""The susceptances that a bus can have, from the steps of the switched shunts that are at it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.tables.ranges import Form, range_rows
from sbb_lrqc.network.controls import Kind

MAX_LEVELS = 1000


class Bank(NamedTuple):
    """One switched shunt, in MVAr at 1 per unit."""

    bus: int  # its row, from 0
    present: float
    levels: Collection[float] | None  # None if a control cannot stand for them
    continuous: bool = False  # any value from its least level to its greatest


def sums(parts: Iterable[Collection[float]]) -> list[float] | None:
    """Every total of one value from each part; None if there are too many."""
    totals = {0.0}
    for part in parts:
        totals = {round(total + value, 12) for total in totals for value in part}
        if len(totals) > MAX_LEVELS:
            return None
    return sorted(totals)


def shunt_ranges(susceptance: Floats, banks: Iterable[Bank]) -> list[Floats]:
    """`susceptance` is all that each bus has now, with its fixed shunts."""
    by_bus: defaultdict[int, list[Bank]] = defaultdict(list)
    for bank in banks:
        by_bus[bank.bus].append(bank)
    alike: defaultdict[tuple[Form, int], dict[int, list[float]]] = defaultdict(dict)  # to make many rows at once
    for bus, own in by_bus.items():
        form, values = _range(float(susceptance[bus]), own)
        alike[form, len(values)][bus] = values
    return [
        range_rows(Kind.SHUNT, np.array(list(rows)), form, list(rows.values())) for (form, _), rows in alike.items()
    ]


def _range(susceptance: float, banks: Sequence[Bank]) -> tuple[Form, list[float]]:
    fixed = susceptance - sum(bank.present for bank in banks)
    levels = [bank.levels for bank in banks if bank.levels is not None]
    continuous = sum(bank.continuous for bank in banks)
    if len(levels) < len(banks) or 0 < continuous < len(banks):
        return Form.UNMODELLED, []
    if continuous:
        return Form.INTERVAL, [fixed + sum(min(own) for own in levels), fixed + sum(max(own) for own in levels)]
    totals = sums([[fixed], *levels])
    return (Form.UNMODELLED, []) if totals is None else (Form.LIST, totals)
