"""What each change of one setting would save, to first order, at the prices of a local optimum."""

import numpy as np

from sbb_lrqc.arrays import Bools, Complexes, Floats
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, branch_flows
from sbb_lrqc.network.settings import with_settings, without_output


def gains(network: Network, point: OperatingPoint) -> Floats:
    """For each control, the gain from each of its `choices`. The point needs its settings and prices."""
    controls, settings, prices = network.controls, point.settings, point.prices
    assert settings is not None and prices is not None
    whole, closed, running = with_settings(network, settings)
    slopes = _branch_slopes(whole, closed, point, prices) | {
        Kind.SHUNT: -prices.imag * point.vm**2,
        Kind.UNIT: -_profits(whole, running, point, prices),
    }
    slope = np.zeros(len(controls))
    for kind, of_elements in slopes.items():
        slope[controls.of_kind(kind)] = of_elements[controls.element[controls.of_kind(kind)]]
    return slope[:, None] * (settings[:, None] - controls.choices)


def _branch_slopes(whole: Network, closed: Bools, point: OperatingPoint, prices: Complexes) -> dict[Kind, Floats]:
    """How fast the cost rises with each branch's tap, its shift, and a factor on its admittance."""
    branches, flows = whole.branches, np.array(branch_flows(whole, point))
    ends = np.array([branches.source, branches.target])

    # A change dS at an end costs Re(weight · dS): its bus's price, and the multiplier of its limit.
    thermal, angular = np.zeros((2, 2, len(branches)))
    if (mu := point.multipliers) is not None:
        thermal[:, closed], angular[:, closed] = (mu.sf, mu.st), (mu.angmin, mu.angmax)
    vm = point.vm[ends]
    thermal /= np.where(branches.current * vm < branches.rating, vm, 1.0)  # where the limit is on |S| / V
    weight = (prices[ends] + thermal * np.exp(1j * np.angle(flows))).conj()
    yff, _, _, ytt = branches.admittances
    own = np.array([yff, ytt]).conj() * vm**2
    cross = flows - own
    by_tap = -(weight * (cross + [[2], [0]] * own)).real.sum(axis=0) / abs(branches.tap)
    by_shift = (weight * [[-1j], [1j]] * cross).real.sum(axis=0)
    theta = point.va[branches.source] - point.va[branches.target]
    by_admittance = (weight * flows).real.sum(axis=0) + angular.sum(axis=0) * abs(theta)
    return {Kind.TAP: closed * by_tap, Kind.SHIFT: closed * by_shift, Kind.SWITCH: by_admittance}


def _profits(network: Network, running: Bools, point: OperatingPoint, prices: Complexes) -> Floats:
    """What each generator earns beyond its cost: at its output if it runs, and else at the best of a few."""
    generators, costs, segments = network.generators, network.polynomials, network.segments
    idle = without_output(network, np.ones(len(generators), bool)).polynomials.constant
    price = np.r_[prices.real[generators.bus], prices.imag[generators.bus]]

    def earned(outputs: Floats) -> Floats:
        profit = (price - costs.quadratic * outputs - costs.linear) * outputs - (costs.constant - idle)
        profit[np.unique(segments.output)] -= segments.heights(outputs)
        return profit

    most = abs(network.buses.demand).sum()  # stands in for a missing limit
    lower, upper = (np.clip(side, generators.lower, generators.upper) for side in (-most, most))
    best = np.max([earned(outputs) for outputs in np.linspace(lower, upper, 9)], axis=0)
    return np.where(np.tile(running, 2), earned(point.outputs), best).reshape(2, -1).sum(axis=0)
