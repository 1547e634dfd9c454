"""Prices at which no dealer of a market wants an endless output. They are guesses: `trade` is right for any prices."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from sbb_lrqc.checker.dealers import Dealer, Prices
from sbb_lrqc.network.model import HUGE_OUTPUT, UNLIMITED


class Row(NamedTuple):
    """Σ share · the price of its balance ≤ limit."""

    shares: dict[int, Fraction]
    limit: Fraction

    def room(self, prices: Prices) -> Fraction:
        return self.limit - sum(share * prices[balance] for balance, share in self.shares.items())


def likely_prices(dealers: list[Dealer]) -> Iterator[Prices]:
    """Each has a price for every balance of the market."""
    balances = sorted({balance for dealer in dealers for balance in dealer.enters})
    clearing = _clearing(dealers)
    for endless in (HUGE_OUTPUT, UNLIMITED):
        for wish in {Fraction(0), clearing}:
            yield _nearest(wish, balances, list(_no_gain(dealers, endless)))


def _clearing(dealers: list[Dealer]) -> Fraction:
    """The price at which the outputs (price − slope) / (2 quadratic) of the curved generators add up to 0."""
    curved = [dealer for dealer in dealers if dealer.quadratic and len(dealer.enters) == 1]
    if not curved:
        return Fraction(0)
    weighted_slopes = sum(dealer.pieces[0].slope / dealer.quadratic for dealer in curved)
    weights = sum(1 / dealer.quadratic for dealer in curved)
    return Fraction(weighted_slopes, weights)


def _no_gain(dealers: list[Dealer], endless: float) -> Iterator[Row]:
    """A dealer that can rise for ever must earn at most its last slope, and one that can fall at least its first."""
    for dealer in dealers:
        slopes = [piece.slope for piece in dealer.pieces]
        if not dealer.quadratic and dealer.high >= endless:
            yield Row(dealer.enters, max(slopes))
        if not dealer.quadratic and dealer.low <= -endless:
            yield Row({balance: -share for balance, share in dealer.enters.items()}, -min(slopes))


def _nearest(wish: Fraction, balances: list[int], rows: list[Row]) -> Prices:
    """Prices near `wish` that meet the rows if any do, by Fourier and Motzkin's elimination."""
    if not balances:
        return {}
    this, *others = balances
    ceilings = [_solved(row, this) for row in rows if row.shares.get(this, 0) > 0]
    floors = [_solved(row, this) for row in rows if row.shares.get(this, 0) < 0]
    unrelated = [row for row in rows if not row.shares.get(this)]
    floors_below_ceilings = [_added(ceiling, floor) for ceiling in ceilings for floor in floors]
    prices = _nearest(wish, others, _tightest(unrelated + floors_below_ceilings))

    lowest = max((-row.room(prices) for row in floors), default=-math.inf)
    highest = min((row.room(prices) for row in ceilings), default=math.inf)
    return prices | {this: Fraction(min(max(wish, lowest), highest))}


def _solved(row: Row, balance: int) -> Row:
    """Scaled so that this balance has ±1, and then without it."""
    scale = abs(row.shares[balance])
    shares = {other: share / scale for other, share in row.shares.items() if other != balance}
    return Row(shares, row.limit / scale)


def _added(a: Row, b: Row) -> Row:
    zero = Fraction(0)
    shares = {balance: a.shares.get(balance, zero) + b.shares.get(balance, zero) for balance in a.shares | b.shares}
    return Row(shares, a.limit + b.limit)


def _tightest(rows: list[Row]) -> list[Row]:
    """One row for each direction."""
    least: dict[frozenset[tuple[int, Fraction]], Fraction] = {}
    for shares, limit in rows:
        if scale := sum(map(abs, shares.values())):
            direction = frozenset((balance, share / scale) for balance, share in shares.items() if share)
            least[direction] = min(limit / scale, least.get(direction, limit / scale))
    return [Row(dict(direction), limit) for direction, limit in least.items()]
