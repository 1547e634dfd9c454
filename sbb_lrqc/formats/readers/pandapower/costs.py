"""poly_cost and pwl_cost as MATPOWER's cost matrices. A cost is a function of its element's own p_mw or q_mvar."""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.formats.limits import MAX_ELEMENTS
from sbb_lrqc.formats.readers.converting import Elements, texts
from sbb_lrqc.formats.readers.pandapower.injections import SIGNS
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table
from sbb_lrqc.formats.tables.columns import Cost, CostModel
from sbb_lrqc.formats.tables.costs import MAX_BREAKPOINTS

_PRICED = "ext_grid", "gen", "sgen", "load", "storage", "dcline"
_TERMS = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}


def read_costs(net: Net, units: Elements, dc: Table) -> dict[str, Floats]:
    """The fields gencost and dclinecost, or none if the net has no costs."""
    poly, pwl = net.every("poly_cost"), net.every("pwl_cost")
    if not len(poly) and not len(pwl):
        return {}
    redispatch = abs(poly.number("redispatch_up_eur_per_mw", 0)) + abs(poly.number("redispatch_down_eur_per_mw", 0))
    poly.assume(redispatch != 0, "As in runopp, the prices of redispatch play no part")
    pwl.refuse(~np.isin(pwl.text("power_type"), tuple(_TERMS)), "needs p or q for power_type")
    outputs = {(label, part): k for k, (part, label) in enumerate((p, label) for p in "pq" for label in units.labels)}
    outputs |= {(label, "p"): 2 * len(units) + k for k, label in enumerate(dc.labels)}
    # The element's own power is slope · output + offset. A backward DC line's p_from_mw is minus what it delivers.
    signs = [SIGNS[kind] for kind in units["kind"]]
    slope = np.r_[signs, signs, np.where(dc["backward"], dc["loss1"] - 1, 1)]
    offset = np.r_[np.zeros(2 * len(units)), np.where(dc["backward"], dc["loss0"], 0)]

    curves = [_breakpoints(pwl, row) for row in range(len(pwl))]
    width = Cost.COST + max([3, *(curve.size for curve in curves)])
    pwl.refuse(np.full(len(pwl), width * len(slope) > MAX_ELEMENTS), "has too many points for so many elements")
    rows, priced = np.zeros((len(slope), width)), np.zeros(len(slope), bool)
    rows[:, Cost.MODEL], rows[:, Cost.NCOST] = CostModel.POLYNOMIAL, 3

    def claim(table: Table, parts: Any) -> tuple[Ints, Ints]:
        """The rows of a table that price an output, and those outputs."""
        at = np.array([outputs.get(key, -1) for key in zip(_owners(table), parts, strict=True)], int)
        table.refuse((at < 0) & (table.text("et") == "dcline") & (parts == "q"), "prices a DC line's reactive power")
        table.assume(at < 0, "A cost is left out because its element is missing, out of service or not controllable")
        used = np.flatnonzero(at >= 0)
        repeated = np.bincount(at[used], minlength=len(slope)) + priced > 1
        table.where(used).refuse(repeated[at[used]], "is not the only cost of its element")
        priced[at[used]] = True
        return used, at[used]

    for part, names in _TERMS.items():
        terms = np.array([poly.number(name, 0) for name in names])
        given = np.flatnonzero(terms.any(axis=0))
        table = poly.where(given)
        used, at = claim(table, texts([part] * len(table)))
        (c2, c1, c0), a, b = terms[:, given[used]], slope[at], offset[at]
        rows[at, Cost.COST : Cost.COST + 3] = np.c_[c2 * a**2, (2 * c2 * b + c1) * a, (c2 * b + c1) * b + c0]
    for row, at in zip(*claim(pwl, pwl.text("power_type")), strict=True):
        points = np.c_[(curves[row][:, 0] - offset[at]) / slope[at], curves[row][:, 1]][:: 1 if slope[at] > 0 else -1]
        rows[at, : Cost.COST + points.size] = np.r_[CostModel.PW_LINEAR, 0, 0, len(points), points.flat]

    reactive = priced[len(units) : 2 * len(units)].any()
    fields = {"gencost": rows[: len(units) * (1 + reactive)]}
    return fields | ({"dclinecost": rows[2 * len(units) :]} if priced[2 * len(units) :].any() else {})


def _owners(costs: Table) -> list[str]:
    """The label of the element that each row prices."""
    kinds = costs.text("et")
    costs.refuse(~np.isin(kinds, _PRICED), f"needs one of {', '.join(_PRICED)} for et")
    return [f"{kind} {index:.17g}" for kind, index in zip(kinds, costs.number("element"), strict=True)]


def _breakpoints(pwl: Table, row: int) -> Floats:
    """Rows of power and cost, from pieces [from, to, price]. The first piece's line passes through zero."""
    try:
        start, end, price = np.array(pwl.raw("points")[row], float).reshape(len(pwl.raw("points")[row]), 3).T
        valid = 0 < len(start) < MAX_BREAKPOINTS and (start[1:] == end[:-1]).all()
    except (ValueError, TypeError, OverflowError):
        valid = False
    pwl.where(np.array([row])).refuse(np.array([not valid]), "needs points [from, to, price] that follow on each other")
    return np.c_[np.r_[start[0], end], np.cumsum(np.r_[start[0] * price[0], (end - start) * price])]
