"""A conic program: minimise cost · x + constant, with matrix @ x + offset in the cones and x in a finite box."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.conic.cones import Cones, Kind

# The relative error allowed for in a coefficient: 45 units in the last place, for formulas of a few operations.
ROUNDING = 1e-14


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

    @property
    def reach(self) -> Floats:
        """The largest size of each variable."""
        return np.maximum(abs(self.lower), abs(self.upper))

    def rows_within(self, variables: Bools) -> Bools:
        """The rows of the cones that involve no other variables than these."""
        sizes = np.repeat([run.size for run in self.cones], [run.count for run in self.cones])
        cone = np.repeat(np.arange(len(sizes)), sizes)
        return (np.bincount(cone, abs(self.matrix) @ (~variables).astype(float)) == 0)[cone]

    def compact(self, keep: Ints) -> tuple["Program", Ints]:
        """The program over `keep` and the columns that its rows use, and those columns."""
        columns = np.flatnonzero(np.bincount(np.r_[self.matrix.indices, keep]))
        bounds = self.lower, self.upper, self.imposes_lower, self.imposes_upper
        rows = self.matrix[:, columns], self.offset, self.error, self.cones
        return Program(*rows, *(bound[columns] for bound in bounds)), columns

    def cut_off(self, objective: Objective, cutoff: float, unit: float) -> "Program":
        """The program with the row (cutoff − objective) / unit ≥ 0."""
        size = abs(objective.cost) @ self.reach + abs(cutoff) + abs(objective.constant)
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(-objective.cost[None] / unit)], format="csr"),
            offset=np.append(self.offset, (cutoff - objective.constant) / unit),
            error=np.append(self.error, ROUNDING * size / unit),
            cones=(*self.cones, Cones("cutoff", Kind.NONNEGATIVE, 1, 1)),
        )
