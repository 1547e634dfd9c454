"""Seeded random conic programs whose answers are known by construction."""

import numpy as np
from scipy import sparse

from sbb_lrqc.conic.cones import Cones, Kind, pack
from sbb_lrqc.conic.program import Objective, Program


def complementary(rng, run, degenerate):
    """An s and a z in each cone, with s · z = 0. If degenerate, their ranks need not fill the cone."""
    keep_s = rng.random((run.count, run.order if run.kind is Kind.HERMITIAN else 1)) < 0.5
    keep_z = ~keep_s & (rng.random(keep_s.shape) < (0.5 if degenerate else 1))
    s, z = rng.uniform(0.1, 2, (2, *keep_s.shape)) * [keep_s, keep_z]
    if run.kind is Kind.ZERO:
        return 0 * s, rng.normal(size=z.shape)
    if run.kind is Kind.SECOND_ORDER:
        tail = rng.normal(size=(run.count, run.size - 1))
        tail /= np.linalg.norm(tail, axis=1, keepdims=True)
        return (s + z) * np.c_[np.ones(run.count), tail], z * np.c_[np.ones(run.count), -tail]
    if run.kind is Kind.HERMITIAN:
        basis = np.linalg.qr(rng.normal(size=(run.count, run.order, run.order, 2)) @ [1, 1j]).Q
        return tuple(pack((basis * values[:, None]) @ basis.conj().mT) for values in (s, z))
    return s, z


def random_program(seed, kind="feasible"):
    """A program, an objective and its optimum. The kinds are feasible, degenerate, thin and infeasible."""
    rng = np.random.default_rng(seed)
    size, degenerate = int(rng.integers(25, 45)), kind == "degenerate"
    runs = (
        Cones("inequalities", Kind.NONNEGATIVE, 1, int(rng.integers(1, 12))),
        Cones("matrices", Kind.HERMITIAN, (1 + seed % 7) ** 2, int(rng.integers(1, 3))),
        Cones("equations", Kind.ZERO, 1, int(rng.integers(2, 6))),
        Cones("norms", Kind.SECOND_ORDER, int(rng.integers(2, 7)), int(rng.integers(1, 5))),
    )
    s, z = map(np.concatenate, zip(*(map(np.ravel, complementary(rng, run, degenerate)) for run in runs), strict=True))
    matrix = rng.normal(size=(len(s), size)) * (rng.random((len(s), size)) < 0.15)
    matrix[0] = rng.normal(size=size)  # a long row
    if degenerate:  # a repeated equation, and a variable in no row
        first = runs[0].count + runs[1].size * runs[1].count
        matrix[first + 1], matrix[:, 0] = matrix[first], 0
    x = rng.normal(size=size)
    room = rng.uniform(0.5, 3, (2, size)) * (10.0 ** rng.integers(-13, 0, size) if kind == "thin" else 1)
    offset, cost = s - matrix @ x, matrix.T @ z
    optimum = cost @ x
    if kind == "infeasible":  # one more row asks for less than the optimum
        matrix, offset, optimum = np.vstack([matrix, -cost]), np.append(offset, optimum - 0.05), np.inf
        runs += (Cones("cutoff", Kind.NONNEGATIVE, 1, 1),)
    imposed = np.ones(size, dtype=bool)
    error = np.full(len(offset), 1e-12)
    program = Program(sparse.csr_array(matrix), offset, error, runs, x - room[0], x + room[1], imposed, imposed)
    return program, Objective(cost), optimum


def mixtures(seed, hulls=12):
    """A chain of points, each a mixture of its own vertices, and near to the next. Weights come before the points."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 12, hulls)  # some have fewer weights than equations
    vertices = [rng.normal(size=(2, size)) for size in sizes]
    totals = sparse.block_diag([np.ones((1, size)) for size in sizes])
    means = sparse.block_diag([each - each.mean(axis=1, keepdims=True) for each in vertices])
    steps = sparse.kron(np.diff(np.eye(hulls), axis=0), [[0, 0], [1, 0], [0, 1]])
    matrix = sparse.block_array([[totals, None], [means, -sparse.eye_array(2 * hulls)], [None, steps]], format="csr")
    matrix.eliminate_zeros()
    offset = np.r_[-np.ones(hulls), np.zeros(2 * hulls), np.tile([0.3, 0, 0], hulls - 1)]
    runs = Cones("means", Kind.ZERO, 1, 3 * hulls), Cones("steps", Kind.SECOND_ORDER, 3, hulls - 1)
    is_weight = np.arange(matrix.shape[1]) < sizes.sum()
    lower, upper = np.where(is_weight, 0.0, -9.0), np.where(is_weight, 1.0, 9.0)
    return Program(matrix, offset, np.full(len(offset), 1e-12), runs, lower, upper, is_weight, np.zeros_like(is_weight))
