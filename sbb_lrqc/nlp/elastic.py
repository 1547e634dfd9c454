"""The AC problem with limits that give way, or load that may be shed, at a price."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.box import Interval
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.network.settings import at_settings, with_settings
from sbb_lrqc.nlp.ipopt import run_ipopt
from sbb_lrqc.nlp.program import NonlinearProgram, ac_problem, joined, to_point, to_vector
from sbb_lrqc.nlp.solve import ITERATIONS
from sbb_lrqc.nlp.starts import no_load_start

VOLTAGE_STRETCH = 2.0  # voltage limits give way by at most this factor; beyond it no hint would be of use


def nearest_point(
    network: Network, settings: Floats, budget: Budget, *, loosen: bool, shed: bool
) -> tuple[OperatingPoint, Floats] | None:
    """A point that needs the least help nearby, summed per unit, and the share of each load that it sheds."""
    running, network = with_settings(network, settings).running, at_settings(network, settings)
    start, size = no_load_start(network), len(network.buses)
    problem = ac_problem(network, start)
    problem = replace(problem, quadratic=0 * problem.quadratic, linear=0 * problem.linear)
    # With no cost to hold them down, the epigraph variables would drift upwards.
    problem.linear[2 * size + 2 * len(network.generators) + problem.equations.laws.rows :] = 1e-6
    problem = _with_shedding(network, _loosened(network, problem, running) if loosen else problem, float(shed))
    x = to_vector(network, start)
    end = run_ipopt(problem, np.pad(x, (0, len(problem.linear) - len(x))), budget, max_iter=ITERATIONS)
    if end is None or not end.converged:
        return None
    return replace(to_point(network, end.x, end.multipliers), settings=settings), end.x[-size:]


def _loosened(network: Network, problem: NonlinearProgram, running: Bools) -> NonlinearProgram:
    """Bounds on V and the outputs become rows, and every row but the network's laws gains slack on both sides."""
    size, variables = len(network.buses), len(problem.linear)
    moved = slice(size, 2 * size + 2 * len(network.generators))
    lower, upper = problem.bounds.lower.copy(), problem.bounds.upper.copy()
    lower[moved], upper[moved] = -np.inf, np.inf
    lower[size : 2 * size] = network.buses.vmin / VOLTAGE_STRETCH
    upper[size : 2 * size] = network.buses.vmax * VOLTAGE_STRETCH
    off = 2 * size + np.flatnonzero(~np.tile(running, 2))  # no looser limit starts a generator that is off
    lower[off] = upper[off] = 0.0
    matrix = sparse.vstack([problem.matrix, sparse.eye_array(variables, format="csr")[moved]])
    # Parallel branches may have angle limits that exclude each other; any angle between them is as good.
    limits = Interval(*np.sort(joined(problem.limits, problem.bounds.at(moved)), axis=0))
    problem = replace(problem, bounds=Interval(lower, upper), matrix=matrix, limits=limits)
    slack = sparse.eye_array(matrix.shape[0], format="csc")[:, problem.equations.equalities :]
    return problem.with_columns(sparse.hstack([slack, -slack]), np.ones(2 * slack.shape[1]), 0.0, np.inf)


def _with_shedding(network: Network, problem: NonlinearProgram, most: float) -> NonlinearProgram:
    demand = network.buses.demand
    shape = problem.matrix.shape[0], len(demand)
    relief = sparse.diags_array([-demand.real, -demand.imag], offsets=[0, -len(demand)], shape=shape)
    return problem.with_columns(relief, abs(demand), 0.0, most * (demand != 0))
