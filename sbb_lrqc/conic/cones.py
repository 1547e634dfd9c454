"""The cones, in runs of equal size, and the way into their duals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from math import isqrt

import numpy as np

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.conic.gram import Gram

# How far inside its cone a dual is put, relative to its size: far more than a norm or an eigenvalue can be off.
_INSIDE = 1e-13


class Kind(IntEnum):
    ZERO = 0
    NONNEGATIVE = 1
    SECOND_ORDER = 2  # s[0] ≥ ‖s[1:]‖
    HERMITIAN = 3  # a positive semidefinite complex matrix, in the rows that `packing` gives
    GRAM = 4  # the values of some quadratic forms on one semidefinite matrix


@dataclass(frozen=True)
class Cones:
    """`count` cones of `size` rows each. Equations and inequalities have size 1."""

    name: str
    kind: Kind
    size: int
    count: int
    tags: Ints = field(default_factory=lambda: np.zeros(1, dtype=int), compare=False)  # the caller's label of each cone
    gram: Gram | None = None  # the forms of a Gram cone

    @property
    def order(self) -> int:
        """The side of a Hermitian cone's matrix."""
        return isqrt(self.size)


def spans(runs: Sequence[Cones]) -> Iterator[tuple[Cones, slice]]:
    """Each run with its rows."""
    start = 0
    for run in runs:
        yield run, slice(start, start + run.size * run.count)
        start += run.size * run.count


@cache
def packing(order: int) -> tuple[Ints, Ints, Complexes]:
    """Each row of a Hermitian cone is Re(factor · S[i, j]), with i ≥ j. Gives i, j and the factor.

    Read as a square, the rows hold the diagonal, √2 times the real parts below it, and √2 times the imaginary parts
    of the same entries above it. So the dot product of two cones' rows is that of their matrices.
    """
    a, b = np.divmod(np.arange(order**2), order)
    return np.maximum(a, b), np.minimum(a, b), np.select([a > b, a < b], [np.sqrt(2), -1j * np.sqrt(2)], 1.0)


def pack(matrices: Complexes) -> Floats:
    i, j, factor = packing(matrices.shape[-1])
    return (factor * matrices[..., i, j]).real


def unpack(run: Cones, values: Floats) -> Complexes:
    """The matrices that a Hermitian run's rows stand for."""
    return np.moveaxis(_matrices_last(values.reshape(-1, run.size), run.order), -1, 0)


def into_dual_cone(runs: Sequence[Cones], z: Floats) -> Floats:
    """A point of the dual cone near `z`, which may be anything at all. Each row of a 2-D `z` is one vector."""
    z = np.where(abs(z) < 1e100, z, 0.0)
    for run, rows in spans(runs):
        if run.kind is Kind.NONNEGATIVE:
            np.maximum(z[..., rows], 0.0, out=z[..., rows])
        elif run.kind is Kind.SECOND_ORDER:
            heads, *tails = (z[..., rows][..., k :: run.size] for k in range(run.size))
            np.maximum(heads, np.sqrt(sum(tail**2 for tail in tails)) * (1 + _INSIDE), out=heads)
        elif run.kind is Kind.HERMITIAN:
            part = z[..., rows].reshape(-1, run.size)
            if (outside := ~_well_inside(part, run.order)).any():
                values, vectors = np.linalg.eigh(unpack(run, part[outside]))
                values = np.maximum(values, _INSIDE * abs(values).max(axis=1, keepdims=True))
                part[outside] = pack((vectors * values[:, None]) @ vectors.conj().mT)
                z[..., rows] = part.reshape(z[..., rows].shape)
        elif run.gram:
            z[..., rows] = np.apply_along_axis(run.gram.inside, -1, z[..., rows])
    return z


def _matrices_last(cones: Floats, order: int) -> Complexes:
    """With the cones along the last axis, so that each step of an elimination works on long vectors."""
    i, j = np.indices((order, order))
    low, high, rows = np.minimum(i, j), np.maximum(i, j), np.ascontiguousarray(cones.T)
    matrices = np.empty((order, order, len(cones)), dtype=complex)
    matrices.real = rows[high * order + low] * np.where(i == j, 1.0, np.sqrt(0.5))[..., None]
    matrices.imag = rows[low * order + high] * (np.sign(i - j) * np.sqrt(0.5))[..., None]
    return matrices


def _well_inside(cones: Floats, order: int) -> Bools:
    """Which are zero, or still have a Cholesky factor when moved towards the boundary. Far cheaper than eigenvalues."""
    rest, diagonal = _matrices_last(cones, order), np.arange(order)
    rest[diagonal, diagonal] -= _INSIDE * abs(np.trace(rest))
    inside = np.ones(len(cones), dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(order):
            pivot, column = rest[0, 0].real, rest[1:, 0]
            inside &= pivot > 0
            rest = rest[1:, 1:] - (column / pivot)[:, None] * column.conj()
    return inside if inside.all() else inside | ~cones.any(axis=1)
