"""Limits on the currents of couplers, which are branches with next to no impedance.

The voltage limits alone let 1e9 per unit through an impedance of 1e-9, and no bound survives a range like that.
Kirchhoff's laws allow only what the rest of the network can feed in. The rules are about the series current
I = (v_from / tap − v_to) / z, and take a branch's charging and shunts as loads of its buses.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.indices import pairs_within
from sbb_lrqc.checker.outputs import narrowed, within
from sbb_lrqc.checker.trade import balances
from sbb_lrqc.network.model import HUGE_OUTPUT, Network
from sbb_lrqc.network.topology import island_labels

COUPLER = 5e-6  # per unit of impedance, below which a branch is a coupler
SHORT = 1e-3  # and below which the voltage limits leave an unlimited output a range of thousands
ROUNDS = 12  # at most. Limits that fall slowly at first soon fall quadratically


def is_coupler(network: Network) -> Bools:
    return abs(network.branches.impedance) < COUPLER


@np.errstate(all="ignore")
def ampacities(network: Network) -> Floats:
    """For each branch, a limit on |I| at both ends of every feasible point: its own, or a lower one that is implied.

    The rules hold for any set of branches. Where an output has no limit, the branches round it give it one, so short
    lines are worth the work too. They go first, since the limits are closer in a cluster of couplers alone.
    """
    branches, generators = network.branches, network.generators
    unlimited = (np.maximum(-generators.lower, generators.upper) >= HUGE_OUTPUT).any()
    short, coupler = unlimited & (abs(branches.impedance) < SHORT), is_coupler(network)
    chosen = short | coupler
    if not chosen.any() or len(network.controls):  # the rules take every tap, shunt and limit as fixed
        return branches.current
    ends = _Ends.of(network)
    series, net = _by_own_limits(network, ends), _net_injections(network)
    for joining in filter(np.any, (short, coupler)):
        series = _propagated(network, joining, ends, net, series)
    at_ends = (ends.scale * (ends.leak + series[ends.branch])).upper.reshape(2, -1).max(axis=0)
    return np.where(chosen, np.minimum(branches.current, at_ends), branches.current)


@dataclass(frozen=True, eq=False)
class _Ends:
    """All from ends, and then all to ends. The current at each is at most scale · (|I| + leak)."""

    branch: Ints
    bus: Ints
    scale: Ball  # 1 / |tap|, or 1
    leak: Ball  # the most current in its charging and its shunt

    @staticmethod
    def of(network: Network) -> "_Ends":
        branches = network.branches
        branch, bus = np.tile(np.arange(len(branches)), 2), np.r_[branches.source, branches.target]
        scale = _modulus(Ball.of(np.r_[branches.tap, np.ones(len(branches))])).inverse()
        shunt = Ball.of(branches.charging[branch]) * 0.5j + np.r_[branches.shunt_from, branches.shunt_to]
        return _Ends(branch, bus, scale, _modulus(shunt) * scale * network.buses.vmax[bus])


def _propagated(network: Network, coupler: Bools, ends: _Ends, net: Floats, series: Floats) -> Floats:
    """The limits on the series currents, with those of these couplers lowered while that gains."""
    leaks = (ends.scale * ends.leak).sums(ends.bus, len(network.buses))
    for _ in range(ROUNDS):
        before = series
        net = _by_total_balance(network, coupler, ends, net, series)
        fed = _injected(network, net) + leaks
        series = np.minimum(series, _by_losses(network, coupler, ends, fed, series))
        series = _by_current_law(coupler, ends, fed, series)
        if not (series < 0.99 * before).any():
            break
    return series


def _net_injections(network: Network) -> Floats:
    """The limits of supply less demand: for P at each bus, and then for Q."""
    buses, generators = network.buses, network.generators
    demand = np.r_[buses.demand.real, buses.demand.imag]
    any_total = np.outer([-np.inf, np.inf], np.ones(len(demand)))
    lower, upper = narrowed(network, np.array([generators.lower, generators.upper]), any_total)  # across DC lines
    least = Ball.of(lower).sums(balances(network), len(demand)) - demand
    most = Ball.of(upper).sums(balances(network), len(demand)) - demand
    return np.array([least.lower, most.upper])


def _injected(network: Network, net: Floats) -> Ball:
    """The most current in each bus's generators, load and shunt."""
    buses = network.buses
    p, q = abs(net).max(axis=0).reshape(2, -1)
    power = (Ball.of(p).square() + Ball.of(q).square()).sqrt()
    return power * Ball.of(buses.vmin).inverse() + _modulus(Ball.of(buses.shunt)) * buses.vmax


