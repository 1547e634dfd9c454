"""The safe bound. Every prune, tightened bound and claim of infeasibility comes through here.

For any z in the dual cone and any feasible x, z · (matrix @ x + offset) ≥ 0. So the objective is at least

    constant − z · offset + Σ_j min over x_j in [lower_j, upper_j] of (cost − matrixᵀ z)_j x_j,

whatever an engine's status or accuracy. A bad z gives a weak bound, never a wrong one.
"""

import math

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.conic.cones import into_dual_cone
from sbb_lrqc.conic.program import EPSILON, Objective, Program


def lagrangian(program: Program, objective: Objective, z: Floats, free: Bools) -> Objective:
    """An objective in the `free` variables alone that is at most `objective` at every feasible point."""
    z = into_dual_cone(program.cones, z)
    reduced = objective.cost - program.transposed @ z
    least = np.minimum(reduced * program.lower, reduced * program.upper)[~free]
    terms = np.concatenate([[objective.constant], -z * program.offset, least])

    # A sum of n products is off by at most n ε times the sum of their sizes; fsum itself rounds only once.
    margin = abs(z) @ program.exposure + EPSILON * (abs(objective.cost) @ program.summands + 2 * abs(terms).sum())
    constant = math.fsum(terms[terms != 0].tolist()) - margin if math.isfinite(margin) else -math.inf
    return Objective(np.where(free, reduced, 0.0), float(constant))


def safe_bound(program: Program, objective: Objective, z: Floats) -> float:
    """A proven lower bound on `objective` over `program`."""
    return lagrangian(program, objective, z, np.zeros(len(program.lower), dtype=bool)).constant


def proves_empty(program: Program, z: Floats) -> bool:
    """Whether `z` proves that no point is feasible: the zero objective would have to be positive."""
    return safe_bound(program, Objective(np.zeros(len(program.lower))), z) > 0
