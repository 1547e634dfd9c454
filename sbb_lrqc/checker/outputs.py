"""Limits on the outputs [pg, qg] within which an optimum lies. A bound needs finite ones, and a case may give none."""

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.indices import pairs_within
from sbb_lrqc.checker.minima import least_linear
from sbb_lrqc.checker.trade import balances, without_trade
from sbb_lrqc.network.model import HUGE_OUTPUT, Network


@np.errstate(all="ignore")
def narrowed(network: Network, limits: Floats, need: Floats) -> Floats:
    """`limits`, cut down by the range `need` of each balance's total output.

    For each feasible point, one with the same voltages and no greater cost remains. Limits may cross if there is none.
    """
    limits = _implied(network, limits, need)
    limits = without_trade(network, limits, abs(need).max(axis=0))
    return _implied(network, limits, need)


def pooled(network: Network) -> Floats:
    """The outputs' own limits. Those of one balance that differ in nothing else hand their ranges to the first."""
    generators, costs, lines = network.generators, network.polynomials, network.dclines
    count = 2 * len(generators)
    coupled = np.r_[network.couplings.generator, network.couplings.generator + len(generators)]
    curved = np.r_[network.segments.output, np.flatnonzero(costs.quadratic)]
    special = np.r_[curved, coupled, lines.source, lines.target]
    mark = np.zeros(count)
    mark[special] = 1 + special  # so that each of these differs from all others

    traits = np.array([balances(network), costs.linear, mark])
    _, first, pool = np.unique(traits, axis=1, return_index=True, return_inverse=True)
    heir = first[pool.ravel()]
    low = Ball.of(generators.lower).sums(heir, count)
    high = Ball.of(generators.upper).sums(heir, count)
    return np.array([low.lower, high.upper])


def within(limits: Floats, low: Ball, high: Ball) -> Floats:
    """What is left of the limits between `low` and `high`."""
    return np.array([np.maximum(limits[0], low.lower), np.minimum(limits[1], high.upper)])


def _implied(network: Network, limits: Floats, need: Floats) -> Floats:
    """What the linear constraints leave of the limits. Each round carries them across one more DC line."""
    for _ in range(1 + len(network.dclines)):
        before = limits
        limits = _by_coupling(network, limits)
        limits = _across_dclines(network, limits)
        limits = _by_balance(network, limits, need)
        if (limits == before).all():
            break
    return _across_dclines(network, limits)


def _by_balance(network: Network, limits: Floats, need: Floats) -> Floats:
    """An output is its balance's total less the others."""
    balance = balances(network)
    this, other = pairs_within(balance)
    distinct = this != other
    this, other = this[distinct], other[distinct]
    others_least = Ball.of(limits[0, other]).sums(this, len(balance))
    others_most = Ball.of(limits[1, other]).sums(this, len(balance))
    return within(limits, need[0, balance] - others_most, need[1, balance] - others_least)


def _across_dclines(network: Network, limits: Floats) -> Floats:
    """pg_to = −((1 − loss1) pg_from + loss0). Each end falls as the other rises, so lower and upper change places."""
    lines, limits = network.dclines, limits.copy()
    kept = 1 - Ball.of(lines.loss1)
    arriving = -(limits[:, lines.source] * kept + lines.loss0)
    limits[:, lines.target] = within(limits[:, lines.target], arriving[1], arriving[0])
    leaving = -(Ball.of(limits[:, lines.target]) + lines.loss0) * kept.inverse()
    limits[:, lines.source] = within(limits[:, lines.source], leaving[1], leaving[0])
    return limits


def _by_coupling(network: Network, limits: Floats) -> Floats:
    """a x + b y ≤ upper gives ±x ≤ (upper − the least b y) / |a|. Limits of ordinary size are good enough already."""
    couplings, limits = network.couplings, limits.copy()
    pg, qg = couplings.generator, couplings.generator + len(network.generators)
    for x, a, y, b in ((pg, couplings.p, qg, couplings.q), (qg, couplings.q, pg, couplings.p)):
        room = couplings.upper - Ball.of(least_linear(Ball.of(b), *limits[:, y]))
        most = (room * Ball.of(abs(a)).inverse()).upper
        caps = (a > 0) & (limits[1, x] >= HUGE_OUTPUT)
        floors = (a < 0) & (limits[0, x] <= -HUGE_OUTPUT)
        np.minimum.at(limits[1], x[caps], most[caps])
        np.maximum.at(limits[0], x[floors], -most[floors])
    return limits
