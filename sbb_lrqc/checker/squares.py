"""A lower bound on a Hermitian form in the voltages, by completing squares: a Cholesky factorisation that never fails.

For any pivot p > 0, the form is p |v_k + …|² + (H_kk − p) |v_k|² + a form without v_k. The square is dropped.
With p = H_kk nothing is lost on a positive definite form, so semidefinite blocks cost a certificate no space.
"""

import heapq
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import EPS, TINY, Ball, size
from sbb_lrqc.checker.minima import least_linear


@dataclass(frozen=True, eq=False)
class Form:
    """Σ H_ij v_i conj(v_j) over all i and j, by its entries with i ≤ j. Each column of `entries` is one form."""

    keys: Ints  # i · buses + j, in rising order
    entries: Ball


@dataclass(frozen=True, eq=False)
class _Pivot:
    bus: int
    before: int  # how many of its neighbours have a lower number
    row: Ints  # the places of its entries with its neighbours
    block: Ints  # the places of the entries among those, whose rows and columns follow
    first: Ints
    second: Ints


def complete_squares(form: Form, vm: Floats, keep: Bools) -> tuple[Ball, Form]:
    """A constant and a form in the kept buses, whose sum is at most `form` wherever |v| lies within `vm`."""
    buses = len(keep)
    keys, pivots = _plan(form.keys.astype(np.int64).tobytes(), keep.tobytes())
    h = np.zeros((len(keys), form.entries.mid.shape[1]), dtype=complex)
    h[np.searchsorted(keys, form.keys)] = form.entries.mid
    gone = np.array([pivot.bus for pivot in pivots], dtype=int)
    diagonal = np.searchsorted(keys, gone * (buses + 1))
    chosen, handled = np.zeros((len(gone), h.shape[1])), np.zeros((len(gone), h.shape[1]))
    for k, pivot in enumerate(pivots):
        if len(pivot.row):
            row = h[pivot.row]
            np.conjugate(row[: pivot.before], out=row[: pivot.before])
            weight, own = size(row).sum(axis=0), h[diagonal[k]].real
            chosen[k] = p = np.where(own > EPS * weight + TINY, own, weight + TINY)
            h[pivot.block] = block = h[pivot.block] - row.conj()[pivot.first] * (row / p)[pivot.second]
            handled[k] = size(block).sum(axis=0) + weight / p * weight + TINY

    # Each entry stands twice in the form, and each update of it is off by less than 2 EPS of what it handled.
    off = Ball.of(form.entries.rad).sum() + Ball.of(handled).sum() * (2 * EPS)
    w = Ball.of(vm[:, gone, None]).square()
    left = least_linear(Ball.of(h[diagonal].real) - chosen, w[0].lower, w[1].upper)
    kept = keep[keys // buses] & keep[keys % buses]
    return Ball.of(left).sum() - 2 * off * Ball.of(vm.max()).square(), Form(keys[kept], Ball.of(h[kept]))


@lru_cache(maxsize=8)
def _plan(pattern: bytes, kept: bytes) -> tuple[Ints, list[_Pivot]]:
    """The keys of all entries that arise, and the pivots in order of least degree."""
    given, buses = np.frombuffer(pattern, dtype=np.int64), len(kept)
    near: dict[int, set[int]] = {}
    for i, j in zip((given // buses).tolist(), (given % buses).tolist(), strict=True):
        near.setdefault(i, set()).update({j} - {i})
        near.setdefault(j, set()).update({i} - {j})
    queue, fronts = sorted((len(others), bus) for bus, others in near.items()), []
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in near and degree == len(near[bus]) and not kept[bus]:
            others = near.pop(bus)
            fronts.append((bus, np.array(sorted(others), dtype=np.int64)))
            for other in others:
                near[other] = (near[other] | others) - {bus, other}
                heapq.heappush(queue, (len(near[other]), other))

    triangles = {count: np.triu_indices(count) for count in {len(others) for _, others in fronts}}
    blocks = [others[triangles[len(others)][0]] * buses + others[triangles[len(others)][1]] for _, others in fronts]
    keys = np.unique(np.concatenate([given, *blocks, *([bus * (buses + 1)] for bus, _ in fronts)]))
    pivots = []
    for (bus, front), block in zip(fronts, blocks, strict=True):
        row = np.minimum(bus, front) * buses + np.maximum(bus, front)
        places = keys.searchsorted(row), keys.searchsorted(block)
        pivots.append(_Pivot(bus, int(front.searchsorted(bus)), *places, *triangles[len(front)]))
    return keys, pivots
