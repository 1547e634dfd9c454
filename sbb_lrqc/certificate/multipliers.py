"""From the duals of a relaxation's rows to multipliers on the checker's constraints.

Each block of rows says what its own duals become. What is left follows from the slopes of Σ dual · row:

- The rows about a pair add up to a function that is nowhere negative, and that becomes the pair's term.
- The rows about buses and branches take from the terms of the generators.
- The cones add up to the Hermitian form.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.constraints import Constraints, Multipliers
from sbb_lrqc.conic.cones import Kind
from sbb_lrqc.network.coordinates import RATIO, Element
from sbb_lrqc.relaxations.constraints.meaning import Share, slopes
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.relaxation import Relaxation

LARGEST = 1e30  # a greater dual is an engine's failure


class Slopes(NamedTuple):
    """Of Σ dual · row in each variable, over three kinds of row, with a column for each solve."""

    cones: Floats
    network: Floats  # the rows about buses and the ends of branches
    pairs: Floats


def multipliers(
    constraints: Constraints,
    relaxation: Relaxation,
    z: Floats,
    objectives: tuple[Floats, Ints] | None = None,
) -> Multipliers:
    """For each column of duals `z`. Tightening solves also give their objectives, and the coordinates of those."""
    m, z = relaxation.model, _usable(relaxation, z)
    total = _slopes(relaxation, z)
    shares = [share for meaning, rows, span in relaxation.explained() for share in meaning.shares(m, rows, z[span])]
    shares += _round_loops(m, _angle_slopes(relaxation, z))
    shares += _supplies(m, constraints.grid.alone, total.network)
    if objectives:  # an objective is left out of the Lagrangian, and so its coordinate's term is lower by that much
        total = total._replace(pairs=total.pairs - objectives[0])
        shares += _ratio_objectives(m, *objectives)
    shares += _products(m, total.pairs)

    # The form keeps no more of each w than it needs. The bus's term gets the rest.
    buses = np.arange(m.box.buses)
    diagonal, _ = constraints.less(_gathered(constraints, shares)).of("form", constraints.grid.key(buses, buses))
    shares.append(Share("bus_w", buses, diagonal.mid - _needed_diagonal(m, total)))
    return _gathered(constraints, shares)


@lru_cache(maxsize=4)
def loops_of(layout: Layout) -> tuple[Ints, sparse.csr_array]:
    """The pairs that each close one loop, and those loops: through the spanning forest, or along a fill-in's walk."""
    pairs, paths, count = layout.pairs, layout.graph.forest.paths, layout.filled_box.pairs
    walks = sparse.vstack([paths[pairs.source] - paths[pairs.target], layout.fill_walks], format="csr")
    in_forest = np.bincount(paths.indices, minlength=count) > 0
    has_walk = np.diff(walks.indptr) > 0
    closing = np.flatnonzero(~in_forest & has_walk)
    walks.resize(count, count)
    loops = sparse.csr_array(sparse.eye_array(count, format="csr") - walks)  # along the pair, and back along its walk
    return closing, loops[closing]


def _usable(relaxation: Relaxation, z: Floats) -> Floats:
    z = np.where(abs(z) < LARGEST, z, 0.0)
    for _, rows, span in relaxation.explained():
        if rows.cones.kind is Kind.NONNEGATIVE:
            z[span] = np.maximum(z[span], 0.0)
    return z


def _slopes(relaxation: Relaxation, z: Floats) -> Slopes:
    cones, network, pairs = np.zeros((3, len(z)), dtype=bool)
    for meaning, _, span in relaxation.explained():
        cones[span] = meaning.is_cone
        network[span] = meaning.over in (Element.BUS, Element.END)
        pairs[span] = meaning.over is Element.PAIR and not meaning.is_cone
    matrix = relaxation.program.matrix
    return Slopes(*(matrix[rows].T @ z[rows] for rows in map(np.flatnonzero, (cones, network, pairs))))


def _angle_slopes(relaxation: Relaxation, z: Floats) -> Floats:
    """Of each pair's rows, in the difference of its buses' angles."""
    m = relaxation.model
    total = np.zeros((m.layout.filled_box.pairs, z.shape[1]))
    for meaning, rows, span in relaxation.explained():
        if meaning.ties_angles:
            sending = m.va.columns[m.layout.edges.source[rows.tags]]
            total[rows.tags] += z[span] * slopes(rows, sending)
    return total


