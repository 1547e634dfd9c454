"""The couplers whose flows are variables of their own.

In w, c and s, a coupler's flow has coefficients of up to 1e9. They would swamp the balance of its two buses, so that no
engine could meet it, and the margin for their rounding would be paid at the price of power.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.couplers import is_coupler
from sbb_lrqc.network.graph import Graph
from sbb_lrqc.relaxations.limits import SLACK, coupler_currents, series_drops


@dataclass(frozen=True, eq=False)
class Couplers:
    branch: Ints
    current: Floats  # a limit on |I| at either end
    power: Floats  # a limit on the |S| that enters its impedance

    @classmethod
    def of(cls, graph: Graph) -> "Couplers":
        """Those whose drop is that of their pair, as it is unless a stronger branch beside them has another tap."""
        network, branches, pairs = graph.network, graph.network.branches, graph.pairs
        same_drop = (branches.tap == graph.tap[pairs.of_branch]) & ((pairs.sign > 0) | (branches.tap == 1))
        at = np.flatnonzero(is_coupler(network) & same_drop)
        series_current = series_drops(network) / abs(branches.tap * branches.impedance)
        power = SLACK * series_current * network.buses.vmax[branches.source] / abs(branches.tap)
        return cls(at, coupler_currents(network)[at], power[at])
