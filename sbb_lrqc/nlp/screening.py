"""Which branch limits Ipopt need not see. Their rows are two thirds of its linear systems, and few of them bind."""

import numpy as np

from sbb_lrqc.arrays import Bools
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, branch_loading, mismatch
from sbb_lrqc.nlp.program import NonlinearProgram

NEAR = 0.5  # the share of a limit from which it is watched, and of the demand that a warm start may leave unbalanced
NARROW = np.radians(50)  # PGLib's usual range of 60° seldom binds, and its small ones mostly do


def watched_rows(network: Network, problem: NonlinearProgram, start: OperatingPoint) -> Bools:
    """All rows but the limits that are far from binding at `start`. A cold start says nothing about flows."""
    equations, watched = problem.equations, np.ones(len(problem.limits.lower), bool)
    if abs(mismatch(network, start)).sum() < NEAR * abs(network.buses.demand).sum():
        loading = np.tile(branch_loading(network, start), 2)
        watched[equations.equalities : equations.rows] = loading[equations.rated] > NEAR
    angles = slice(len(watched) - problem.differences, None)
    theta, limits = problem.matrix.tocsr()[angles, : equations.buses] @ start.va, problem.limits.at(angles)
    watched[angles] = (limits.width < NARROW) | (abs(theta - limits.middle) > NEAR * limits.width / 2)
    return watched
