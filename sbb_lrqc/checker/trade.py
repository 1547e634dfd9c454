"""Finite limits for unlimited outputs that can trade with each other, at one bus or over unlimited DC lines.

Such generators and lines are the dealers of a market. Their outputs x enter its balances as A x, and any x with the
same A x serves the network just as well. Take any price π for each balance, and let the anchor a minimise
cost − πᵀA x within the limits. That is convex in each output, so moving one towards its anchor does not raise it.

Now x − a solves A d = β, where β = A x − A a. The solutions with the signs of x − a form a polyhedron, so x − a is a
mix of its vertices, plus a ray with the same signs and A d = 0. Without the ray, each output is nearer to its anchor
and A x is the same, so the cost is no greater. At a vertex, each balance's β flows along one path, to a generator or
to a loop of lines that does not conserve power. Hence some optimum has |x − a| ≤ gain · Σ |β|.

Equal marginal costs are common, and rounding would break their tie. So the arithmetic is exact, in fractions.
"""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.dealers import Dealer, Number, Prices
from sbb_lrqc.checker.prices import likely_prices
from sbb_lrqc.network.model import HUGE_OUTPUT, Network
from sbb_lrqc.network.topology import island_labels

MOST_LINES = 8  # in one market, since the work grows exponentially


@dataclass(frozen=True)
class Market:
    dealers: list[Dealer]
    rest: Fraction  # at least Σ |A x|

    def ranges(self, prices: Prices) -> list[tuple[Number, Number]]:
        """For each dealer, limits that keep an optimum."""
        anchors = [dealer.anchor(prices) for dealer in self.dealers]
        if any(abs(anchor) == math.inf for anchor in anchors):
            return [(-math.inf, math.inf)] * len(anchors)
        pairs = list(zip(self.dealers, anchors, strict=True))
        at_anchors = (sum(dealer.enters.get(balance, 0) * anchor for dealer, anchor in pairs) for balance in prices)
        radius = self._gain() * (self.rest + sum(abs(Fraction(total)) for total in at_anchors))
        return [(anchor - radius, anchor + radius) for anchor in anchors]

    def _gain(self) -> Fraction:
        """The most flow from a unit of β. A line scales it by k or 1 / k, and a loop of gain g by 1 / |1 − g|."""
        kept = [-min(dealer.enters.values()) for dealer in self.dealers if len(dealer.enters) == 2]
        along = math.prod((max(k, 1 / k) for k in kept), start=Fraction(1))
        if len(kept) < len({balance for dealer in self.dealers for balance in dealer.enters}):
            return along  # the lines form a tree
        gains = {Fraction(1)}
        for k in kept:
            gains |= {gain * factor for gain in gains for factor in (k, 1 / k)}
        return along * max(1 / abs(1 - gain) if gain != 1 else gain for gain in gains)


def balances(network: Network) -> Ints:
    """For each output, the balance that it enters: P at each bus, and then Q."""
    bus = network.generators.bus
    return np.r_[bus, bus + len(network.buses)]


def without_trade(network: Network, limits: Floats, reach: Floats) -> Floats:
    """The limits, with those of each market cut down. The outputs of a balance add up to at most ±reach."""
    balance, lines, size = balances(network), network.dclines, abs(limits).max(axis=0)
    dealing = _may_deal(network) & (size >= np.maximum(HUGE_OUTPUT, 10 * reach[balance]))
    if not dealing.any() or not (limits[0] <= limits[1]).all():
        return limits
    open_ = dealing[lines.source] | dealing[lines.target]  # the lines that deal, each by the output of its from end
    dealing[lines.source], dealing[lines.target] = open_, False
    size[dealing] = 0.0
    size[lines.target[open_]] = abs(lines.loss0[open_])  # the rest of that end is in A x
    label = island_labels(len(reach), balance[lines.source[open_]], balance[lines.target[open_]])
    rest = (Ball.of(size).sums(balance, len(reach)) + reach).sums(label, len(reach)).upper

    limits = limits.copy()
    for name in np.unique(label[balance[dealing]]).tolist():
        outputs = np.flatnonzero(dealing & (label[balance] == name))
        if rest[name] < np.inf and np.isin(outputs, lines.source).sum() <= MOST_LINES:
            market = Market([_dealer(network, limits, output) for output in outputs.tolist()], Fraction(rest[name]))
            choices = (_outward(market.ranges(prices)) for prices in likely_prices(market.dealers))
            low, high = min(choices, key=lambda ranges: abs(ranges).max())
            limits[:, outputs] = np.maximum(limits[0, outputs], low), np.minimum(limits[1, outputs], high)
    return limits


def _may_deal(network: Network) -> Bools:
    """The outputs that no coupling ties, and whose cost is of one kind. A line may have a cost at its from end only."""
    costs, lines, coupled = network.polynomials, network.dclines, network.couplings.generator
    outputs = np.arange(len(costs))
    pieced = np.isin(outputs, network.segments.output)
    free = ~np.isin(outputs, np.r_[coupled, coupled + len(network.generators)]) & ~(pieced & (costs.quadratic != 0))
    costless = ~pieced & (costs.quadratic == 0) & (costs.linear == 0)
    apart = network.generators.bus[lines.source] != network.generators.bus[lines.target]
    whole = free[lines.source] & (free & costless)[lines.target] & apart & (lines.loss1 < 1)
    free[lines.source] = free[lines.target] = whole
    return free


def _dealer(network: Network, limits: Floats, output: int) -> Dealer:
    costs, segments, lines, balance = network.polynomials, network.segments, network.dclines, balances(network)
    own, linear = segments.output == output, Fraction(costs.linear[output])
    pieces = [
        (linear + Fraction(m), Fraction(c)) for m, c in zip(segments.slope[own], segments.intercept[own], strict=True)
    ]
    (low, high), enters = map(_exact, limits[:, output]), {int(balance[output]): Fraction(1)}
    for line in np.flatnonzero(lines.source == output):  # pg_to = −(kept · pg_from + loss0), within its own limits
        target, kept, loss = lines.target[line], 1 - Fraction(lines.loss1[line]), Fraction(lines.loss0[line])
        most, least = (-(_exact(limit) + loss) / kept for limit in limits[:, target])
        low, high = max(low, least), min(high, most)
        enters[int(balance[target])] = -kept
    return Dealer(enters, low, high, Fraction(costs.quadratic[output]), pieces or [(linear, Fraction(0))])


def _exact(limit: float) -> Number:
    return Fraction(limit) if math.isfinite(limit) else float(limit)


def _outward(ranges: list[tuple[Number, Number]]) -> Floats:
    """As two rows of floats that enclose them."""
    finite = all(-sys.float_info.max < low and high < sys.float_info.max for low, high in ranges)
    ends = np.array(ranges, dtype=float).T if finite else np.outer([-np.inf, np.inf], np.ones(len(ranges)))
    return np.nextafter(ends, [[-np.inf], [np.inf]])
