"""W = V Vᴴ is positive semidefinite: on each pair, on each clique, or as a whole."""

from itertools import combinations, groupby

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Complexes, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.cones import packing
from sbb_lrqc.conic.gram import Gram
from sbb_lrqc.relaxations.constraints.meaning import Meaning
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.lifted import Lifted


class Cone(Meaning):
    is_cone = True


def pair_cones(m: Lifted) -> None:
    """c² + s² ≤ w_i w_j, as |V_i conj(u)|² ≤ w_i |u|². This is also the paper's P² + Q² ≤ w ℓ."""
    if m.region.low_rank:
        return
    edges, at = m.layout.edges, m.region.pairs
    if m.region.cliques:
        ends = np.array([ends for clique in m.region.cliques for ends in combinations(clique, 2)])
        at = np.setdiff1d(at, abs(edges.index[ends[:, 0], ends[:, 1]]) - 1)  # a clique implies the rest
    w = m.w[edges.source[at]]
    along = edges.gain[at] * (w - (edges.tap[at].conj() * m.product[at]).real)
    m.squares_at_most("pair_cone", at, w, m.drop[at], along, m.cross[at], meaning=Cone())


def clique_cones(m: Lifted) -> None:
    for _, group in groupby(m.region.cliques, key=len):
        _hermitian(m, np.array(list(group)))


def gram_cone(m: Lifted) -> None:
    """w, the edges' variables and the squared currents all come from one matrix V, with a row for each bus."""
    if m.region.low_rank:
        values = Affine.join([m.w, m.drop, m.cross, m.current, m.leak])
        m.gram("gram", _gram(m.layout, m.region.currents), values, Cone())


def gram_of(m: Lifted) -> Gram:
    return next(rows.cones.gram for rows in m.rows if rows.cones.gram)


def _gram(layout: Layout, currents: sparse.csr_array) -> Gram:
    """With u the magnified drop of an edge, its variables are |u|² and Re(j V_source conj(u))."""
    edges = layout.edges
    buses = sparse.eye_array(currents.shape[1], dtype=complex, format="csr")
    source, target = buses[edges.source], buses[edges.target]
    drop = sparse.diags_array(edges.gain) @ source - sparse.diags_array(edges.gain * edges.tap) @ target
    left = sparse.vstack([buses, drop, 1j * source, currents], format="csr")
    right = sparse.vstack([buses, drop, drop, currents], format="csr")
    # A step counts by the power that it would drive through the branches.
    metric = np.zeros(left.shape[0])
    metric[: buses.shape[0] + len(layout.pairs)] = 1.0
    # SciPy would sort them in place on first use, perhaps while another thread reads them.
    return Gram(left.sorted_indices(), right.sorted_indices(), metric)


def _hermitian(m: Lifted, cliques: Ints) -> None:
    """u uᴴ ⪰ 0, for the basis u of each clique's voltages."""
    (count, size), (buses, weights) = cliques.shape, _drop_basis(m, cliques)
    a, b, _ = packing(size)
    row, column = np.broadcast_arrays(buses[:, a, :, None], buses[:, b, None, :])
    factors = weights[:, a, :, None] * weights[:, b, None, :].conj()
    entries = m.entry(row.ravel(), column.ravel()).dot(factors.reshape(-1, 4))
    m.semidefinite("clique", np.arange(count), size, entries, Cone())


def _drop_basis(m: Lifted, cliques: Ints) -> tuple[Ints, Complexes]:
    """For each clique, its first voltage and then the magnified drops along its stiffest spanning tree.

    Each basis element is a weighted sum of two voltages: both results have the shape (cliques, size, 2).
    """
    (count, size), edges, each = cliques.shape, m.layout.edges, np.arange(len(cliques))
    row, column = np.broadcast_arrays(cliques[:, :, None], cliques[:, None, :])
    edge = abs(edges.index[row.ravel(), column.ravel()]).reshape(count, size, size) - 1
    joined = np.zeros((count, size), dtype=bool)
    joined[:, 0] = True
    tree = np.empty((count, size - 1), dtype=int)
    for step in range(size - 1):  # Prim's algorithm, on all cliques at once
        gain = np.where(joined[:, :, None] & ~joined[:, None, :], edges.gain[edge], 0)
        old, new = np.divmod(gain.reshape(count, -1).argmax(axis=1), size)
        tree[:, step], joined[each, new] = edge[each, old, new], True
    first = cliques[:, :1]
    buses = np.stack([np.c_[first, edges.source[tree]], np.c_[first, edges.target[tree]]], axis=2)
    gain = edges.gain[tree]
    weights = np.stack([np.c_[np.ones(count), gain], np.c_[np.zeros(count), -gain * edges.tap[tree]]], axis=2)
    return buses, weights
