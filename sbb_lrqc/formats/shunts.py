"""Branch shunts that MATPOWER's model lacks: conductance, and charging that differs between the ends."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.case import LARGEST, Case
from sbb_lrqc.formats.columns import Branch, Bus, BusType

# Named as pandapower's converter names them. With g, Δg and Δb for these, and b for BR_B, the from end has
# the admittance (g + jb) / 2, behind the tap, and the to end has (g + Δg + j(b + Δb)) / 2.
SHUNT_FIELDS = ("branch_g", "branch_g_asym", "branch_b_asym")


def fold_branch_shunts(case: Case) -> Case:
    """Move them to the buses, which leaves the power flow as it was.

    A rating would then miss their share of the flow, so `branch_shunts` lists the rated branches for refusal.
    """
    if not any(name in case.fields for name in SHUNT_FIELDS):
        return case
    bus, branch = case.rows("bus", needs=Bus.VMIN + 1), case.rows("branch", needs=Branch.BR_STATUS + 1)
    g, more_g, more_b = (_column(case, name, len(branch)) for name in SHUNT_FIELDS)
    source, target = branch.find(Branch.F_BUS, bus), branch.find(Branch.T_BUS, bus)
    live = bus[Bus.BUS_TYPE] != BusType.NONE
    active = (branch[Branch.BR_STATUS] != 0) & live[source] & live[target]
    ratio = np.where(branch[Branch.TAP] == 0, 1.0, branch[Branch.TAP])
    at_source, at_target = g / 2 / ratio**2, (g + more_g + 1j * more_b) / 2

    added = np.zeros(len(bus), complex)
    np.add.at(added, np.r_[source[active], target[active]], np.r_[at_source[active], at_target[active]])
    matrix = bus.values.copy()
    matrix[:, [Bus.GS, Bus.BS]] += np.c_[added.real, added.imag] * case.base_mva()
    fields = {name: value for name, value in case.fields.items() if name not in SHUNT_FIELDS}
    rated = active & (branch[Branch.RATE_A] != 0) & ((at_source != 0) | (at_target != 0))
    if rated.any():
        fields["branch_shunts"] = np.c_[branch.index + 1.0, g, more_g, more_b][rated]
    return replace(case, fields=fields | {"bus": matrix})


def _column(case: Case, name: str, size: int) -> Floats:
    try:
        column = np.array(case.fields.get(name, np.zeros(size)), float).reshape(size)
    except (ValueError, TypeError):
        case.fail(f"{name} must hold one number for each branch", name)
    if not (abs(column) <= LARGEST).all():
        case.fail(f"{name} has a NaN, infinite or huge value", name)
    return column
