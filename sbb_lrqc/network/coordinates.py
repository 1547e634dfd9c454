"""The families of coordinates that a box limits, and their places in its vector. Each is declared here, once."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Pairs


class Element(Enum):
    """What a family of coordinates, variables or rows has a member for."""

    BUS = auto()
    PAIR = auto()  # the network's own, and then the fill-in pairs, which share a clique but no branch
    END = auto()  # of a branch: all from ends, and then all to ends
    GENERATOR = auto()
    OUTPUT = auto()  # each generator's P, and then each one's Q
    DCLINE = auto()
    CONTROL = auto()


@dataclass(frozen=True)
class Family:
    name: str
    over: Element
    limits: Callable[[Network, Pairs], tuple[Floats, Floats]]  # the case's own
    room: float = 0.0  # of a pair's coordinate: the square of how far V_j e^{−jθ} / V_i moves with a unit of it
    periodic: bool = False  # whether it is an angle, which has no sides while it spans more than half a turn
    whole: bool = False  # whether it takes whole numbers only


def _voltage_limits(network: Network, _: Pairs) -> tuple[Floats, Floats]:
    return network.buses.vmin, network.buses.vmax


def _angle_limits(_: Network, pairs: Pairs) -> tuple[Floats, Floats]:
    return pairs.lower, pairs.upper


def _ratio_limits(network: Network, pairs: Pairs) -> tuple[Floats, Floats]:
    vmin, vmax, i, j = network.buses.vmin, network.buses.vmax, pairs.source, pairs.target
    return np.arctan2(vmin[j], vmax[i]), np.arctan2(vmax[j], vmin[i])


def _setting_limits(network: Network, _: Pairs) -> tuple[Floats, Floats]:
    count = network.controls.count
    return np.zeros(len(count)), np.maximum(count - 1.0, 0.0)


VM = Family("vm", Element.BUS, _voltage_limits)
THETA = Family("theta", Element.PAIR, _angle_limits, room=1.0, periodic=True)
# V_target / V_source, held as its arctangent so that it stays finite. On a short line it is known far better than
# either voltage, and with θ it fixes the flow per unit of V².
RATIO = Family("ratio", Element.PAIR, _ratio_limits, room=4.0)
# The place of a discrete control's setting among its choices. A continuous one's is 0: its range is that of its link.
SETTING = Family("setting", Element.CONTROL, _setting_limits, whole=True)

FAMILIES = (VM, THETA, RATIO, SETTING)  # checkpoints and certificates store them in this order


@dataclass(frozen=True)
class Axes:
    """Some families, one after another in a vector."""

    families: tuple[Family, ...]
    counts: tuple[int, ...]

    def __len__(self) -> int:
        return sum(self.counts)

    def __iter__(self) -> Iterator[tuple[Family, slice]]:
        return ((family, self.span(family)) for family in self.families)

    def span(self, family: Family) -> slice:
        return self._spans[family.name]

    def count(self, family: Family) -> int:
        span = self.span(family)
        return span.stop - span.start

    def index(self, family: Family, members: Any) -> Any:
        """The places of some of a family's members."""
        return self.span(family).start + members

    def members(self, family: Family, index: Ints) -> tuple[Ints, Ints]:
        """Which entries of `index` are places of this family, and the members that are there."""
        span = self.span(family)
        which = np.flatnonzero((span.start <= index) & (index < span.stop))
        return which, index[which] - span.start

    def join(self, parts: Mapping[Family, NDArray[Any]]) -> NDArray[Any]:
        """One vector, or one for each row, from a part for each family."""
        return np.concatenate([parts[family] for family in self.families], axis=-1)

    def with_pairs(self, count: int) -> "Axes":
        pairs = zip(self.families, self.counts, strict=True)
        return Axes(self.families, tuple(count if family.over is Element.PAIR else own for family, own in pairs))

    def of_pairs(self, pairs: Ints) -> Ints:
        """The places of these pairs' coordinates, and of all that are not about pairs. A pair of −1 gets −1."""
        places = {family: np.arange(span.start, span.stop) for family, span in self}
        for family in self.families:
            if family.over is Element.PAIR:
                places[family] = np.where(pairs < 0, -1, self.index(family, pairs))
        return self.join(places)

    @cached_property
    def periodic(self) -> Bools:
        return np.repeat([family.periodic for family in self.families], self.counts)

    @cached_property
    def whole(self) -> Bools:
        return np.repeat([family.whole for family in self.families], self.counts)

    @cached_property
    def _spans(self) -> dict[str, slice]:
        ends = accumulate(self.counts)
        return {
            family.name: slice(end - count, end)
            for family, count, end in zip(self.families, self.counts, ends, strict=True)
        }
