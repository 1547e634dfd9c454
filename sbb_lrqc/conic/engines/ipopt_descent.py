"""Ipopt as the local method of low-rank solves, for an install without the native engine.

A second-order cone's rows y become the one constraint √2 y₀ − ‖y‖ ≥ 0, as in that engine.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engines.low_rank import Aim, Descended
from sbb_lrqc.conic.factored import Factored, Iterate
from sbb_lrqc.ipopt.library import Options
from sbb_lrqc.ipopt.running import minimise_in_turn

MOST_ITERATIONS = 300
APEX = 1e-5  # how far the tip of a cone is rounded off
ENTRY_WORK = 1e4  # what an entry of the rows costs in an iteration, in multiplications of a dense kernel


class IpoptDescent:
    def __init__(self, problem: Factored) -> None:
        self._problem = problem

    def descend(self, point: Iterate, cost: Floats, aim: Aim, budget: Budget) -> Descended:
        problem = self._problem
        factor, held = _gauged(point.factor)
        point, program = replace(point, factor=factor), _Callbacks(problem, held, cost, budget)
        barrier = aim.gap / max(problem.inequalities + len(problem.cone_sizes), 1)
        options: Options = {
            "mu_strategy": "monotone",
            "mu_init": 1e-2,
            "mu_target": barrier,  # a point on the central path keeps the Lagrangian's matrix clear of singular
            "tol": max(aim.closeness * barrier, 1e-9),
            "acceptable_tol": max(barrier, 1e-7),
            "nlp_scaling_method": "none",
            "mumps_permuting_scaling": 0,  # its choice of pivots makes each iteration three times as slow
            "max_iter": MOST_ITERATIONS,
        }
        unknowns, row_duals = problem.unknowns(point), np.zeros(len(problem.offset))
        end = minimise_in_turn(program, unknowns, budget, options)
        if end and np.isfinite(end.x).all():
            unknowns, row_duals = end.x, -end.multipliers @ program.normals(end.x)
        moved = problem.moved(point, unknowns, np.zeros(len(problem.labels)), barrier=0.0)
        work = ENTRY_WORK * problem.matrix.nnz * program.iterations
        return Descended(moved, row_duals, converged=bool(end and end.converged), work=work)


def _gauged(factor: Complexes) -> tuple[Complexes, Bools]:
    """V Q gives the same W for any unitary Q. This one puts zeros into V, and holding those leaves no such freedom.

    The mask is for V's real and imaginary parts in turn.
    """
    rotation, triangle, rows = linalg.qr(factor.conj().T, mode="economic", pivoting=True)
    phases = np.exp(1j * np.angle(triangle.diagonal()))
    held = np.zeros((len(factor), 2 * len(phases)), dtype=bool)
    for k, row in enumerate(rows[: len(phases)]):
        held[row, 2 * k + 1 :] = True
    return factor @ (rotation * phases), held


class _Callbacks:
    """The unknowns give the columns x, those give the rows y, and those give the constraints."""

    def __init__(self, problem: Factored, held: Bools, cost: Floats, budget: Budget) -> None:
        self._problem, self._gram, self._cost, self._budget = problem, problem.gram, cost, budget
        self._width, self._entries_of_v, self.iterations = held.shape[1], held.size, 0
        self._linear, sizes = problem.equations + problem.inequalities, problem.cone_sizes
        self._cone, self._heads = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
        self._in_cone = sparse.csr_array((np.ones(sizes.sum()), np.arange(sizes.sum()), np.r_[0, np.cumsum(sizes)]))

        free = np.r_[np.where(held.ravel(), 0.0, np.inf), np.full(len(cost) - problem.values, np.inf)]
        above = np.where(np.arange(self._linear + len(sizes)) < problem.equations, 0.0, np.inf)
        self.bounds: tuple[Floats, Floats] = -free, free
        self.limits: tuple[Floats, Floats] = np.zeros(len(above)), above

        self._value, row = self._gram.pattern.tocoo().coords
        self._in_v = (self._width * row[:, None] + np.arange(self._width)).ravel()
        columns = self._by_unknowns(np.ones(len(self._in_v)))
        rows = abs(problem.matrix) @ columns
        cones = self._in_cone @ rows[self._linear :]
        self.jacobian_structure = sparse.vstack([rows[: self._linear], cones], format="coo").coords
        forms = self._on_each_column(self._gram.pattern.T @ self._gram.pattern * (1 + 1j), len(free))
        self.hessian_structure = sparse.tril(abs(forms) + cones.T @ cones, format="coo").coords

    def objective(self, u: Floats) -> float:
        return float(self._cost @ self._columns(u))

    def gradient(self, u: Floats) -> Floats:
        return self._cost @ self._column_slopes(u)

    def constraints(self, u: Floats) -> Floats:
        linear, y, norms = self._rows(u)
        return np.r_[linear, np.sqrt(2) * y[self._heads] - norms + APEX]

    def normals(self, u: Floats) -> sparse.csr_array:
        """The constraints' derivatives in the rows."""
        _, y, norms = self._rows(u)
        slopes = -y / norms[self._cone]
        slopes[self._heads] += np.sqrt(2)
        return sparse.block_diag([sparse.eye_array(self._linear), self._in_cone * slopes], format="csr")

    def jacobian(self, u: Floats) -> Floats:
        return _entries(self.normals(u) @ self._problem.matrix @ self._column_slopes(u), self.jacobian_structure)

    def hessian(self, u: Floats, multipliers: Floats, weight: float) -> Floats:
        problem, (_, y, norms) = self._problem, self._rows(u)
        slopes = weight * self._cost + multipliers @ self.normals(u) @ problem.matrix
        forms = self._on_each_column(2 * self._gram.matrix(slopes[: problem.values]), len(u))

        # The Hessian of ‖y‖ is (I − y yᵀ / ‖y‖²) / ‖y‖.
        rows, bend = problem.matrix[self._linear :] @ self._column_slopes(u), -multipliers[self._linear :] / norms
        along = (self._in_cone * (y / norms[self._cone])) @ rows
        cones = rows.T @ sparse.diags_array(bend[self._cone]) @ rows - along.T @ sparse.diags_array(bend) @ along
        return _entries(forms + cones, self.hessian_structure)

    def proceed(self) -> bool:
        self.iterations += 1
        return not self._budget.expired

    def _factor(self, u: Floats) -> Complexes:
        return u[: self._entries_of_v].view(complex).reshape(self._gram.order, -1)

    def _columns(self, u: Floats) -> Floats:
        return np.r_[self._gram.values(self._factor(u)), u[self._entries_of_v :]]

    def _rows(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The linear rows, the rows of the cones, and each cone's ‖y‖."""
        linear, y = np.split(self._problem.matrix @ self._columns(u) + self._problem.offset, [self._linear])
        return linear, y, np.sqrt(self._in_cone @ y**2 + APEX**2)

    def _column_slopes(self, u: Floats) -> sparse.csr_array:
        gram, factor, (left, right) = self._gram, self._factor(u), self._gram.entries
        by_left = left.conj()[:, None] * (gram.right @ factor)[self._value]
        by_right = right.conj()[:, None] * (gram.left @ factor)[self._value]
        return self._by_unknowns((by_left + by_right).view(float).ravel())

    def _by_unknowns(self, slopes: Floats) -> sparse.csr_array:
        """The columns' Jacobian, from the slopes of the Gram cone's values."""
        shape = self._problem.values, self._entries_of_v
        values = sparse.csr_array((slopes, self._in_v, self._width * self._gram.pattern.indptr), shape=shape)
        return sparse.block_diag([values, sparse.eye_array(len(self._cost) - shape[0])], format="csr")

    def _on_each_column(self, matrix: sparse.csr_array, unknowns: int) -> sparse.csr_array:
        """A complex matrix on V's rows, as a real one on the unknowns."""
        columns = np.eye(self._width // 2)
        real, imaginary = np.kron(columns, np.eye(2)), np.kron(columns, [[0, -1], [1, 0]])
        result = sparse.kron(matrix.real, real, format="csr") + sparse.kron(matrix.imag, imaginary, format="csr")
        result.resize(unknowns, unknowns)
        return result


def _entries(matrix: sparse.csr_array, places: tuple[Ints, Ints]) -> Floats:
    return sparse.csr_array(matrix)[places]
