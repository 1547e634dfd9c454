"""Sparse matrices of balls."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Ints
from sbb_lrqc.checker.balls import Ball


class Entries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Any  # numbers or balls: one for each entry, or one for all

    @property
    def balls(self) -> Ball:
        """One for each entry."""
        return Ball.of(np.zeros(len(self.rows))) + self.values


@dataclass(frozen=True, eq=False)
class Matrix:
    """Entries in one place add up."""

    rows: Ints
    columns: Ints
    entries: Ball
    shape: tuple[int, int]

    @staticmethod
    def of(parts: list[Entries], shape: tuple[int, int]) -> "Matrix":
        rows = np.concatenate([part.rows for part in parts])
        columns = np.concatenate([part.columns for part in parts])
        return Matrix(rows, columns, Ball.join([part.balls for part in parts]), shape)

    @property
    def mid(self) -> sparse.csr_array:
        return sparse.csr_array((self.entries.mid, (self.rows, self.columns)), shape=self.shape)

    def times(self, x: Ball) -> Ball:
        """An entry of x that is exactly 0 adds exactly 0, whatever it is multiplied by."""
        products = self.entries * x[self.columns]
        return products.only(x.nonzero[self.columns]).sums(self.rows, self.shape[0])
