"""The couplers whose flows are variables of their own.

In w, c and s, a coupler's flow has coefficients of up to 1e9. They would swamp the balance of its two buses, so that no
engine could meet it, and the margin for their rounding would be paid at the price of power.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.couplers import is_coupler
from sbb_lrqc.network.model import Network
from sbb_lrqc.relaxations.edges import Edges
from sbb_lrqc.relaxations.limits import SLACK, coupler_currents, series_drops


@dataclass(frozen=True, eq=False)
class Couplers:
    branch: Ints
    edge: Ints
    sign: Ints  # +1 if it points the way of its edge, and −1 if not
    current: Floats  # a limit on |I| at either end
    power: Floats  # a limit on the |S| that enters its impedance


@lru_cache(maxsize=4)
def couplers_of(network: Network, edges: Edges) -> Couplers:
    """Those whose drop is that of their edge, as it is unless a stronger branch beside them has another tap."""
    branches = network.branches
    signed = edges.between(branches.source, branches.target)
    edge, sign = abs(signed) - 1, np.sign(signed)
    same_drop = (branches.tap == edges.tap[edge]) & ((sign > 0) | (branches.tap == 1))
    at = np.flatnonzero(is_coupler(network) & same_drop)
    series_current = series_drops(network) / abs(branches.tap * branches.impedance)
    power = SLACK * series_current * network.buses.vmax[branches.source] / abs(branches.tap)
    return Couplers(at, edge[at], sign[at], coupler_currents(network)[at], power[at])
