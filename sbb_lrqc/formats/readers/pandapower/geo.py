"""Where a net's buses lie, and how its lines run. This is no part of the problem, so a fault in it is only a gap."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.formats.readers.converting import geo_field
from sbb_lrqc.formats.readers.pandapower.tables import Net


def geo_fields(net: Net, bus_ids: Ints, branch_labels: np.ndarray) -> dict[str, Floats]:
    """`bus_geo` and `branch_geo`, each if the net has any."""
    places, routes = dict(_shapes(net, "bus")), dict(_shapes(net, "line"))
    unknown = np.full((1, 2), np.nan)
    fields = geo_field(np.array([places.get(f"bus {bus}", unknown)[0] for bus in bus_ids]))
    routed = [(row, routes[label]) for row, label in enumerate(branch_labels, 1) if label in routes]
    if routed:
        fields["branch_geo"] = np.vstack([np.insert(route, 0, row, axis=1) for row, route in routed])
    return fields


def _shapes(net: Net, kind: str) -> Iterator[tuple[str, Floats]]:
    """Each element's label and points: from the table of pandapower 2, and then from the GeoJSON of pandapower 3."""
    old, table = net.every(f"{kind}_geodata"), net.every(kind)
    old_shapes = zip(old.raw("x"), old.raw("y"), strict=True) if kind == "bus" else old.raw("coords")
    for indices, shapes in ((old["@index"], old_shapes), (table["@index"], table.raw("geo"))):
        for index, shape in zip(indices, shapes, strict=True):
            with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
                yield f"{kind} {index}", _points(shape)


def _points(shape: Any) -> Floats:
    """A row of x and y for each point. GeoJSON may add a height."""
    shape = json.loads(shape) if isinstance(shape, str) else shape
    points = np.array(shape["coordinates"] if isinstance(shape, Mapping) else shape, float, ndmin=2)
    if points.ndim != 2 or points.shape[1] < 2 or not np.isfinite(points).all():
        raise ValueError
    return points[:, :2]
