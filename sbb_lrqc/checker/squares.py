"""A lower bound on a Hermitian form in the voltages, by completing squares: a Cholesky factorisation that never fails.

Let r_j = H_kj be the row of bus k, without its diagonal entry. For any pivot p > 0,

    Σ H_ij v_i conj(v_j) = p |v_k + Σ conj(r_j) v_j / p|² + (H_kk − p) |v_k|² + Σ S_ij v_i conj(v_j),

where S_ij = H_ij − conj(r_i) r_j / p is the Schur complement on the other buses. The square is dropped, the shortfall
H_kk − p is bounded by the limits on |v_k|, and the next bus is eliminated from S.

With p = H_kk nothing is lost on a positive definite form, so semidefinite blocks cost a certificate no space.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.checker.balls import EPS, TINY, Ball, size
from sbb_lrqc.checker.elimination import least_degree_fronts
from sbb_lrqc.checker.minima import least_linear


@dataclass(frozen=True, eq=False)
class Form:
    """Σ H_ij v_i conj(v_j) over all i and j, by its entries with i ≤ j. Each column of `entries` is one form."""

    keys: Ints  # i · buses + j, in rising order
    entries: Ball


@dataclass(frozen=True, eq=False)
class _Elimination:
    """Where the numbers are that the elimination of one bus reads and changes."""

    diagonal: int  # the place of H_kk
    row: Ints  # the places of the entries between the bus and its neighbours
    mirrored: int  # how many of those come first and are stored as H_jk, since j < k
    block: Ints  # the places of the entries H_ij among the neighbours
    block_i: Ints  # for each of those, which of the neighbours i is
    block_j: Ints


@dataclass(frozen=True, eq=False)
class _Plan:
    keys: Ints  # of all the entries that arise, in rising order
    buses: Ints  # that are eliminated, in turn
    diagonals: Ints  # the places of their H_kk
    eliminations: list[_Elimination]


def complete_squares(form: Form, vm: Floats, keep: Bools) -> tuple[Ball, Form]:
    """A constant and a form in the kept buses, whose sum is at most `form` wherever |v| lies within `vm`."""
    plan = _plan(form.keys.astype(np.int64).tobytes(), keep.tobytes())
    forms = form.entries.mid.shape[1]
    h = np.zeros((len(plan.keys), forms), dtype=complex)
    h[plan.keys.searchsorted(form.keys)] = form.entries.mid

    # A bus without neighbours has no square to complete. Its pivot stays 0, so all of its H_kk is shortfall.
    pivots, handled = np.zeros((2, len(plan.buses), forms))
    for k, elimination in enumerate(plan.eliminations):
        if len(elimination.row):
            pivots[k], handled[k] = _eliminate(h, elimination)

    # Each shortfall is (H_kk − p) w_k, with w_k = |v_k|².
    w = Ball.of(vm[:, plan.buses, None]).square()
    shortfalls = least_linear(Ball.of(h[plan.diagonals].real) - pivots, w[0].lower, w[1].upper)

    # An error e in a stored entry changes the form by at most 2 |e| V̄², since the entry stands for H_ij and H_ji.
    given_error = Ball.of(form.entries.rad).sum()
    rounding_error = Ball.of(handled).sum() * (2 * EPS)
    doubt = 2 * (given_error + rounding_error) * Ball.of(vm.max()).square()

    i, j = np.divmod(plan.keys, len(keep))
    kept = keep[i] & keep[j]
    return Ball.of(shortfalls).sum() - doubt, Form(plan.keys[kept], Ball.of(h[kept]))


def _eliminate(h: Complexes, at: _Elimination) -> tuple[Floats, Floats]:
    """Put the Schur complement S in place of the neighbours' entries. Gives the pivot, and the size of what it handled.

    S_ij takes a division, a product and a difference, so it is off by less than 2 EPS (|S_ij| + |r_i| |r_j| / p). Over
    the block, those brackets add up to at most Σ |S_ij| + (Σ |r_j|)² / p, which is the size that was handled.
    """
    row = h[at.row]
    np.conjugate(row[: at.mirrored], out=row[: at.mirrored])
    row_size = size(row).sum(axis=0)

    # Where H_kk is not safely positive, the pivot Σ |r_j| keeps the changes to the neighbours as small as the row.
    diagonal = h[at.diagonal].real
    pivot = np.where(diagonal > EPS * row_size + TINY, diagonal, row_size + TINY)

    update = row.conj()[at.block_i] * (row / pivot)[at.block_j]
    complement = h[at.block] - update
    h[at.block] = complement
    handled = size(complement).sum(axis=0) + row_size / pivot * row_size + TINY
    return pivot, handled


@lru_cache(maxsize=8)
def _plan(pattern: bytes, kept: bytes) -> _Plan:
    """For the keys of a form and the buses to keep. They come as bytes, so that a plan can be used again."""
    given, keep = np.frombuffer(pattern, dtype=np.int64), np.frombuffer(kept, dtype=bool)
    count = len(keep)
    fronts = least_degree_fronts(given // count, given % count, keep)
    buses = np.array([front.bus for front in fronts], dtype=np.int64)
    neighbours = [np.array(front.neighbours, dtype=np.int64) for front in fronts]

    triangles = {degree: np.triu_indices(degree) for degree in set(map(len, neighbours))}
    row_keys, block_keys = [], []
    for bus, others in zip(buses.tolist(), neighbours, strict=True):
        i, j = triangles[len(others)]
        row_keys.append(np.minimum(bus, others) * count + np.maximum(bus, others))
        block_keys.append(others[i] * count + others[j])
    diagonal_keys = buses * count + buses
    keys = np.unique(np.concatenate([given, diagonal_keys, *block_keys]))

    diagonals, eliminations = keys.searchsorted(diagonal_keys), []
    for k, others in enumerate(neighbours):
        row, block = keys.searchsorted(row_keys[k]), keys.searchsorted(block_keys[k])
        mirrored = int(others.searchsorted(buses[k]))
        eliminations.append(_Elimination(int(diagonals[k]), row, mirrored, block, *triangles[len(others)]))
    return _Plan(keys, buses, diagonals, eliminations)
