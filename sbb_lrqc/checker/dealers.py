"""An output that can trade in a market, and what it would choose at a price. The arithmetic is exact."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

Number = Fraction | float  # a float only if it is infinite
Prices = dict[int, Fraction]  # for each balance of a market


class Piece(NamedTuple):
    """A line of a cost curve."""

    slope: Fraction
    intercept: Fraction

    def crossing(self, other: "Piece") -> Fraction:
        """The output at which the two lines meet."""
        return (other.intercept - self.intercept) / (self.slope - other.slope)


@dataclass(frozen=True)
class Dealer:
    """A generator's P or Q, or a DC line. Its cost is quadratic · x² + the greatest slope · x + intercept."""

    enters: dict[int, Fraction]  # what a unit of its output adds to each balance
    low: Number
    high: Number
    quadratic: Fraction
    pieces: list[Piece]  # only one if there is a square

    def anchor(self, prices: Prices) -> Number:
        """An output within its limits at which cost − earnings is least, and of those the nearest to 0."""
        price = sum((share * prices[balance] for balance, share in self.enters.items()), Fraction(0))
        best: Number
        if self.quadratic:  # the marginal cost equals the price
            best = (price - self.pieces[0].slope) / (2 * self.quadratic)
        else:  # from where the slope reaches the price to where it exceeds it, every output is as good
            first = self._turn([piece for piece in self.pieces if piece.slope >= price])
            last = self._turn([piece for piece in self.pieces if piece.slope > price])
            best = min(max(Fraction(0), first), last)
        return min(max(best, self.low), self.high)

    def _turn(self, steep: list[Piece]) -> Number:
        """The least output from which one of these steepest pieces of the cost lies above all the others."""
        flat = [piece for piece in self.pieces if piece not in steep]
        above_all_from = [max((piece.crossing(other) for other in flat), default=-math.inf) for piece in steep]
        return min(above_all_from, default=math.inf)
