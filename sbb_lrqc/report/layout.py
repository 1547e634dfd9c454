"""Where a map draws each element: at the case's coordinates if it has enough of them, and otherwise by connection."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sbb_lrqc.arrays import Complexes, Ints
from sbb_lrqc.plots.positions import positions
from sbb_lrqc.report.grid import Grid
from sbb_lrqc.results.text import counted

ENOUGH = 0.5  # the share of the buses that must have coordinates
BESIDE = 0.25  # of a typical branch's length: how far a bus moves off another that has the same place
BOW = 0.14  # likewise, between parallel branches
GOLDEN_ANGLE = 2.4  # turns by this angle fill a disc evenly


@dataclass(frozen=True, eq=False)
class Layout:
    """Points are x + jy, in typical lengths of a branch."""

    buses: Complexes
    paths: list[Complexes]  # of the branches and DC lines
    caption: str

    @classmethod
    def of(cls, grid: Grid) -> Self:
        source, target = grid.ends
        z, routes = _given(grid)
        missing = int(np.isnan(z).sum())
        if missing > (1 - ENOUGH) * len(z) or len(np.unique(z[~np.isnan(z)])) < 2:
            z = positions(len(z), source, target)
            return cls(z, list(_paths(z, source, target, {})), "The buses are placed by their connections.")
        z = _among_neighbours(_at_loose_ends(z, source, target, routes), source, target)
        lengths = abs(z[source] - z[target])
        distinct = lengths[lengths > 1e-6 * abs(z - z.mean()).max()]
        origin, unit = z.mean(), np.median(distinct) if len(distinct) else abs(z - z.mean()).max()
        z, routes = _parted((z - origin) / unit), {link: (route - origin) / unit for link, route in routes.items()}
        rest = f", except for {counted(missing, 'bus')} without any, placed by connection" if missing else ""
        return cls(z, list(_paths(z, source, target, routes)), f"The buses are at the case's coordinates{rest}.")

    @property
    def anchors(self) -> Complexes:
        """For each element, the point that stands for it."""
        return np.r_[self.buses, [_halfway(path) for path in self.paths]]


def _given(grid: Grid) -> tuple[Complexes, dict[int, Complexes]]:
    """Each bus's place, or NaN, and the routes by the links' numbers from 0."""
    z, numbers = np.full(grid.buses, np.nan, complex), grid.numbers
    if grid.geography is None:
        return z, {}
    places = [place for place in grid.geography.bus if ("bus", place["id"]) in numbers]
    z[[numbers["bus", place["id"]] for place in places]] = [complex(place["x"], place["y"]) for place in places]
    stretch = _east_west_scale(z[~np.isnan(z)])
    routes = {
        numbers["branch", route["row"]] - grid.buses: stretch * np.array(route["x"]) + 1j * np.array(route["y"])
        for route in grid.geography.branch
        if ("branch", route["row"]) in numbers and len(route["x"]) == len(route["y"]) > 1
    }
    return stretch * z.real + 1j * z.imag, routes


def _east_west_scale(z: Complexes) -> float:
    """What can be longitude and latitude is taken to be, and a degree of longitude shrinks towards the poles."""
    on_earth = len(z) and abs(z.real).max() <= 180 and abs(z.imag).max() <= 80
    return float(np.cos(np.radians(z.imag.mean()))) if on_earth else 1.0


def _at_loose_ends(z: Complexes, source: Ints, target: Ints, routes: Mapping[int, Complexes]) -> Complexes:
    """A bus without a place, such as the open end of a line, lies at the end of that line's route."""
    z = z.copy()
    for link, route in routes.items():
        for loose, fixed in (source[link], target[link]), (target[link], source[link]):
            if np.isnan(z[loose]) and not np.isnan(z[fixed]):
                z[loose] = max(route[0], route[-1], key=lambda end: abs(end - z[fixed]))
    return z


def _among_neighbours(z: Complexes, source: Ints, target: Ints) -> Complexes:
    """Each bus without a place goes to the mean of its neighbours. A faint pull to the middle holds whole islands."""
    free = np.isnan(z)
    if not free.any():
        return z
    middle = z[~free].mean()
    links = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(len(z), len(z)))
    neighbours = (links + links.T)[free]
    system = sparse.diags_array(neighbours.sum(axis=1) + 1e-9) - neighbours[:, free]
    placed = z.copy()
    placed[free] = middle + spsolve(system.tocsc().astype(complex), neighbours[:, ~free] @ (z[~free] - middle))
    return placed


def _parted(z: Complexes) -> Complexes:
    """Buses that share a place, as those of one substation do, spiral out from it."""
    earlier = _repeats(np.round(z, 2).tolist())
    return z + BESIDE * np.sqrt(earlier) * np.exp(1j * GOLDEN_ANGLE * earlier)


def _paths(z: Complexes, source: Ints, target: Ints, routes: Mapping[int, Complexes]) -> Iterator[Complexes]:
    """A link follows its route. Otherwise it is straight, and those parallel to it bow out to alternate sides."""
    start, end = z[np.minimum(source, target)], z[np.maximum(source, target)]
    earlier = _repeats(list(zip(start.tolist(), end.tolist(), strict=True)))
    sideways = 1j * (end - start) / np.maximum(abs(end - start), 1.0)
    middle = (start + end) / 2 + BOW * sideways * ((earlier + 1) // 2) * (-1) ** earlier
    for link, (first, bend, last) in enumerate(zip(start, middle, end, strict=True)):
        route = routes.get(link, np.array([bend]))
        backwards = abs(route[0] - first) + abs(route[-1] - last) > abs(route[-1] - first) + abs(route[0] - last)
        yield np.concatenate([[first], route[::-1] if backwards else route, [last]])


def _halfway(path: Complexes) -> complex:
    if len(path) == 3:
        return complex(path[1])
    along = np.r_[0, np.cumsum(abs(np.diff(path)))]
    return complex(np.interp(along[-1] / 2, along, path))


def _repeats(keys: list[object]) -> Ints:
    """For each key, how often it came before."""
    seen, earlier = Counter[object](), []
    for key in keys:
        earlier.append(seen[key])
        seen[key] += 1
    return np.array(earlier, int)
