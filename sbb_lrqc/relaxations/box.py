"""The box: the only thing that differs between the nodes of the search."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Pairs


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


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds on the coordinates [V of each bus, θ of each pair, skew of each pair], in one vector.

    A pair's skew is atan2(V_target, V_source). On a short line it is known far better than either voltage,
    and with θ it fixes the flow per unit of V².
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
    def skew(self) -> Interval:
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
