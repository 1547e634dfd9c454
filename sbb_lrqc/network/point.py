"""An operating point, its cost, and the independent check that decides whether it counts.

`cost` and `max_violation` take any network. The other functions take a plain one, as `at_settings` gives.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.multipliers import Multipliers
from sbb_lrqc.network.settings import allowed, at_settings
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
    multipliers: Multipliers | None = None  # of the plain network that the settings make
    settings: Floats | None = None  # of the network's controls; None for the case's own

    @property
    def voltage(self) -> Complexes:
        return self.vm * np.exp(1j * self.va)

    @property
    def outputs(self) -> Floats:
        return np.concatenate([self.pg, self.qg])


def branch_flows(network: Network, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """The complex power entering each branch at its from end and at its to end."""
    voltage, current = _terminals(network, point)
    sf, st = voltage * current.conj()
    return sf, st


def branch_loading(network: Network, point: OperatingPoint) -> Floats:
    """Each branch's flow at its busier end, as a fraction of its tightest limit; 0 if it has none."""
    power, current = _peaks(network, point)
    return np.maximum(power / network.branches.rating, current / network.branches.current)


def dcline_flows(network: Network, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """With MATPOWER's signs: P leaves the from bus and arrives at the to bus, and Q enters both."""
    source, target = network.dclines.source, network.dclines.target
    return -point.pg[source] + 1j * point.qg[source], point.pg[target] + 1j * point.qg[target]


def mismatch(network: Network, point: OperatingPoint) -> Complexes:
    """Generation less demand, shunt draw and outflow at each bus."""
    surplus = -network.buses.demand - network.buses.shunt.conj() * point.vm**2
    sf, st = branch_flows(network, point)
    np.add.at(surplus, network.generators.bus, point.pg + 1j * point.qg)
    np.subtract.at(surplus, network.branches.source, sf)
    np.subtract.at(surplus, network.branches.target, st)
    return surplus


def cost(network: Network, point: OperatingPoint) -> float:
    network = at_settings(network, point.settings)
    outputs, polynomials = point.outputs, network.polynomials
    smooth = (polynomials.quadratic * outputs + polynomials.linear) * outputs + polynomials.constant
    return float(smooth.sum() + network.segments.heights(outputs).sum())


def residuals(network: Network, point: OperatingPoint) -> dict[str, Floats]:
    """For each kind of constraint, how far the point lies beyond it at each element; negative if within."""
    buses, generators, branches = network.buses, network.generators, network.branches
    couplings, dclines = network.couplings, network.dclines
    surplus, (power, current) = mismatch(network, point), _peaks(network, point)
    theta, (angmin, angmax) = point.va[branches.source] - point.va[branches.target], angle_limits(network)
    coupled = couplings.p * point.pg[couplings.generator] + couplings.q * point.qg[couplings.generator]
    return {
        "p_balance": abs(surplus.real),
        "q_balance": abs(surplus.imag),
        "reference": np.where(buses.reference, abs(point.va - buses.angle), 0.0),
        "vmin": buses.vmin - point.vm,
        "vmax": point.vm - buses.vmax,
        "pmin": generators.pmin - point.pg,
        "pmax": point.pg - generators.pmax,
        "qmin": generators.qmin - point.qg,
        "qmax": point.qg - generators.qmax,
        "coupling": np.maximum(couplings.lower - coupled, coupled - couplings.upper),
        "rating": power - branches.rating,
        "current": current - branches.current,
        "angmin": angmin - theta,
        "angmax": theta - angmax,
        "dc_balance": abs(point.pg[dclines.target] + (1 - dclines.loss1) * point.pg[dclines.source] + dclines.loss0),
    }


def max_violation(network: Network, point: OperatingPoint) -> float:
    """The largest residual of any constraint; inf if the point is not finite, or its settings are not allowed."""
    if not np.isfinite(np.concatenate([point.vm, point.va, point.outputs])).all():
        return np.inf
    if len(network.controls) and not allowed(
        network, network.controls.given if point.settings is None else point.settings
    ):
        return np.inf
    network = at_settings(network, point.settings)
    return float(np.concatenate(list(residuals(network, point).values())).max(initial=0.0))


def angle_limits(network: Network) -> tuple[Floats, Floats]:
    """Each branch's limits on θ_from − θ_to, as its pair enforces them; infinite for an unlimited pair."""
    pairs = bus_pairs(network)
    lower = np.where(pairs.limited, pairs.lower, -np.inf)[pairs.of_branch]
    upper = np.where(pairs.limited, pairs.upper, np.inf)[pairs.of_branch]
    return np.where(pairs.sign > 0, lower, -upper), np.where(pairs.sign > 0, upper, -lower)


def _peaks(network: Network, point: OperatingPoint) -> tuple[Floats, Floats]:
    """The greater |S|, and the greater |I|, of each branch's two ends."""
    voltage, current = _terminals(network, point)
    return abs(voltage * current).max(axis=0), abs(current).max(axis=0)


def _terminals(network: Network, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """The voltages at the from and to ends, in two rows, and the currents that enter there."""
    yff, yft, ytf, ytt = network.branches.admittances
    vf, vt = voltage = point.voltage[np.array([network.branches.source, network.branches.target])]
    return voltage, np.array([yff * vf + yft * vt, ytf * vf + ytt * vt])
