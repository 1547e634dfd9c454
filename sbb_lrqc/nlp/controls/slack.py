"""A network in which any bus may miss its balance, so that even infeasible settings have prices to follow."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.network.model import Generators, Network, Polynomials
from sbb_lrqc.network.point import OperatingPoint


def with_slack(network: Network) -> Network:
    """Each bus gains a generator that gives P and Q, and one that takes them. Their use is the only cost."""
    size, most = len(network.buses), 1 + abs(network.buses.demand).sum()
    sign = np.repeat([1.0, -1.0], size)
    lower, upper = most * np.minimum(sign, 0), most * np.maximum(sign, 0)
    slack = Generators(np.zeros(2 * size, int), np.tile(np.arange(size), 2), lower, upper, lower, upper)
    linear = np.tile(np.r_[np.zeros(len(network.generators)), sign], 2)
    return replace(
        network,
        generators=network.generators.joined(slack),
        polynomials=Polynomials(0 * linear, linear, 0 * linear),
        segments=network.segments.where(np.zeros(0, int)),
    )


def fitted(point: OperatingPoint, network: Network) -> OperatingPoint:
    """The point with the network's number of generators. Any new ones are idle."""
    pg, qg = (np.r_[output, np.zeros(2 * len(network.buses))] for output in (point.pg, point.qg))
    count = len(network.generators)
    return OperatingPoint(point.vm, point.va, pg[:count], qg[:count], settings=point.settings)
