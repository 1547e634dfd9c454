"""The box: the only thing that differs between the nodes of the search."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Forest, Pairs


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
    """Bounds on the coordinates [V of each bus, θ of each pair, ratio of each pair], in one vector.

    A pair's ratio is V_target / V_source, held as its arctangent so that it stays finite. On a short line it is known
    far better than either voltage, and with θ it fixes the flow per unit of V².

    The network's own pairs come first. The search adds fill-in pairs, which share a clique but no branch.
    """

    lower: Floats
    upper: Floats
    buses: int

    @classmethod
    def of(cls, network: Network, pairs: Pairs) -> Self:
        """The case's own limits."""
        vmin, vmax, i, j = network.buses.vmin, network.buses.vmax, pairs.source, pairs.target
        lower = np.concatenate([vmin, pairs.lower, np.arctan2(vmin[j], vmax[i])])
        upper = np.concatenate([vmax, pairs.upper, np.arctan2(vmax[j], vmin[i])])
        return cls(lower, upper, len(network.buses))

    @property
    def pairs(self) -> int:
        return (len(self.lower) - self.buses) // 2

    @property
    def vm(self) -> Interval:
        return Interval(self.lower, self.upper).at(slice(self.buses))

    @property
    def theta(self) -> Interval:
        return Interval(self.lower, self.upper).at(slice(self.buses, self.buses + self.pairs))

    @property
    def ratio(self) -> Interval:
        return Interval(self.lower, self.upper).at(slice(self.buses + self.pairs, None))

    @property
    def empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    def narrowed(self, index: Ints | int, lower: Floats | float, upper: Floats | float) -> "Box":
        """This box, cut down to [lower, upper] on the coordinates `index`."""
        low, high = self.lower.copy(), self.upper.copy()
        np.maximum.at(low, index, lower)
        np.minimum.at(high, index, upper)
        return Box(low, high, self.buses)

    def halves(self, index: int, value: float) -> tuple["Box", "Box"]:
        return self.narrowed(index, -np.inf, value), self.narrowed(index, value, np.inf)

    def with_pairs(self, source: Ints, target: Ints) -> "Box":
        """This box and more pairs, with no limits of their own. Their θ holds modulo 2π."""
        vm, turn = self.vm, np.full(len(source), np.pi)
        lower = np.r_[
            vm.lower, self.theta.lower, -turn, self.ratio.lower, np.arctan2(vm.lower[target], vm.upper[source])
        ]
        upper = np.r_[
            vm.upper, self.theta.upper, turn, self.ratio.upper, np.arctan2(vm.upper[target], vm.lower[source])
        ]
        return Box(lower, upper, self.buses)

    def first_pairs(self, count: int) -> "Box":
        kept = np.r_[: self.buses + count, self.buses + self.pairs + np.arange(count)]
        return Box(self.lower[kept], self.upper[kept], self.buses)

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
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper), self.buses)
