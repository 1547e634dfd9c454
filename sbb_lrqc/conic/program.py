"""A conic program: minimise cost · x + constant, with matrix @ x + offset in the cones and x in a finite box."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.conic.cones import Cones, Kind

# The relative error allowed for in a coefficient: 45 units in the last place, for formulas of a few operations.
ROUNDING = 1e-14
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Objective:
    cost: Floats
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class Program:
    matrix: sparse.csr_array
    offset: Floats
    error: Floats  # how far rounding may have moved each row from its exact value, anywhere in the box
    cones: tuple[Cones, ...]
    lower: Floats
    upper: Floats
    # Which bounds an interior-point engine must impose. The rest follow from the rows, or nearly so.
    imposes_lower: Bools
    imposes_upper: Bools

    @cached_property
    def transposed(self) -> sparse.csc_array:
        return self.matrix.T

    @cached_property
    def used(self) -> Bools:
        """Which variables are in a row."""
        return np.bincount(self.matrix.indices, minlength=len(self.lower)) > 0

    @cached_property
    def sizes(self) -> sparse.csr_array:
        return abs(self.matrix)

    @cached_property
    def summands(self) -> Floats:
        """For each variable, its reach times the number of terms in its reduced cost."""
        return (np.bincount(self.matrix.indices, minlength=len(self.lower)) + 2) * self.reach

    @cached_property
    def exposure(self) -> Floats:
        """How much rounding a dual of 1 on each row can bring into a bound: the row's own, and that of the sums."""
        return self.error + EPSILON * (self.sizes @ self.summands)

    @cached_property
    def cone_of_row(self) -> Ints:
        sizes = np.repeat([run.size for run in self.cones], [run.count for run in self.cones])
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def reach(self) -> Floats:
        """The largest size of each variable."""
        return np.maximum(abs(self.lower), abs(self.upper))

    def rows_within(self, variables: Bools) -> Bools:
        """The rows of the cones that involve no other variables than these."""
        return (np.bincount(self.cone_of_row, self.sizes @ (~variables).astype(float)) == 0)[self.cone_of_row]

    def compact(self, keep: Ints) -> tuple["Program", Ints]:
        """The program over `keep` and the columns that its rows use, and those columns."""
        columns = np.flatnonzero(np.bincount(np.r_[self.matrix.indices, keep]))
        sliced = {name: getattr(self, name)[columns] for name in ("lower", "upper", "imposes_lower", "imposes_upper")}
        return replace(self, matrix=self.matrix[:, columns], **sliced), columns

    def cut_off(self, objective: Objective, cutoff: float) -> "Program":
        """The program with the row objective ≤ cutoff."""
        unit = cutoff_unit(cutoff)
        size = abs(objective.cost) @ self.reach + abs(cutoff) + abs(objective.constant)
        old, columns = self.matrix, np.flatnonzero(objective.cost)
        entries = np.r_[old.data, -objective.cost[columns] / unit], np.r_[old.indices, columns]
        starts = np.append(old.indptr, old.nnz + len(columns))
        return replace(
            self,
            matrix=sparse.csr_array((*entries, starts), shape=(old.shape[0] + 1, old.shape[1])),
            offset=np.append(self.offset, (cutoff - objective.constant) / unit),
            error=np.append(self.error, ROUNDING * size / unit),
            cones=(*self.cones, Cones("cutoff", Kind.NONNEGATIVE, 1, 1)),
        )


def cutoff_unit(cutoff: float) -> float:
    """What the row of a cutoff is divided by: a typical gap, so that its slack is near 1."""
    return 0.03 * abs(cutoff) or 1.0
