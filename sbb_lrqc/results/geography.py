"""The coordinates of a case. A result carries them, so that a saved one is enough for a map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypedDict

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.tables.case import LARGEST
from sbb_lrqc.formats.tables.columns import Bus
from sbb_lrqc.network.model import Network


class Place(TypedDict):
    id: int
    x: float
    y: float


class Route(TypedDict):
    row: int
    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True, kw_only=True, repr=False)
class Geography:
    """In the case's own units, such as longitude and latitude. An element without coordinates has no entry."""

    bus: Sequence[Place]
    branch: Sequence[Route] = ()

    @classmethod
    def of(cls, network: Network) -> Self | None:
        """From the case's `bus_geo`, with x and y for each bus, and `branch_geo`, with a branch's row, x and y."""
        places, buses = _matrix(network, "bus_geo", 2), network.source.get("bus", ())
        if len(places) != len(buses) or not len(places):
            return None
        known = _usable(np.c_[buses[:, Bus.BUS_I], places])
        routes: dict[int, list[list[float]]] = {}
        for row, *point in _usable(_matrix(network, "branch_geo", 3)):
            routes.setdefault(int(row), []).append(point)
        return cls(
            bus=tuple(Place(id=int(bus), x=x, y=y) for bus, x, y in known),
            branch=tuple(
                Route(row=row, x=tuple(x for x, _ in points), y=tuple(y for _, y in points))
                for row, points in routes.items()
            ),
        )

    def __repr__(self) -> str:
        return f"<Geography: {len(self.bus)} buses, {len(self.branch)} routes>"


def _matrix(network: Network, name: str, width: int) -> Floats:
    """Empty if the field has another shape, since a case may use the name for something of its own."""
    given = network.source.get(name)
    return given if isinstance(given, np.ndarray) and given.shape[1:] == (width,) else np.zeros((0, width))


def _usable(rows: Floats) -> list[list[float]]:
    return rows[(abs(rows) < LARGEST).all(axis=1)].tolist()
