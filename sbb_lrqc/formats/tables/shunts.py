"""Branch shunts that MATPOWER's matrices lack: conductance, and charging that differs between the ends.

The field `branch_end_shunt` holds [G_FROM, B_FROM, G_TO, B_TO] for each branch, per unit and beside BR_B.
"""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Complexes, Ints
from sbb_lrqc.formats.tables.case import LARGEST, Case, Rows
from sbb_lrqc.formats.tables.columns import Branch, Bus
from sbb_lrqc.network.model import Network

# Named as pandapower's converter names them. With g, Δg and Δb for these, and b for BR_B, the from end has
# the admittance (g + jb) / 2, behind the tap, and the to end has (g + Δg + j(b + Δb)) / 2.
SHUNT_FIELDS = ("branch_g", "branch_g_asym", "branch_b_asym")


def end_shunts(branch: Rows) -> tuple[Complexes, Complexes]:
    shunts = branch.case.beside("branch", "branch_end_shunt", 4)[branch.index]
    branch.refuse(~(abs(shunts) <= LARGEST), "has a NaN, infinite or huge shunt")
    return shunts[:, 0] + 1j * shunts[:, 1], shunts[:, 2] + 1j * shunts[:, 3]


def gather_branch_shunts(case: Case) -> Case:
    """Bring them all into `branch_end_shunt`, from pandapower's fields and out of a written case's buses."""
    if "branch" in case.fields and any(name in case.fields for name in SHUNT_FIELDS):
        g, more_g, more_b = (case.beside("branch", name) for name in SHUNT_FIELDS)
        shunts = case.beside("branch", "branch_end_shunt", 4) + np.c_[g, np.zeros(len(g)), g + more_g, more_b] / 2
        case = case.with_fields(branch_end_shunt=shunts if shunts.any() else None, **dict.fromkeys(SHUNT_FIELDS))
    if "bus_end_shunt" in case.fields:
        bus = case.rows("bus", needs=Bus.VMIN + 1).values
        bus[:, [Bus.GS, Bus.BS]] -= case.beside("bus", "bus_end_shunt", 2)
        case = case.with_fields(bus=bus, bus_end_shunt=None)
    return case


def fold_for_matpower(fields: dict[str, Any], network: Network, rows: Ints) -> None:
    """Add them to the buses in `rows`, so that MATPOWER gets the same power flow, and record what was added."""
    closed = fields["branch"][network.branches.row - 1, Branch.BR_STATUS] == 1
    added = network.branches.shunts_by_bus(len(network.buses), closed) * network.base_mva
    if added.any():
        fields["bus_end_shunt"] = np.zeros((len(fields["bus"]), 2))
        fields["bus_end_shunt"][rows] = np.c_[added.real, added.imag]
        fields["bus"][:, [Bus.GS, Bus.BS]] += fields["bus_end_shunt"]
