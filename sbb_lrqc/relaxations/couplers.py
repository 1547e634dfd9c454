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
    sign: Ints  # −1 if it runs against its edge
    current: Floats  # a limit on |I| at either end
    power: Floats  # a limit on the |S| that enters its impedance


@lru_cache(maxsize=4)
def couplers_of(network: Network, edges: Edges) -> Couplers:
    """Those whose drop is that of their edge, as it is unless the edge has another tap. `network` has no controls."""
    branches, at = network.branches, np.flatnonzero(is_coupler(network))
    signed = np.asarray(edges.index[branches.source[at], branches.target[at]]).ravel() if len(at) else at
    edge, sign, tap = abs(signed) - 1, np.sign(signed), branches.tap[at]
    same_drop = (tap == edges.tap[edge]) & ((sign > 0) | (tap == 1))
    at = at[same_drop]

    series_current = series_drops(network) / abs(branches.tap * branches.impedance)
    power = SLACK * series_current * network.buses.vmax[branches.source] / abs(branches.tap)
    return Couplers(at, edge[same_drop], sign[same_drop], coupler_currents(network)[at], power[at])
