"""Settings that plainly have no operating point, which Ipopt would take many iterations to give up on."""

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.network.box import Interval
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE
from sbb_lrqc.network.topology import island_labels


def cannot_balance(plain: Network, susceptance: Interval | None = None) -> bool:
    """Whether an island lacks active power, or a bus needs more than its branches can carry.

    `susceptance` is the range of each bus's shunt, if it may move. No tap matters here.
    """
    buses, generators, branches = plain.buses, plain.generators, plain.branches
    susceptance = susceptance or Interval(buses.shunt.imag, buses.shunt.imag)

    def surplus(lower: Floats, upper: Floats, demand: Floats, shunt: Interval) -> Interval:
        """The range of what each bus can feed into its branches, within the check's tolerance."""
        fed = np.array(shunt)[:, None] * np.array([buses.vmin, buses.vmax]) ** 2
        least, most = (np.bincount(generators.bus, side, len(buses)) - demand for side in (lower, upper))
        return Interval(least + fed.min(axis=(0, 1)) - room, most + fed.max(axis=(0, 1)) + room)

    room = FEASIBILITY_TOLERANCE * (1 + np.bincount(generators.bus, minlength=len(buses)))
    p = surplus(generators.pmin, generators.pmax, buses.demand.real, Interval(-buses.shunt.real, -buses.shunt.real))
    q = surplus(generators.qmin, generators.qmax, buses.demand.imag, susceptance)

    island = island_labels(len(buses), branches.source, branches.target)
    gaining = (branches.impedance.real < 0) | (branches.shunt_from.real < 0) | (branches.shunt_to.real < 0)
    short = np.bincount(island, p.upper) < 0
    short[island[branches.source[gaining]]] = False

    ends = np.r_[branches.source, branches.target]
    carried = np.minimum(np.tile(branches.rating, 2), np.tile(branches.current, 2) * buses.vmax[ends])
    needed = np.hypot(np.clip(0.0, *p), np.clip(0.0, *q))
    return bool(short.any() or (needed > np.bincount(ends, carried + FEASIBILITY_TOLERANCE, len(buses))).any())
