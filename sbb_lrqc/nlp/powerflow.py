"""Newton's power flow from an operating point's set points."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, mismatch
from sbb_lrqc.network.topology import island_roots
from sbb_lrqc.nlp.equations import equations_of

ITERATIONS = 30
TOLERANCE = 1e-8  # per unit


def power_flow(network: Network, setpoints: OperatingPoint, budget: Budget) -> OperatingPoint | None:
    """The balanced point that keeps the set points, whatever limits it breaks; None if Newton finds none.

    Each island's largest generator takes up the active imbalance. A bus holds its voltage if it has that
    generator or any reactive range; all other outputs stay as they are.
    """
    buses, generators, root = network.buses, network.generators, island_roots(network)
    slack = _slack_generators(network, root)
    reach = generators.qmax - generators.qmin
    regulating = np.union1d(slack, np.flatnonzero(reach > 0))
    anchor = np.arange(len(buses))  # by root; an island without generators is anchored at its root
    anchor[root[generators.bus[slack]]] = generators.bus[slack]
    free = np.ones((2, len(buses)), bool)
    free[:, anchor[root]] = False
    free[1, generators.bus[regulating]] = False

    x = _newton(network, setpoints, np.flatnonzero(free), budget)
    if x is None:
        return None
    va, vm = np.split(x, 2)
    va = va + (buses.angle - va)[root]
    pg, qg = setpoints.pg.copy(), setpoints.qg.copy()
    surplus = mismatch(network, OperatingPoint(vm, va, pg, qg))
    pg[slack] -= surplus.real[generators.bus[slack]]
    at = generators.bus[regulating]
    qg[regulating] -= surplus.imag[at] * _shares(reach[regulating], at)
    point = OperatingPoint(vm, va, pg, qg)
    return point if abs(mismatch(network, point)).max() <= FEASIBILITY_TOLERANCE and (vm > 0).all() else None


def _newton(network: Network, start: OperatingPoint, free: Ints, budget: Budget) -> Floats | None:
    """Solves the rows `free` of [P, Q] for the entries `free` of [va, vm]."""
    equations, injection = equations_of(network, flows=False), -network.buses.demand
    np.add.at(injection, network.generators.bus, start.pg + 1j * start.qg)
    wanted, x = np.r_[injection.real, injection.imag], np.r_[start.va, start.vm]
    positions = equations.jacobian_pattern.rows, equations.jacobian_pattern.columns
    rounding = np.finfo(float).eps * abs(equations.mutual).max(initial=0.0)  # of a flow, which for a coupler is more
    with np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            arcs = equations.arcs(x)
            residual = equations.values(arcs)[free] - wanted[free]
            if abs(residual).max(initial=0.0) <= max(TOLERANCE, 3 * rounding):
                return x
            if budget.expired or not np.isfinite(residual).all():
                break
            jacobian = sparse.csr_array((equations.jacobian(arcs), positions), shape=(equations.rows, len(x)))
            try:
                x[free] -= splu(jacobian[free][:, free].tocsc()).solve(residual)
            except RuntimeError:  # singular
                break
    return None


def _slack_generators(network: Network, root: Ints) -> Ints:
    by_size = np.lexsort((-network.generators.pmax, network.generators.row == 0))  # the ends of DC lines last
    return by_size[np.unique(root[network.generators.bus[by_size]], return_index=True)[1]]


def _shares(reach: Floats, bus: Ints) -> Floats:
    """Each generator's part of its bus's reactive change, by its range. Clipping covers none and no end."""
    weight = np.clip(reach, 1e-9, 1e9)
    return weight / np.bincount(bus, weight)[bus]
