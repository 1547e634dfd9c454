"""Prices at which no dealer of a market wants an endless output. They are guesses: `trade` is right for any prices."""

import math
from collections.abc import Iterator
from fractions import Fraction

from sbb_lrqc.checker.dealers import Dealer, Prices
from sbb_lrqc.network.model import HUGE_OUTPUT, UNLIMITED

Row = tuple[dict[int, Fraction], Fraction]  # Σ coefficient · the price of its balance ≤ limit


def likely_prices(dealers: list[Dealer]) -> Iterator[Prices]:
    """Each has a price for every balance of the market."""
    balances = sorted({balance for dealer in dealers for balance in dealer.enters})
    curved = [dealer for dealer in dealers if dealer.quadratic and len(dealer.enters) == 1]
    # At this price, the outputs that the quadratic costs choose add up to 0.
    clearing = sum(d.pieces[0][0] / d.quadratic for d in curved) / sum(1 / d.quadratic for d in curved) if curved else 0
    for endless in (HUGE_OUTPUT, UNLIMITED):
        for wish in {Fraction(0), Fraction(clearing)}:
            yield _nearest(wish, balances, list(_no_gain(dealers, endless)))


def _no_gain(dealers: list[Dealer], endless: float) -> Iterator[Row]:
    """A dealer that can rise for ever must earn at most its last slope, and one that can fall at least its first."""
    for dealer in dealers:
        slopes = [slope for slope, _ in dealer.pieces]
        if not dealer.quadratic and dealer.high >= endless:
            yield dealer.enters, max(slopes)
        if not dealer.quadratic and dealer.low <= -endless:
            yield {balance: -share for balance, share in dealer.enters.items()}, -min(slopes)


def _nearest(wish: Fraction, balances: list[int], rows: list[Row]) -> Prices:
    """Prices near `wish` that meet the rows if any do, by Fourier and Motzkin's elimination."""
    if not balances:
        return {}
    this, *others = balances
    ceilings = [_solved(row, this) for row in rows if row[0].get(this, 0) > 0]
    floors = [_solved(row, this) for row in rows if row[0].get(this, 0) < 0]
    rest = [row for row in rows if not row[0].get(this)] + [_added(a, b) for a in ceilings for b in floors]
    prices = _nearest(wish, others, _tightest(rest))

    def room(row: Row) -> Fraction:
        return row[1] - sum(share * prices[balance] for balance, share in row[0].items())

    floor = max((-room(row) for row in floors), default=-math.inf)
    return prices | {this: Fraction(min([max(wish, floor), *map(room, ceilings)]))}


def _solved(row: Row, balance: int) -> Row:
    """Scaled so that this balance has ±1, and then without it."""
    shares, limit = row
    scale = abs(shares[balance])
    return {other: share / scale for other, share in shares.items() if other != balance}, limit / scale


def _added(a: Row, b: Row) -> Row:
    return {balance: a[0].get(balance, Fraction(0)) + b[0].get(balance, 0) for balance in a[0] | b[0]}, a[1] + b[1]


def _tightest(rows: list[Row]) -> list[Row]:
    """One row for each direction."""
    least: dict[frozenset[tuple[int, Fraction]], Fraction] = {}
    for shares, limit in rows:
        if scale := sum(map(abs, shares.values())):
            direction = frozenset((balance, share / scale) for balance, share in shares.items() if share)
            least[direction] = min(limit / scale, least.get(direction, limit / scale))
    return [(dict(direction), limit) for direction, limit in least.items()]
