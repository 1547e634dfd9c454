"""Limits on the outputs [pg, qg] within which an optimum lies. A bound needs finite ones, and a case may give none."""

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.minima import least_linear
from sbb_lrqc.checker.trade import balances, without_trade
from sbb_lrqc.network.model import HUGE_OUTPUT, Network


@np.errstate(all="ignore")
def narrowed(network: Network, limits: Floats, need: Floats) -> Floats:
    """`limits`, cut down by the range `need` of each balance's total output.

    For each feasible point, one with the same voltages and no greater cost remains. Limits may cross if there is none.
    """
    limits = _implied(network, limits, need)
    return _implied(network, without_trade(network, limits, abs(need).max(axis=0)), need)


def pooled(network: Network) -> Floats:
    """The outputs' own limits. Those of one balance that differ in nothing else hand their ranges to the first."""
    count, costs = len(network.generators), network.polynomials
    coupled, lines = network.couplings.generator, network.dclines
    tied = np.r_[network.segments.output, coupled, coupled + count, lines.source, lines.target]
    tied = np.r_[tied, np.flatnonzero(costs.quadratic)]
    kind = np.array([balances(network), costs.linear, np.zeros(2 * count)])
    kind[2, tied] = 1 + tied
    _, first, pool = np.unique(kind, axis=1, return_index=True, return_inverse=True)
    low, high = (
        Ball.of(x).sums(first[pool.ravel()], 2 * count) for x in (network.generators.lower, network.generators.upper)
    )
    return np.array([low.lower, high.upper])


def same(group: Ints) -> tuple[Ints, Ints]:
    """All ordered pairs of places that are in one group."""
    count = len(group)
    member = sparse.csr_array((np.ones(count), (np.arange(count), group)), shape=(count, group.max(initial=0) + 1))
    return (member @ member.T).nonzero()


def within(limits: Floats, low: Ball, high: Ball) -> Floats:
    return np.array([np.maximum(limits[0], low.lower), np.minimum(limits[1], high.upper)])


def _implied(network: Network, limits: Floats, need: Floats) -> Floats:
    """What the linear constraints leave of the limits. Each round carries them across one more DC line."""
    for _ in range(1 + len(network.dclines)):
        before = limits
        limits = _by_balance(network, _across_dclines(network, _by_coupling(network, limits)), need)
        if (limits == before).all():
            break
    return _across_dclines(network, limits)


def _by_balance(network: Network, limits: Floats, need: Floats) -> Floats:
    """An output is its balance's total less the others."""
    balance = balances(network)
    this, other = same(balance)
    this, other = this[this != other], other[this != other]
    least, most = (Ball.of(limit[other]).sums(this, len(balance)) for limit in limits)
    return within(limits, need[0, balance] - most, need[1, balance] - least)


def _across_dclines(network: Network, limits: Floats) -> Floats:
    """pg_to = −((1 − loss1) pg_from + loss0)."""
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
        rises, falls = (a > 0) & (limits[1, x] >= HUGE_OUTPUT), (a < 0) & (limits[0, x] <= -HUGE_OUTPUT)
        np.minimum.at(limits[1], x[rises], most[rises])
        np.maximum.at(limits[0], x[falls], -most[falls])
    return limits
