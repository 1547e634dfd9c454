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
from sbb_lrqc.checker.dealers import Dealer, Number, Piece, Prices
from sbb_lrqc.checker.prices import likely_prices
from sbb_lrqc.network.model import HUGE_OUTPUT, Network
from sbb_lrqc.network.topology import island_labels

MOST_LINES = 8  # in one market, since the work grows exponentially


@dataclass(frozen=True)
class Market:
    dealers: list[Dealer]
    rest: Fraction  # at least Σ |A x|

    def ranges(self, prices: Prices) -> list[tuple[Number, Number]]:
        """For each dealer, limits that keep an optimum: |x − a| ≤ gain · Σ |β|, where Σ |β| ≤ Σ |A x| + Σ |A a|."""
        anchors = [dealer.anchor(prices) for dealer in self.dealers]
        if any(abs(anchor) == math.inf for anchor in anchors):
            return [(-math.inf, math.inf)] * len(anchors)
        imbalance = sum(abs(self._entering(balance, anchors)) for balance in prices)  # Σ |A a|
        radius = self._gain() * (self.rest + imbalance)
        return [(anchor - radius, anchor + radius) for anchor in anchors]

    def _entering(self, balance: int, outputs: list[Number]) -> Fraction:
        """One entry of A x."""
        shares = (dealer.enters.get(balance, 0) for dealer in self.dealers)
        return Fraction(sum(share * output for share, output in zip(shares, outputs, strict=True)))

    def _gain(self) -> Fraction:
        """The most flow from a unit of β. A line scales it by k or 1 / k, and a loop of gain g by 1 / |1 − g|."""
        lines = [dealer for dealer in self.dealers if len(dealer.enters) == 2]
        kept = [-min(line.enters.values()) for line in lines]  # k: the share of each line's power that arrives
        along_path = math.prod((max(k, 1 / k) for k in kept), start=Fraction(1))
        joined = {balance for dealer in self.dealers for balance in dealer.enters}
        if len(lines) < len(joined):  # they form a tree
            return along_path

        # A loop takes each line forwards, backwards or not at all. One of gain 1 conserves power, and ends no path.
        loop_gains = {Fraction(1)}
        for k in kept:
            loop_gains |= {gain * factor for gain in loop_gains for factor in (k, 1 / k)}
        round_loop = max(1 / abs(1 - gain) if gain != 1 else Fraction(1) for gain in loop_gains)
        return along_path * round_loop


def balances(network: Network) -> Ints:
    """For each output, the balance that it enters: P at each bus, and then Q."""
    bus = network.generators.bus
    return np.r_[bus, bus + len(network.buses)]


def without_trade(network: Network, limits: Floats, reach: Floats) -> Floats:
    """The limits, with those of each market cut down. The outputs of a balance add up to at most ±reach."""
    balance, lines = balances(network), network.dclines
    size = abs(limits).max(axis=0)
    unlimited = size >= np.maximum(HUGE_OUTPUT, 10 * reach[balance])
    dealing = _may_deal(network) & unlimited
    if not dealing.any() or not (limits[0] <= limits[1]).all():
        return limits

    # A line deals by the output of its from end. The balances that such lines join are one market.
    open_lines = dealing[lines.source] | dealing[lines.target]
    dealing[lines.source] = open_lines
    dealing[lines.target] = False
    from_ends, to_ends = lines.source[open_lines], lines.target[open_lines]
    market_of = island_labels(len(reach), balance[from_ends], balance[to_ends])

    # At each balance, |A x| is at most its reach, plus the size of all that does not deal there.
    other_size = np.where(dealing, 0.0, size)
    other_size[to_ends] = abs(lines.loss0[open_lines])  # the rest of that end is in A x
    at_balance = Ball.of(other_size).sums(balance, len(reach)) + reach
    rest = at_balance.sums(market_of, len(reach)).upper

    limits = limits.copy()
    for market in np.unique(market_of[balance[dealing]]).tolist():
        outputs = np.flatnonzero(dealing & (market_of[balance] == market))
        if rest[market] < np.inf and np.isin(outputs, lines.source).sum() <= MOST_LINES:
            dealers = [_dealer(network, limits, output) for output in outputs.tolist()]
            low, high = _narrowest(Market(dealers, Fraction(rest[market])))
            limits[0, outputs] = np.maximum(limits[0, outputs], low)
            limits[1, outputs] = np.minimum(limits[1, outputs], high)
    return limits


def _narrowest(market: Market) -> Floats:
    """The ranges at one choice of prices. Those of two choices may keep different optima, so they are never mixed."""
    choices = (_outward(market.ranges(prices)) for prices in likely_prices(market.dealers))
    return min(choices, key=lambda ranges: abs(ranges).max())


def _may_deal(network: Network) -> Bools:
    """The outputs that no coupling ties, and whose cost is of one kind. A line may have a cost at its from end only."""
    costs, lines, generators = network.polynomials, network.dclines, network.generators
    outputs = np.arange(len(costs))
    coupled = np.isin(outputs, np.r_[network.couplings.generator, network.couplings.generator + len(generators)])
    pieced = np.isin(outputs, network.segments.output)
    squared = costs.quadratic != 0
    free = ~coupled & ~(pieced & squared)

    costless = ~pieced & ~squared & (costs.linear == 0)
    ends_free = free[lines.source] & free[lines.target] & costless[lines.target]
    two_buses = generators.bus[lines.source] != generators.bus[lines.target]
    free[lines.source] = free[lines.target] = ends_free & two_buses & (lines.loss1 < 1)
    return free


def _dealer(network: Network, limits: Floats, output: int) -> Dealer:
    lines, balance = network.dclines, balances(network)
    low, high = _exact(limits[0, output]), _exact(limits[1, output])
    enters = {int(balance[output]): Fraction(1)}

    # The from end of a line also decides its to end, pg_to = −(kept · pg_from + loss), which has limits of its own.
    for line in np.flatnonzero(lines.source == output):
        to_end = lines.target[line]
        kept, loss = 1 - Fraction(lines.loss1[line]), Fraction(lines.loss0[line])
        low = max(low, -(_exact(limits[1, to_end]) + loss) / kept)
        high = min(high, -(_exact(limits[0, to_end]) + loss) / kept)
        enters[int(balance[to_end])] = -kept
    return Dealer(enters, low, high, Fraction(network.polynomials.quadratic[output]), _pieces(network, output))


def _pieces(network: Network, output: int) -> list[Piece]:
    """The lines of an output's cost, with its linear cost added to each."""
    segments, linear = network.segments, Fraction(network.polynomials.linear[output])
    own = segments.output == output
    lines = zip(segments.slope[own], segments.intercept[own], strict=True)
    pieces = [Piece(linear + Fraction(slope), Fraction(intercept)) for slope, intercept in lines]
    return pieces or [Piece(linear, Fraction(0))]


def _exact(limit: float) -> Number:
    return Fraction(limit) if math.isfinite(limit) else float(limit)


def _outward(ranges: list[tuple[Number, Number]]) -> Floats:
    """As two rows of floats that enclose them."""
    finite = all(-sys.float_info.max < low and high < sys.float_info.max for low, high in ranges)
    ends = np.array(ranges, dtype=float).T if finite else np.outer([-np.inf, np.inf], np.ones(len(ranges)))
    return np.nextafter(ends, [[-np.inf], [np.inf]])
