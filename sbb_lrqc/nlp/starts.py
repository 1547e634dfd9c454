"""Starting points for Ipopt."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sbb_lrqc.arrays import Floats
from sbb_lrqc.network.model import HUGE_OUTPUT, Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.network.topology import Forest, Pairs, bus_pairs, spanning_forest

# Level voltages make a poor start where taps would drive this share of the demand, or windings shift by 30° or more.
CIRCULATING = 0.25
WINDING_SHIFT = np.radians(29)


@lru_cache(maxsize=4)
def pairs_and_forest(network: Network) -> tuple[Pairs, Forest]:
    pairs = bus_pairs(network)
    return pairs, spanning_forest(network, pairs)


def start_sequence(network: Network) -> Iterator[OperatingPoint]:
    """The flat start, the other of `level_start` and `no_load_start`, and then seeded random ones without end."""
    yield from (start(network) for start in _plain_starts(network))
    rng = np.random.default_rng(0)
    while True:
        yield random_start(network, rng)


def flat_start(network: Network) -> OperatingPoint:
    """Level voltages, or where taps and phase shifts make those a poor start, the voltages at no load."""
    return _plain_starts(network)[0](network)


def level_start(network: Network) -> OperatingPoint:
    """Voltages of 1 at their island's reference angle, and outputs midway between their limits."""
    buses, (_, forest) = network.buses, pairs_and_forest(network)
    va = np.where(buses.reference, buses.angle, buses.angle[forest.root])
    pg, qg = np.split(np.mean(_output_range(network), axis=0), 2)
    return OperatingPoint(np.clip(1.0, buses.vmin, buses.vmax), va, pg, qg)


def no_load_start(network: Network) -> OperatingPoint:
    """The voltages that drive the least current, given the taps and phase shifts.

    At level voltages, a short line next to a transformer can carry thousands of times its rating.
    """
    buses, branches, flat = network.buses, network.branches, level_start(network)
    pairs, _ = pairs_and_forest(network)
    tap = np.append(branches.tap, 1.0)[pairs.lead]
    # A weak pull to the middle of each range sets the level; the taps set the ratios.
    level = np.log((buses.vmin + buses.vmax) / 2)
    vm = np.exp(level + _correction(network, level, np.log(abs(tap)), pull=10.0))
    return start_from(network, vm, _idle_angles(network), flat.pg, flat.qg)


def random_start(network: Network, rng: np.random.Generator) -> OperatingPoint:
    """Uniform outputs, and voltages and angles whose level and spread are random too."""
    buses, (pairs, _) = network.buses, pairs_and_forest(network)
    # Other optima tend to have whole regions at low voltage, which independent draws seldom give.
    height = rng.uniform() + rng.uniform() * rng.uniform(-0.5, 0.5, len(buses))
    vm = buses.vmin + np.clip(height, 0, 1) * (buses.vmax - buses.vmin)
    # Wide spreads wind round loops, and narrow ones converge most often.
    idle, anywhere = _idle_angles(network), pairs.lower + rng.random(len(pairs)) * (pairs.upper - pairs.lower)
    theta = idle + rng.uniform() ** 2 * (anywhere - idle)
    pg, qg = np.split(rng.uniform(*_output_range(network)), 2)
    return start_from(network, vm, theta, pg, qg)


def start_from(network: Network, vm: Floats, theta: Floats, pg: Floats, qg: Floats) -> OperatingPoint:
    """The point whose bus angles best fit `theta`, each pair's angle difference, as a relaxation gives them.

    Summing along the forest fixes each loop's winding. Least squares then moves what the loops fail to close
    onto the weakest lines, where it drives the least flow.
    """
    buses, (pairs, forest) = network.buses, pairs_and_forest(network)
    va = np.where(buses.reference, buses.angle, buses.angle[forest.root] + forest.paths @ theta)
    turns = np.round((va[pairs.source] - va[pairs.target] - theta) / (2 * np.pi))
    theta = theta + np.where(forest.linked, 0.0, 2 * np.pi * turns)
    return OperatingPoint(np.clip(vm, buses.vmin, buses.vmax), va + _correction(network, va, theta), pg, qg)


def turned_to_references(network: Network, point: OperatingPoint) -> OperatingPoint:
    """The same flows, with each island turned as a whole to its reference angle."""
    _, forest = pairs_and_forest(network)
    return OperatingPoint(point.vm, point.va + (network.buses.angle - point.va)[forest.root], point.pg, point.qg)


def _plain_starts(network: Network) -> list[Callable[[Network], OperatingPoint]]:
    branches = network.branches
    circulating = abs((1 / branches.tap - 1) / branches.impedance).sum()
    turned = (abs(np.angle(branches.tap)) > WINDING_SHIFT).any()
    mild = circulating <= CIRCULATING * abs(network.buses.demand).sum() and not turned
    return [level_start, no_load_start] if mild else [no_load_start, level_start]


def _idle_angles(network: Network) -> Floats:
    """Each pair's phase shift, give or take whole turns, as nearly as its limits allow."""
    pairs, _ = pairs_and_forest(network)
    shift = np.angle(np.append(network.branches.tap, 1.0)[pairs.lead])
    turns = shift + 2 * np.pi * np.array([[0], [1], [-1]])
    allowed = np.clip(turns, pairs.lower, pairs.upper)
    return allowed[abs(allowed - turns).argmin(axis=0), np.arange(len(pairs))]


def _correction(network: Network, values: Floats, differences: Floats, pull: float = 0.0) -> Floats:
    """The step d that minimises Σ |y| (Δ(values + d) − differences)² + pull · |d|² over the pairs.

    Without a pull, the reference buses stay put.
    """
    size, (pairs, _) = len(network.buses), pairs_and_forest(network)
    free, step = np.flatnonzero(~network.buses.reference | (pull > 0)), np.zeros(size)
    if len(free):
        identity = sparse.eye_array(size, format="csr")
        incidence = identity[pairs.source] - identity[pairs.target]
        strength = np.bincount(pairs.of_branch, 1 / abs(network.branches.impedance), len(pairs))
        weighted = incidence.T.multiply(strength).tocsr()
        normal = (weighted @ incidence + pull * identity)[free][:, free]
        step[free] = spsolve(normal.tocsc(), (weighted @ (differences - incidence @ values))[free])
    return step


def _output_range(network: Network) -> tuple[Floats, Floats]:
    """The limits of [pg, qg], with the size of the whole demand standing in for none."""
    lower, upper = network.generators.lower, network.generators.upper
    centre, reach = np.clip(0.0, lower, upper), abs(network.buses.demand).sum()
    return np.where(lower > -HUGE_OUTPUT, lower, centre - reach), np.where(upper < HUGE_OUTPUT, upper, centre + reach)
