"""An output that can trade in a market, and what it would choose at a price. The arithmetic is exact."""

import math
from dataclasses import dataclass
from fractions import Fraction

Number = Fraction | float  # a float only if it is infinite
Prices = dict[int, Fraction]  # for each balance of a market


@dataclass(frozen=True)
class Dealer:
    """A generator's P or Q, or a DC line. Its cost is quadratic · x² + the greatest slope · x + intercept."""

    enters: dict[int, Fraction]  # what a unit of its output adds to each balance
    low: Number
    high: Number
    quadratic: Fraction
    pieces: list[tuple[Fraction, Fraction]]  # slopes and intercepts; only one if there is a square

    def anchor(self, prices: Prices) -> Number:
        """An output within its limits at which cost − earnings is least, and of those the nearest to 0."""
        price = sum((share * prices[balance] for balance, share in self.enters.items()), Fraction(0))
        best: Number
        if self.quadratic:
            best = (price - self.pieces[0][0]) / (2 * self.quadratic)
        else:
            first = self._turn([slope >= price for slope, _ in self.pieces])
            last = self._turn([slope > price for slope, _ in self.pieces])
            best = min(max(Fraction(0), first), last)
        return min(max(best, self.low), self.high)

    def _turn(self, steep: list[bool]) -> Number:
        """The least output from which one of the steep pieces of the cost lies above all the flat ones."""
        flat = [piece for piece, is_steep in zip(self.pieces, steep, strict=True) if not is_steep]
        overtakes = (
            max(((c - intercept) / (slope - m) for m, c in flat), default=-math.inf)
            for (slope, intercept), is_steep in zip(self.pieces, steep, strict=True)
            if is_steep
        )
        return min(overtakes, default=math.inf)
