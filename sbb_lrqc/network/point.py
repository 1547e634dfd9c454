"""An operating point, its cost, and the independent check that decides whether it counts."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import bus_pairs

FEASIBILITY_TOLERANCE = 1e-6  # per unit, or radians


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages and outputs, per unit and in radians."""

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
    prices: Complexes | None = None  # cost per hour of one more per unit of P (real) and Q (imaginary) demand

    @property
    def voltage(self) -> Complexes:
        return self.vm * np.exp(1j * self.va)

    @property
    def outputs(self) -> Floats:
        return np.concatenate([self.pg, self.qg])


def branch_flows(network: Network, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """The complex power entering each branch at its from end and at its to end."""
    yff, yft, ytf, ytt = network.branches.admittances
    vf, vt = point.voltage[network.branches.source], point.voltage[network.branches.target]
    return vf * np.conj(yff * vf + yft * vt), vt * np.conj(ytf * vf + ytt * vt)


def mismatch(network: Network, point: OperatingPoint) -> Complexes:
    """Generation less demand, shunt draw and outflow at each bus."""
    surplus = -network.buses.demand - network.buses.shunt.conj() * point.vm**2
    sf, st = branch_flows(network, point)
    np.add.at(surplus, network.generators.bus, point.pg + 1j * point.qg)
    np.subtract.at(surplus, network.branches.source, sf)
    np.subtract.at(surplus, network.branches.target, st)
    return surplus


def cost(network: Network, point: OperatingPoint) -> float:
    outputs, polynomials, segments = point.outputs, network.polynomials, network.segments
    piecewise = np.full(len(outputs), -np.inf)
    np.maximum.at(piecewise, segments.output, segments.slope * outputs[segments.output] + segments.intercept)
    smooth = (polynomials.quadratic * outputs + polynomials.linear) * outputs + polynomials.constant
    return float(smooth.sum() + piecewise[np.unique(segments.output)].sum())


def max_violation(network: Network, point: OperatingPoint) -> float:
    """The largest residual of any constraint; inf if the point is not finite."""
    if not np.isfinite(np.concatenate([point.vm, point.va, point.outputs])).all():
        return np.inf
    buses, generators, branches, couplings = (
        network.buses,
        network.generators,
        network.branches,
        network.couplings,
    )
    surplus, (sf, st) = mismatch(network, point), branch_flows(network, point)
    coupled = couplings.p * point.pg[couplings.generator] + couplings.q * point.qg[couplings.generator]
    residuals = (
        abs(surplus.real),
        abs(surplus.imag),
        np.maximum(abs(sf), abs(st)) - branches.rating,
        abs(point.va - buses.angle)[buses.reference],
        _outside(point.vm, buses.vmin, buses.vmax),
        _outside(point.outputs, generators.lower, generators.upper),
        _outside(point.va[branches.source] - point.va[branches.target], *angle_limits(network)),
        _outside(coupled, couplings.lower, couplings.upper),
    )
    return float(np.concatenate(residuals).max(initial=0.0))


def angle_limits(network: Network) -> tuple[Floats, Floats]:
    """Each branch's limits on θ_from − θ_to, as its pair enforces them; infinite for an unlimited pair."""
    pairs = bus_pairs(network)
    lower = np.where(pairs.limited, pairs.lower, -np.inf)[pairs.of_branch]
    upper = np.where(pairs.limited, pairs.upper, np.inf)[pairs.of_branch]
    return np.where(pairs.sign > 0, lower, -upper), np.where(pairs.sign > 0, upper, -lower)


def _outside(value: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - value, value - upper)