def _by_own_limits(network: Network, ends: _Ends) -> Floats:
    """What each branch's voltage limits, its rating and its limit on current allow."""
    branches, buses = network.branches, network.buses
    across = (ends.scale * buses.vmax[ends.bus]).sums(ends.branch, len(branches))
    by_voltages = across * _modulus(Ball.of(branches.impedance)).inverse()
    by_rating = Ball.of(buses.vmin[ends.bus]).inverse() * branches.rating[ends.branch]
    at_end = np.minimum(by_rating.upper, branches.current[ends.branch])
    by_ends = ends.scale.inverse() * at_end + ends.leak
    return np.minimum(by_voltages.upper, by_ends.upper.reshape(2, -1).min(axis=0))


def _by_total_balance(network: Network, coupler: Bools, ends: _Ends, net: Floats, series: Floats) -> Floats:
    """The net injections of a cluster that couplers join add up to its losses z |I|², and what else it can take."""
    branches, buses = network.branches, network.buses
    count, z = len(buses), branches.impedance[coupler]
    cluster = island_labels(count, branches.source[coupler], branches.target[coupler])
    leaving = ends.scale * (ends.leak + np.where(coupler, 0.0, series)[ends.branch])
    current = leaving.sums(ends.bus, count) + _modulus(Ball.of(buses.shunt)) * buses.vmax
    taken = (current * buses.vmax).sums(cluster, count)
    square, home = Ball.of(series[coupler]).square(), cluster[branches.source[coupler]]
    total = np.concatenate([(taken + (square * abs(part)).sums(home, count)).upper for part in (z.real, z.imag)])

    group = np.r_[cluster, count + cluster]
    this, other = pairs_within(group)
    this, other = this[this != other], other[this != other]
    least, most = (Ball.of(limit[other]).sums(this, len(group)) for limit in net)
    return within(net, -most - total[group], total[group] - least)


def _by_losses(network: Network, coupler: Bools, ends: _Ends, fed: Ball, series: Floats) -> Floats:
    """No current circles in a cluster of couplers that have no tap, and no negative resistance or reactance.

    Let J_b enter the cluster at bus b, and take any bus 0 of it. Then Σ z |I|² = Σ (v_b − v_0) conj(J_b). With
    L = Σ |z| |I|², the left side is at least L / √2 in size. With Z = Σ |z|, each |v_b − v_0| is at most
    Σ |z| |I| ≤ √(Z L). Hence L ≤ 2 Z J², where J is the sum of |J_b| over the buses other than 0.
    """
    branches, buses, z = network.branches, len(network.buses), network.branches.impedance
    plain = coupler & (branches.tap == 1) & (z.real >= 0) & (z.imag >= 0)
    cluster = island_labels(buses, branches.source[plain], branches.target[plain])
    outside = (ends.scale * series[ends.branch]).only(~plain[ends.branch])
    entering = (fed + outside.sums(ends.bus, buses)).upper
    falling = np.argsort(-entering)
    entering[falling[np.unique(cluster[falling], return_index=True)[1]]] = 0.0  # bus 0 is the one with the most
    length, home = _modulus(Ball.of(z)), cluster[branches.source]
    loss = 2 * length.only(plain).sums(home, buses) * Ball.of(entering).sums(cluster, buses).square()
    return np.where(plain, (loss[home] * length.inverse()).sqrt().upper, np.inf)


def _by_current_law(coupler: Bools, ends: _Ends, fed: Ball, series: Floats) -> Floats:
    """A coupler carries at most the sum of the other currents at either bus. Each round passes one more coupler."""
    this, other = pairs_within(ends.bus)
    wanted = (this != other) & coupler[ends.branch[this]]
    this, other = this[wanted], other[wanted]
    for _ in range(coupler.sum()):
        others = (ends.scale[other] * series[ends.branch[other]]).sums(this, len(ends.bus))
        most = ((fed[ends.bus] + others) * ends.scale.inverse()).upper.reshape(2, -1).min(axis=0)
        falls = coupler & (most < series)
        if not falls.any():
            break
        series = np.where(falls, most, series)
    return series


def _modulus(x: Ball) -> Ball:
    return x.square().sqrt()
