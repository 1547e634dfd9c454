"""The box: the only thing that differs between the nodes of the search."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.coordinates import FAMILIES, RATIO, THETA, VM, Axes, Family
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Forest, Pairs

# Each new limit steps back this far. That covers the rounding in reading it, and leaves the box an interior.
BACKOFF = 1e-6


class Interval(NamedTuple):
    lower: Floats
    upper: Floats

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    def at(self, index: Ints | slice) -> "Interval":
        return Interval(self.lower[index], self.upper[index])


def whole_turns(walks: sparse.csr_array, steps: Interval, theta: Interval) -> tuple[Floats, Bools]:
    """The least k in walks @ steps = θ + 2πk that the ranges allow, and whether they allow no other."""
    middle, half = walks @ steps.middle - theta.middle, (abs(walks) @ steps.width + theta.width) / 2 + 1e-9
    turns = np.ceil((middle - half) / (2 * np.pi))
    return turns, np.floor((middle + half) / (2 * np.pi)) <= turns


@dataclass(frozen=True, eq=False)
class Box:
    """Limits on each family of coordinates, in one vector."""

    lower: Floats
    upper: Floats
    axes: Axes

    @classmethod
    def of(cls, network: Network, pairs: Pairs) -> Self:
        """The case's own limits."""
        lower, upper = zip(*(family.limits(network, pairs) for family in FAMILIES), strict=True)
        return cls(np.concatenate(lower), np.concatenate(upper), Axes(FAMILIES, tuple(map(len, lower))))

    def __getitem__(self, family: Family) -> Interval:
        span = self.axes.span(family)
        return Interval(self.lower[span], self.upper[span])

    @property
    def vm(self) -> Interval:
        return self[VM]

    @property
    def theta(self) -> Interval:
        return self[THETA]

    @property
    def ratio(self) -> Interval:
        return self[RATIO]

    @property
    def buses(self) -> int:
        return self.axes.count(VM)

    @property
    def pairs(self) -> int:
        return self.axes.count(THETA)

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @property
    def sideless(self) -> Bools:
        """The angles that span more than half a turn, so that a solve cannot aim at one of their limits."""
        return self.axes.periodic & (self.width > np.pi)

    @property
    def empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    def narrowed(self, index: Ints | int, lower: Floats | float, upper: Floats | float) -> "Box":
        """This box, cut down to [lower, upper] on the coordinates `index`."""
        low, high = self.lower.copy(), self.upper.copy()
        np.maximum.at(low, index, lower)
        np.minimum.at(high, index, upper)
        return Box(low, high, self.axes)

    def emptied(self) -> "Box":
        return self.narrowed(0, np.inf, -np.inf)

    def halves(self, index: int, value: float) -> tuple["Box", "Box"]:
        return self.narrowed(index, -np.inf, value), self.narrowed(index, value, np.inf)

    def first_pairs(self, count: int) -> "Box":
        kept = self.axes.of_pairs(np.arange(count))
        return Box(self.lower[kept], self.upper[kept], self.axes.with_pairs(count))

    def windings(self, pairs: Pairs, forest: Forest) -> tuple[Floats, Bools]:
        """For each pair, the k in θ_source − θ_target = θ + 2πk, and whether the box leaves no other.

        If no k fits then the box is empty, and a row with any k lets the safe bound prove it.
        """
        turns, known, at = np.zeros(len(pairs)), forest.linked.copy(), np.flatnonzero(~forest.linked)
        if len(at):
            theta = self.theta.at(slice(len(pairs)))
            walks = forest.paths[pairs.source[at]] - forest.paths[pairs.target[at]]
            turns[at], known[at] = whole_turns(walks, theta, theta.at(at))
        return turns, known

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Box) and self._bytes() == other._bytes()

    def __hash__(self) -> int:
        return hash(self._bytes())

    def _bytes(self) -> bytes:
        return self.lower.tobytes() + self.upper.tobytes()

    def __and__(self, other: "Box") -> "Box":
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper), self.axes)
