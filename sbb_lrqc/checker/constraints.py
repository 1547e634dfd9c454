"""All the constraints of `families` as one sparse matrix, with a row for each and a column for each monomial."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.balls import EPS, TINY, Ball
from sbb_lrqc.checker.families import families
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.matrices import Entries
from sbb_lrqc.checker.monomials import Coefficients, names_of
from sbb_lrqc.network.stages.stage import Stage


@dataclass(frozen=True, eq=False)
class Multipliers:
    rows: Ints  # the numbers of the constraints
    values: Floats  # a row for each of those, and a column for each Lagrangian


class Constraints:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.first: dict[str, int] = {}  # the number of each family's first constraint
        self.count = 0
        parts, signed = [], []
        for family in families(grid):
            for part in family.parts:
                names = names_of(part.kind, part.monomial, part.elements)
                parts.append(Entries(self.count + part.rows, names, part.coefficient))
            signed.append(np.full(family.size, family.relation == "≥ 0"))
            self.first[family.name] = self.count
            self.count += family.size
        self.signed = np.concatenate(signed)  # whose multipliers must not be negative
        self._store(parts)

    def at(self, stage: Stage) -> "Constraints":
        """Those of another stage of the same problem."""
        return self if stage == self.grid.stage else Constraints(replace(self.grid, stage=stage))

    def less(self, multipliers: Multipliers) -> Coefficients:
        """The coefficients of −Σ multiplier · row.

        Each is a sum of k products λ a, which is off by at most Σ |λ| (the radius of a + (k + 2) EPS / 2 · |a|). The
        factor 1 + (k + 2) EPS covers the rounding in that bound itself, and TINY covers underflow.
        """
        values = multipliers.values.astype(float)
        places, starts = self._places(multipliers.rows)
        entries = self._entries[places]
        used, monomial, summands = np.unique(self._columns[places], return_inverse=True, return_counts=True)

        error = (summands[monomial] + 2) * EPS / 2
        doubt = (entries.rad + error * abs(entries.mid) + TINY) * (1 + 2 * error)
        sizes = abs(values) + TINY * (values != 0)

        shape = len(used) + 1, len(values)  # the transpose of the chosen rows, and then a row of zeros
        mid = sparse.csc_array((-entries.mid, monomial, starts), shape=shape) @ values
        rad = sparse.csc_array((doubt, monomial, starts), shape=shape) @ sizes
        return Coefficients(self._names[used], Ball(mid, rad))

    def _store(self, parts: list[Entries]) -> None:
        """Row by row, with the entries of one monomial in one row added up."""
        rows = np.concatenate([part.rows for part in parts]).astype(np.int64)
        names = np.concatenate([part.columns for part in parts])
        values = Ball.join([part.balls for part in parts])
        self._names, columns = np.unique(names, return_inverse=True)
        width = len(self._names)
        keys, entry = np.unique(rows * width + columns, return_inverse=True)
        self._entries = values.sums(entry, len(keys))
        self._columns = keys % width
        self._starts = keys.searchsorted(np.arange(self.count + 1) * width)  # of each row, and then the end

    def _places(self, rows: Ints) -> tuple[Ints, Ints]:
        """Where the entries of these rows are stored, and where each row starts among them."""
        lengths = self._starts[rows + 1] - self._starts[rows]
        starts = np.r_[0, np.cumsum(lengths)]
        shifts = self._starts[rows] - starts[:-1]
        return np.arange(starts[-1]) + np.repeat(shifts, lengths), starts
