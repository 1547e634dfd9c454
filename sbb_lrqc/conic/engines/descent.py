"""Our own local method for low-rank solves, whose C++ is in cpp/. It takes no lock, so it runs on every thread."""

from functools import lru_cache
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.built import native_module
from sbb_lrqc.conic.engines.low_rank import Aim, Descended
from sbb_lrqc.conic.factored import Factored, Iterate
from sbb_lrqc.memory import available_bytes

MOST_ITERATIONS = 80  # between two looks at the bound
ENTRY_WORK = 400  # what an entry of the rows costs in an iteration, in multiplications of a dense kernel

_native: Any = native_module()


class NativeDescent:
    def __init__(self, problem: Factored) -> None:
        self._problem, gram, matrix = problem, problem.gram, problem.matrix
        rows = matrix.indptr, matrix.indices, matrix.data, problem.offset
        cones = problem.equations, problem.inequalities, problem.cone_sizes
        forms = gram.pattern.indptr, gram.pattern.indices, *gram.entries, gram.metric
        self._native = _native.Factored(*rows, *cones, gram.order, len(problem.columns) - problem.values, *forms)
        self._pattern = self._native.pattern

    def descend(self, point: Iterate, cost: Floats, aim: Aim, budget: Budget) -> Descended:
        problem, width = self._problem, 2 * point.factor.shape[1]
        x, z, row_duals = problem.unknowns(point), problem.duals(point), np.zeros(len(problem.offset))
        if budget.expired:
            return Descended(problem.moved(point, x, z, point.barrier), row_duals, converged=False, work=0.0)
        with budget.inside("low-rank"):
            analysis = _analysis(self._pattern, problem.gram.order, width)
            if (needed := analysis.bytes) > available_bytes():
                raise MemoryError(f"a low-rank solve needs {needed / 2**30:.1f} GiB more than is in use")
            state, ends = (point.barrier, point.damping), (*aim, MOST_ITERATIONS)
            status, barrier, damping, iterations, factorisations = _native.descend(
                self._native,
                analysis,
                cost,
                x,
                z,
                row_duals,
                *state,
                *ends,
                budget.idle_cores(),
                lambda: budget.expired,
            )
        work = factorisations * analysis.operations + (iterations + 1) * ENTRY_WORK * problem.matrix.nnz
        return Descended(problem.moved(point, x, z, barrier, damping), row_duals, status == _native.Status.SOLVED, work)


@lru_cache(maxsize=2)
def _analysis(pattern: Any, order: int, width: int) -> Any:
    """The ordering and the symbolic factorisation, which boxes with the same pattern share."""
    return _native.Widened(pattern, order, width)