def _round_loops(m: Lifted, wanted: Floats) -> Iterator[Share]:
    """The multipliers of the loops that give each pair's term the `wanted` slope in its θ.

    A closing pair is in its own loop alone, except that the walks of the late loops may pass along the early ones.
    """
    closing, loops = loops_of(m.layout)
    early = closing.searchsorted(len(m.layout.pairs))
    late = -wanted[closing[early:]]
    left = wanted + loops[early:].T @ late
    yield Share("late_loop", np.arange(len(late)), late)
    yield Share("loop", np.arange(early), -left[closing[:early]])


def _supplies(m: Lifted, alone: Ints, network: Floats) -> Iterator[Share]:
    """What the rows about a bus take from the terms of its generators. They treat all of those alike."""
    buses, first = np.unique(m.network.generators.bus, return_index=True)
    yield Share("supply_P", buses, network[m.pg.columns[first, 0]])
    yield Share("supply_Q", buses, network[m.qg.columns[first, 0]])
    _, members, squared = np.intersect1d(alone, m.squared, return_indices=True)
    yield Share("supply_square", members, network[m.square.columns[squared, 0]] / m.size[squared, None] ** 2)


def _ratio_objectives(m: Lifted, objectives: Floats, coordinates: Ints) -> Iterator[Share]:
    """A ratio's objective is in w_i and w_j, and belongs in the ratio's term."""
    solves, pairs = m.box.axes.members(RATIO, coordinates)
    own_solve = np.eye(len(coordinates))[solves]
    w, edges = m.w.columns[:, 0], m.layout.edges
    yield Share("ratio_wi", pairs, -own_solve * objectives[w[edges.source[pairs]]])
    yield Share("ratio_wj", pairs, -own_solve * objectives[w[edges.target[pairs]]])


def _products(m: Lifted, pairs: Floats) -> Iterator[Share]:
    """Each pair's slopes in c and s, from those in its variables.

    With W = c + js, drop = gain² (… − 2 Re(conj(tap) W)) and cross = gain · Im(conj(tap) W).
    """
    drop, cross = (pairs[variable.columns[: m.box.pairs, 0]] for variable in (m.drop, m.cross))
    at = np.flatnonzero(drop.any(axis=1) | cross.any(axis=1))
    gain, tap = m.layout.edges.gain[at, None], m.layout.edges.tap[at, None]
    factor = (-2 * gain**2 * drop[at] - 1j * gain * cross[at]) * tap.conj()  # the rows have Re(factor · W)
    yield Share("angle_c", at, factor.real)
    yield Share("angle_s", at, -factor.imag)


def _needed_diagonal(m: Lifted, total: Slopes) -> Floats:
    """The cones' own diagonal, and what the engine left over on the drops, each of which is a square."""
    edges, drop = m.layout.edges, m.drop.columns[:, 0]
    places = np.r_[edges.source, edges.target], np.tile(np.arange(len(edges)), 2)
    weights = np.r_[edges.gain**2, edges.gain**2 * abs(edges.tap) ** 2]
    w_in_drops = sparse.csr_array((weights, places), shape=(m.box.buses, len(edges)))
    needed = total.cones[m.w.columns[:, 0]] - w_in_drops @ (total.network[drop] + total.pairs[drop])
    if m.region.low_rank:  # each bus's |I|² and each leak's is a variable of its own, and a square too
        w_in_currents = (abs(m.region.currents) ** 2).T
        needed -= w_in_currents @ total.network[np.r_[m.current.columns[:, 0], m.leak.columns[:, 0]]]
    return needed


def _gathered(constraints: Constraints, shares: list[Share]) -> Multipliers:
    """Each constraint's shares, added up."""
    numbers = np.concatenate([constraints.first[share.constraint] + share.members for share in shares])
    rows, place = np.unique(numbers, return_inverse=True)
    adding = sparse.csc_array((np.ones(len(place)), place, np.arange(len(place) + 1)), shape=(len(rows), len(place)))
    values = adding @ np.concatenate([share.values for share in shares])
    used = values.any(axis=1)
    return Multipliers(rows[used], values[used])
