"""From Ipopt's duals to the multiplier of each of the case's limits."""

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.ipopt.library import Iterate
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.multipliers import Multipliers
from sbb_lrqc.network.point import angle_limits
from sbb_lrqc.network.topology import bus_pairs
from sbb_lrqc.nlp.program import NonlinearProgram


def limit_multipliers(network: Network, problem: NonlinearProgram, end: Iterate) -> Multipliers:
    """For the solution `end` of `ac_problem` without a box."""
    equations, size, branches = problem.equations, len(network.buses), network.branches
    arcs, pattern, duals = equations.arcs(end.x), equations.jacobian_pattern, end.multipliers
    # What the rows leave of the Lagrangian's gradient falls on the variables' bounds, even where those coincide.
    slope = 2 * problem.quadratic * end.x + problem.linear + problem.matrix.T @ duals
    slope += np.bincount(pattern.columns, duals[pattern.rows] * equations.jacobian(arcs), len(slope))
    parts = np.cumsum([size, size, len(network.generators), len(network.generators)])
    _, vmin, pmin, qmin, _ = np.split(np.maximum(slope, 0), parts)
    _, vmax, pmax, qmax, _ = np.split(np.maximum(-slope, 0), parts)
    # Ipopt has finite bounds in place of a missing limit, but they are not the case's.
    pmin, qmin = np.split(np.r_[pmin, qmin] * np.isfinite(network.generators.lower), 2)
    pmax, qmax = np.split(np.r_[pmax, qmax] * np.isfinite(network.generators.upper), 2)

    thermal = np.maximum(duals[equations.equalities : equations.rows], 0) * equations.level(arcs)
    sf, st = np.split(np.bincount(equations.rated, thermal, 2 * len(branches)).astype(float), 2)

    pairs = bus_pairs(network)
    of_pair = np.zeros(len(pairs))
    of_pair[pairs.limited] = duals[len(duals) - problem.differences :]
    of_branch, (lower, upper) = pairs.sign * of_pair[pairs.of_branch], angle_limits(network)

    def shared(multiplier: Floats, binds: Bools) -> Floats:
        """Parallel branches share a row. Its multiplier goes to those whose own limit it is, in equal parts."""
        share = (multiplier > 0) & binds
        return (
            multiplier * share / np.maximum(np.bincount(pairs.of_branch, share, len(pairs)), 1)[pairs.of_branch] + 0.0
        )

    angmin, angmax = shared(-of_branch, branches.angmin == lower), shared(of_branch, branches.angmax == upper)
    return Multipliers(vmin, vmax, pmin, pmax, qmin, qmax, sf, st, angmin, angmax)
