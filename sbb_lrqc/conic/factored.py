"""A program with a Gram cone, as a nonconvex problem in the factor V (Burer and Monteiro)."""

import zlib
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.conic.cones import Kind, spans
from sbb_lrqc.conic.gram import Gram
from sbb_lrqc.conic.program import Objective, Program

FIXED = 1e-9  # a variable whose range is narrower has no interior, and is held at its middle


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where a low-rank solve starts or has ended. It also suits another program whose first variables are the same."""

    factor: Complexes
    x: Floats  # the program's first variables, of which the Gram cone's values are not read; NaN if unset
    unit: float  # the size of the objective that a dual of 1 stands for
    labels: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))  # of the constraints that have duals
    duals: Floats = field(default_factory=lambda: np.zeros(0))
    barrier: float = 0.0  # μ, in the same unit; 0 without duals
    damping: float = 0.0  # of the last step, within one solve

    def with_dual(self, name: str, dual: float) -> Self:
        """With a dual for the single row of this name."""
        return replace(self, labels=np.append(self.labels, _label(name)), duals=np.append(self.duals, dual))


@dataclass(frozen=True, eq=False)
class Factored:
    """matrix @ [gram.values(V), others] + offset lies in the cones. The imposed bounds are rows like any other.

    The rows are the equations, then the inequalities, and then the second-order cones. A cone is one constraint.
    """

    program: Program
    gram: Gram
    gram_rows: slice  # of the program
    matrix: sparse.csr_array
    offset: Floats
    equations: int
    inequalities: int
    cone_sizes: Ints
    columns: Ints  # the program's column of each of ours
    rows: Ints  # the program's row of each of ours, or −1 for a bound
    labels: Ints  # for each constraint, a number that it has in other programs too

    @classmethod
    def of(cls, program: Program) -> Self:
        gram, gram_rows = next((run.gram, rows) for run, rows in spans(program.cones) if run.gram)
        values = program.matrix[gram_rows].indices
        is_value = np.bincount(values, minlength=len(program.lower)) > 0
        narrow, middle = program.upper - program.lower < FIXED, (program.lower + program.upper) / 2
        columns = np.r_[values, np.flatnonzero(program.used & ~narrow & ~is_value)]
        matrix = program.matrix[:, columns]
        offset = program.offset + program.matrix @ np.where(narrow & ~is_value, middle, 0.0)

        kinds = np.repeat([run.kind for run in program.cones], [run.size * run.count for run in program.cones])
        live, labels = np.diff(matrix.indptr) > 0, _row_labels(program)
        equations, inequalities = (np.flatnonzero(live & (kinds == kind)) for kind in (Kind.ZERO, Kind.NONNEGATIVE))
        cones = np.flatnonzero(kinds == Kind.SECOND_ORDER)
        _, heads, cone_sizes = np.unique(program.cone_of_row[cones], return_index=True, return_counts=True)

        identity, pinned = sparse.eye_array(len(columns), format="csr"), (narrow & program.imposes_lower)[columns]
        above, below = (imposes[columns] & ~pinned for imposes in (program.imposes_lower, program.imposes_upper))
        parts = (  # each with its matrix, its offset, its rows in the program and its labels
            (matrix[equations], offset[equations], equations, labels[equations]),
            (identity[pinned], -middle[columns[pinned]], -1, _label("pinned") + columns[pinned]),
            (matrix[inequalities], offset[inequalities], inequalities, labels[inequalities]),
            (identity[above], -program.lower[columns[above]], -1, _label("above") + columns[above]),
            (-identity[below], program.upper[columns[below]], -1, _label("below") + columns[below]),
            (matrix[cones], offset[cones], cones, labels[cones[heads]]),
        )
        return cls(
            program=program,
            gram=gram,
            gram_rows=gram_rows,
            matrix=sparse.vstack([part[0] for part in parts], format="csr"),
            offset=np.concatenate([part[1] for part in parts]),
            equations=len(equations) + int(pinned.sum()),
            inequalities=len(inequalities) + int(above.sum() + below.sum()),
            cone_sizes=cone_sizes,
            columns=columns,
            rows=np.concatenate([np.broadcast_to(part[2], len(part[1])) for part in parts]),
            labels=np.concatenate([part[3] for part in parts]),
        )

    @property
    def values(self) -> int:
        """How many of the columns are the Gram cone's."""
        return len(self.gram.metric)

    def unknowns(self, point: Iterate) -> Floats:
        """V by rows, with real and imaginary parts in turn, and then the other variables."""
        x = self._filled(point.x)
        return np.r_[np.ascontiguousarray(point.factor).view(float).ravel(), x[self.columns[self.values :]]]

    def duals(self, point: Iterate) -> Floats:
        """Of each constraint; 0 if the point has none for it."""
        order = np.argsort(point.labels)
        known, duals = np.append(point.labels[order], -1), np.append(point.duals[order], 0.0)
        place = known[:-1].searchsorted(self.labels)
        return np.where(known[place] == self.labels, duals[place], 0.0)

    def moved(self, point: Iterate, unknowns: Floats, duals: Floats, barrier: float, damping: float = 0.0) -> Iterate:
        entries = 2 * point.factor.size
        factor = unknowns[:entries].view(complex).reshape(point.factor.shape)
        x = np.full(len(self.program.lower), np.nan)
        x[self.columns] = np.r_[self.gram.values(factor), unknowns[entries:]]
        awake = duals != 0
        return Iterate(factor, x, point.unit, self.labels[awake], duals[awake], barrier, damping)

    def primal(self, point: Iterate, objective: Objective) -> Floats:
        """The program's x. A variable in no row is left to the box."""
        idle = (objective.cost != 0) & ~self.program.used
        cheapest = np.where(objective.cost > 0, self.program.lower, self.program.upper)
        return np.where(idle, cheapest, self._filled(point.x))

    def dual(self, objective: Objective, row_duals: Floats) -> Floats:
        """The program's z. The Gram cone gets all that the rows leave on its values.

        The safe bound treats the box exactly, so the bounds' own duals are left out.
        """
        row_duals = np.where(abs(row_duals) < 1e30, row_duals, 0.0)
        signed = slice(self.equations, self.equations + self.inequalities)
        row_duals[signed] = np.maximum(row_duals[signed], 0.0)
        z, own = np.zeros(len(self.program.offset)), self.rows >= 0
        z[self.rows[own]] = row_duals[own]
        z[self.gram_rows] = (objective.cost[self.columns] - self.matrix.T @ row_duals)[: self.values]
        return z

    def _filled(self, given: Floats) -> Floats:
        """The middle of its range stands in for each variable that is unset."""
        x = (self.program.lower + self.program.upper) / 2
        known = np.flatnonzero(np.isfinite(given[: len(x)]))
        x[known] = given[known]
        return x


def _label(name: str, repeat: int = 0) -> int:
    return (zlib.crc32(f"{name} {repeat}".encode()) >> 1) << 32


def _row_labels(program: Program) -> Ints:
    """From each run's name, and its cones' tags."""
    seen, labels = Counter[str](), []
    for run in program.cones:
        labels.append(np.repeat(_label(run.name, seen[run.name]) + run.tags.astype(np.int64), run.size))
        seen[run.name] += 1
    return np.concatenate(labels)
