"""The cones, in runs of equal size, and the way into their duals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from math import isqrt

import numpy as np

from sbb_lrqc.arrays import Floats, Ints

# How far inside its cone a dual is put, relative to its size: far more than a norm or an eigenvalue can be off.
_INSIDE = 1e-13


class Kind(IntEnum):
    ZERO = 0
    NONNEGATIVE = 1
    SECOND_ORDER = 2  # s[0] ≥ ‖s[1:]‖
    SEMIDEFINITE = 3  # the upper triangle by columns, with √2 off the diagonal


@dataclass(frozen=True)
class Cones:
    """`count` cones of `size` rows each. Equations and inequalities have size 1."""

    name: str
    kind: Kind
    size: int
    count: int

    @property
    def order(self) -> int:
        """The side of a semidefinite cone's matrix."""
        return (isqrt(8 * self.size + 1) - 1) // 2


def spans(runs: Sequence[Cones]) -> Iterator[tuple[Cones, slice]]:
    """Each run with its rows."""
    start = 0
    for run in runs:
        yield run, slice(start, start + run.size * run.count)
        start += run.size * run.count


@cache
def triangle(order: int) -> tuple[Ints, Ints, Floats]:
    """The matrix row, matrix column and factor of each row of a semidefinite cone."""
    column, row = np.tril_indices(order)
    return row, column, np.where(row == column, 1.0, np.sqrt(2))


def unpack(run: Cones, values: Floats) -> Floats:
    """The symmetric matrices of a semidefinite run."""
    row, column, factor = triangle(run.order)
    matrices = np.empty((run.count, run.order, run.order))
    matrices[:, row, column] = matrices[:, column, row] = values.reshape(run.count, run.size) / factor
    return matrices


def into_dual_cone(runs: Sequence[Cones], z: Floats) -> Floats:
    """A point of the dual cone near `z`, which may be anything at all."""
    z = np.where(abs(z) < 1e100, z, 0.0)
    for run, rows in spans(runs):
        part = z[rows].reshape(run.count, run.size)  # a view
        if run.kind is Kind.NONNEGATIVE:
            np.maximum(part, 0.0, out=part)
        elif run.kind is Kind.SECOND_ORDER:
            part[:, 0] = np.maximum(part[:, 0], np.linalg.norm(part[:, 1:], axis=1) * (1 + _INSIDE))
        elif run.kind is Kind.SEMIDEFINITE and not _definite(matrices := unpack(run, part)):
            row, column, factor = triangle(run.order)
            values, vectors = np.linalg.eigh(matrices)
            values = np.maximum(values, _INSIDE * abs(values).max(axis=1, keepdims=True))
            part[:] = ((vectors * values[:, None]) @ vectors.mT)[:, row, column] * factor
    return z


def _definite(matrices: Floats) -> bool:
    """Whether all are zero or well inside, as an interior-point dual is. Far cheaper than their eigenvalues."""
    matrices = matrices[matrices.any(axis=(1, 2))]
    inset = _INSIDE * abs(np.trace(matrices, axis1=1, axis2=2))
    try:
        np.linalg.cholesky(matrices - inset[:, None, None] * np.eye(matrices.shape[1]))
    except np.linalg.LinAlgError:
        return False
    return True
