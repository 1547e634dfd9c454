"""W = V Vᴴ is positive semidefinite: on each pair, and on each clique."""

from itertools import combinations, groupby

import numpy as np

from sbb_lrqc.arrays import Complexes, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.cones import triangle
from sbb_lrqc.relaxations.lifted import IMPLIED, Lifted
from sbb_lrqc.relaxations.limits import SLACK


def pair_cones(m: Lifted) -> None:
    """c² + s² ≤ w_i w_j, as |V_i conj(u)|² ≤ w_i |u|². This is also the paper's P² + Q² ≤ w ℓ."""
    edges, at = m.layout.edges, m.region.pairs
    if m.region.cliques:
        ends = np.array([ends for clique in m.region.cliques for ends in combinations(clique, 2)])
        at = np.setdiff1d(at, abs(m.layout.edge_index[ends[:, 0], ends[:, 1]]) - 1)  # a clique implies the rest
    w = m.w[edges.source[at]]
    along = edges.gain[at] * (w - (edges.tap[at].conj() * m.product[at]).real)
    m.squares_at_most("pair_cone", at, w, m.drop[at], along, m.cross[at])


def clique_cones(m: Lifted) -> None:
    for _, group in groupby(m.region.cliques, key=len):
        _hermitian(m, np.array(list(group)))


def _hermitian(m: Lifted, cliques: Ints) -> None:
    """u uᴴ ⪰ 0, as a real matrix over (u_0, Re u_1…, Im u_1…), with all phases turned so that u_0 is real.

    The usual real form has order 2k and doubles every eigenvalue. This one is smaller, and converges better.
    """
    count, size = cliques.shape
    buses, weights = _drop_basis(m, cliques)

    def entry(a: Ints, b: Ints) -> Affine:
        """u_a · conj(u_b), for each clique."""
        row, column = np.broadcast_arrays(buses[:, a, :, None], buses[:, b, None, :])
        factors = weights[:, a, :, None] * weights[:, b, None, :].conj()
        return m.entry(row.ravel(), column.ravel()).dot(factors.reshape(-1, 4))

    # The real vector is Re(phase · u[member]), and Re a · Re b = Re(a conj(b) + a b) / 2.
    member, phase = np.r_[np.arange(size), np.arange(1, size)], np.r_[np.ones(size), np.full(size - 1, -1j)]
    row, column, _ = triangle(2 * size - 1)
    a, b = member[row], member[column]
    half = np.where(a == 0, 0.0, 0.5)  # u_0 is real, so u_0 u_b is u_0 conj(u_b) conjugated
    conjugate = entry(a, b) * np.tile((1 - half) * phase[row] * phase[column].conj(), count)
    plain = _plain_products(m, buses, a, b) * np.tile(half * phase[row] * phase[column], count)
    m.semidefinite("clique", np.arange(count), 2 * size - 1, (conjugate + plain).real)


def _plain_products(m: Lifted, buses: Ints, a: Ints, b: Ints) -> Affine:
    """Free variables for u_a · u_b, without a conjugate, where a, b ≥ 1."""
    count, size, _ = buses.shape
    first, second, _ = triangle(size - 1)
    place = np.zeros((size, size), dtype=int)
    place[first + 1, second + 1] = place[second + 1, first + 1] = np.arange(len(first))
    edge = abs(m.layout.edge_index[buses[:, 1:, 0].ravel(), buses[:, 1:, 1].ravel()]) - 1
    norm = np.sqrt(m.layout.edge_limits[0].upper[edge]).reshape(count, size - 1)
    most = SLACK * (norm[:, first] * norm[:, second]).ravel()
    real, imag = (m.add_variables(name, np.arange(len(most)), -most, most, IMPLIED) for name in ("re", "im"))
    return (real + 1j * imag)[(np.arange(count)[:, None] * len(first) + place[a, b]).ravel()]


def _drop_basis(m: Lifted, cliques: Ints) -> tuple[Ints, Complexes]:
    """For each clique, its first voltage and then the magnified drops along its stiffest spanning tree.

    Each basis element is a weighted sum of two voltages: both results have the shape (cliques, size, 2).
    """
    (count, size), edges, each = cliques.shape, m.layout.edges, np.arange(len(cliques))
    row, column = np.broadcast_arrays(cliques[:, :, None], cliques[:, None, :])
    edge = abs(m.layout.edge_index[row.ravel(), column.ravel()]).reshape(count, size, size) - 1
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
