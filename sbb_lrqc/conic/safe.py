"""The safe bound. Every prune, tightened bound and claim of infeasibility comes through here.

For any z in the dual cone and any feasible x, z · (matrix @ x + offset) ≥ 0. So the objective is at least

    constant − z · offset + Σ_j min over x_j in [lower_j, upper_j] of (cost − matrixᵀ z)_j x_j,

whatever an engine's status or accuracy. A bad z gives a weak bound, never a wrong one.
"""

from collections.abc import Sequence

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.conic.cones import into_dual_cone
from sbb_lrqc.conic.program import EPSILON, Objective, Program

_BLOCK = 256  # terms that are added together first. Two short sums round far less than one long one
_AT_ONCE = 8  # objectives. The arrays of many more do not fit the processor's cache


def lagrangians(program: Program, objectives: Sequence[Objective], z: Floats, free: Bools) -> list[Objective]:
    """For each objective and its row of `z`, one in the `free` variables alone that is no higher where feasible."""
    z, cost = into_dual_cone(program.cones, z), np.array([objective.cost for objective in objectives])
    reduced = cost - (program.transposed @ z.T).T
    least = np.minimum(reduced * program.lower, reduced * program.upper) * ~free
    terms = np.hstack([[[objective.constant] for objective in objectives], -z * program.offset, least])
    blocks = np.add.reduceat(terms, np.arange(0, terms.shape[1], _BLOCK), axis=1)

    # A sum of n products is off by at most n ε times the sum of their sizes.
    margin = abs(z) @ program.exposure + EPSILON * (abs(cost) @ program.summands)
    margin += EPSILON * (_BLOCK + blocks.shape[1]) * abs(terms).sum(axis=1)
    constants = np.where(np.isfinite(margin), blocks.sum(axis=1) - margin, -np.inf)
    return [Objective(slopes, constant) for slopes, constant in zip(reduced * free, constants.tolist(), strict=True)]


def lagrangian(program: Program, objective: Objective, z: Floats, free: Bools) -> Objective:
    return lagrangians(program, [objective], z[None], free)[0]


def safe_bounds(program: Program, objectives: Sequence[Objective], z: Floats) -> list[float]:
    """A proven lower bound on each objective over `program`."""
    none_free = np.zeros(len(program.lower), dtype=bool)
    parts = (slice(first, first + _AT_ONCE) for first in range(0, len(objectives), _AT_ONCE))
    return [each.constant for part in parts for each in lagrangians(program, objectives[part], z[part], none_free)]


def safe_bound(program: Program, objective: Objective, z: Floats) -> float:
    return safe_bounds(program, [objective], z[None])[0]


def proves_empty(program: Program, z: Floats) -> bool:
    """Whether `z` proves that no point is feasible: the zero objective would have to be positive."""
    return safe_bound(program, Objective(np.zeros(len(program.lower))), z) > 0
