"""The Gram cone: the values that some quadratic forms take together, on complex matrices V of any number of columns.

It stands for a whole semidefinite matrix W = V Vᴴ, of which a program sees only those values. A vector t lies in its
dual cone if the sparse Hermitian matrix A = Σ t_j · (form j) is positive semidefinite. docs/mathematics.md
proves that `Gram.inside` gives such a t.
"""

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.budget import Budget

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Gram:
    """Value j is Re Σ_k (left V)_jk · conj(right V)_jk. The first values are the squared lengths of V's rows."""

    left: sparse.csr_array
    right: sparse.csr_array
    metric: Floats  # weights of the values, whose sum is a squared length that suits steps in V
    # The latest results of `inside`, which need no second factorisation.
    _proven: deque[bytes] = field(default_factory=lambda: deque(maxlen=8), init=False)

    @property
    def order(self) -> int:
        """The number of V's rows."""
        return self.left.shape[1]

    @cached_property
    def pattern(self) -> sparse.csr_array:
        """Which rows of V each value has."""
        pattern = sparse.csr_array((abs(self.left) + abs(self.right)) != 0, dtype=float)
        pattern.sort_indices()
        return pattern

    @cached_property
    def entries(self) -> tuple[Complexes, Complexes]:
        """Of `left` and of `right`, on that pattern."""
        places = self.pattern.tocoo().coords
        return self.left[places], self.right[places]

    @cached_property
    def metric_factors(self) -> Any:
        matrix = self.matrix(self.metric)
        return definite_factors(matrix, 1e-12 * abs(matrix.diagonal()))

    def values(self, factor: Complexes) -> Floats:
        return ((self.left @ factor) * (self.right @ factor).conj()).real.sum(axis=1)

    def matrix(self, weights: Floats) -> sparse.csc_array:
        """The Hermitian A with weights · values(V) = trace(Vᴴ A V)."""
        half = self._right_adjoint @ (sparse.diags_array(weights / 2) @ self.left)
        return sparse.csc_array(half + half.conj().T)

    def inside(self, weights: Floats, first_shift: float = 0.0, budget: Budget | None = None) -> Floats:
        """A point of the dual cone: `weights`, with more on the squared lengths. Rounding is covered.

        A's diagonal is raised by `first_shift`, or by more if that is not enough.
        """
        if weights.tobytes() in list(self._proven):  # a copy, since another thread may add to it
            return weights
        raised = weights.copy()
        raised[: self.order] += self._shortfall(weights, first_shift, budget or Budget())
        raised[: self.order] += _EPSILON * abs(raised[: self.order])  # so that the sum above is rounded up
        raised = raised if np.isfinite(raised).all() else np.zeros(len(raised))
        self._proven.append(raised.tobytes())
        return raised

    def _shortfall(self, weights: Floats, first_shift: float, budget: Budget) -> Floats:
        """A vector d for which A + diag(d) is positive semidefinite.

        For any L at all, A = L Lᴴ + E. Adding to each diagonal entry of E the sizes of its row's other entries, less
        the entry itself, makes E diagonally dominant. So the factorisation needs no trust.
        """
        matrix = self.matrix(weights)
        factor = _nearby_cholesky(matrix, first_shift, budget)
        residual = matrix - factor @ factor.conj().T
        diagonal, row_sizes = residual.diagonal().real, _symmetric_row_sums(abs(residual))
        dominance = np.maximum(row_sizes - abs(diagonal) - diagonal, 0.0)
        rounding_of_sums = _EPSILON * (self.order + 8) * row_sizes
        return dominance + rounding_of_sums + self._rounding_of_matrix(weights) + _rounding_of_product(factor)

    def _rounding_of_matrix(self, weights: Floats) -> Floats:
        """For each row of A, how far its entries may be off in all. A sum of n products is off by (n + 8) ε at most."""
        left, right, ones = abs(self.left), abs(self.right), np.ones(self.order)
        sizes = (right.T @ (abs(weights) * (left @ ones)) + left.T @ (abs(weights) * (right @ ones))) / 2
        summands = np.bincount(self.pattern.indices, minlength=self.order)
        return _EPSILON * (summands + 8) * sizes

    @cached_property
    def _right_adjoint(self) -> sparse.csr_array:
        return sparse.csr_array(self.right.conj().T)


def definite_factors(matrix: sparse.csc_array, shift: Floats | float) -> Any:
    """SuperLU's factors of matrix + shift · I, or None unless that seems positive definite."""
    shifted = sparse.csc_array(matrix + sparse.diags_array(np.broadcast_to(shift, matrix.shape[0])))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of exactly zero
        return None
    definite = (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal().real > 0).all()
    return factors if definite else None


def _nearby_cholesky(matrix: sparse.csc_array, shift: float, budget: Budget) -> sparse.csr_array:
    """An L with L Lᴴ ≈ matrix + shift · I, with the shift raised until there is one. Zero if that gains nothing."""
    diagonal, largest = abs(matrix.diagonal()), abs(matrix.data).max(initial=0.0)
    shift, growth = max(shift, 1e-13 * np.median(diagonal), 1e-22 * largest), 3.0
    while shift < largest:
        if factors := definite_factors(matrix, shift + 16 * _EPSILON * diagonal):
            scaled = factors.L @ sparse.diags_array(np.sqrt(factors.U.diagonal().real))
            return sparse.csr_array(scaled)[factors.perm_r]
        shift *= growth if not budget.expired else np.inf
        growth *= 1.5  # a first few tries are close, and a hopeless search is short
    return sparse.csr_array(matrix.shape, dtype=complex)


def _symmetric_row_sums(sizes: sparse.csr_array) -> Floats:
    """Rounding may leave a computed matrix not quite Hermitian. These sums hold for its Hermitian part."""
    return (sizes.sum(axis=0) + sizes.sum(axis=1)) / 2


def _rounding_of_product(factor: sparse.csr_array) -> Floats:
    """For each row of L Lᴴ, how far its entries may be off in all."""
    sizes, summands = abs(factor), np.diff(factor.indptr)
    return _EPSILON * (summands + 8) * (sizes @ sizes.sum(axis=0))
