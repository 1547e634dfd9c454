"""HiGHS, a simplex solver, with cutting planes in place of the curved cones.

Each cut is y · (matrix @ x + offset) ≥ 0 for a y in the dual cone. So the LP's duals add up to a dual of the conic
program, and go through the same safe bound. Cuts and the basis carry over from one objective to the next.
"""

import highspy
import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.cones import Cones, Kind, pack, spans, unpack
from sbb_lrqc.conic.engine import Answer, Engine, Goal, Guess
from sbb_lrqc.conic.program import Objective, Program

_STATUS = highspy.HighsModelStatus
VIOLATION = 1e-7  # a cone missed by less gets no cut
MOST_ROUNDS = 200
PATIENCE = 5  # rounds over which the objective must rise by the tolerance
SLICE = 1.0  # seconds that HiGHS may run before it must notice a cancelled budget
COST_SCALE = 1e3
ASIDE = 300.0  # widths
OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "threads": 1,  # by default each worker would start a pool for half the cores
    "presolve": "off",  # it would lose the basis, and the ray that proves a box empty
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest-edge weights are recomputed after every cut
    "simplex_scale_strategy": 0,  # the blocks scale their own rows
}


class HighsEngine(Engine):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._highs = highspy.Highs()
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        # Bounds that are not part of the program are moved out of the way, but still keep the first LP bounded.
        aside = ASIDE * (program.upper - program.lower)
        lower, upper = program.lower - aside * ~program.imposes_lower, program.upper + aside * ~program.imposes_upper
        self._highs.addVars(len(lower), lower, upper)
        kinds = np.repeat([run.kind for run in program.cones], [run.size * run.count for run in program.cones])
        linear = np.flatnonzero(kinds <= Kind.NONNEGATIVE)
        self._linear = len(linear)
        # Row k of the LP is `_weights[k]` times the program's rows.
        self._weights = sparse.csr_array((0, len(kinds)))
        self._add(sparse.eye_array(len(kinds), format="csr")[linear], equal=kinds[linear] == Kind.ZERO)

    def minimise(self, objective: Objective, goal: Goal, budget: Budget) -> Answer:
        program, highs, scale = self.program, self._highs, COST_SCALE / goal.unit
        columns = len(program.lower)
        highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), objective.cost * scale)
        x, z = (program.lower + program.upper) / 2, np.zeros(len(program.offset))
        values: list[float] = []
        work = 0.0
        for round_ in range(MOST_ROUNDS):
            status, iterations = self._run(budget, solves=int(round_ == 0))
            work += 2.0 * (1 + iterations) * highs.getNumNz()
            if status == _STATUS.kInfeasible:
                ray = np.array(highs.getDualRay()[2]) @ self._weights
                proof = self.certified(objective, Guess(x, ray, work, ray=True))
                if proof.bound == np.inf:
                    return proof
            if status != _STATUS.kOptimal:
                break
            solution = highs.getSolution()
            x, duals = np.array(solution.col_value), np.array(solution.row_dual)
            z = duals @ self._weights / scale
            values.append(float(objective.cost @ x) + objective.constant)
            patience = PATIENCE * (4 if goal.retry else 1)
            stalled = len(values) > patience and values[-1] - values[-1 - patience] < goal.tolerance
            cuts = _cuts(program, x)
            if stalled or values[-1] > goal.enough + goal.tolerance or not cuts.shape[0]:
                break
            self._drop_idle_cuts(x, duals)
            self._add(cuts, equal=np.zeros(cuts.shape[0], dtype=bool))
        return self.certified(objective, Guess(x, z, work, ray=False))

    def _run(self, budget: Budget, solves: int) -> tuple[object, int]:
        status, iterations = _STATUS.kTimeLimit, 0
        with budget.inside("highs", solves):
            while status == _STATUS.kTimeLimit and not budget.expired:
                # The limit is on the object's own clock, which runs on across calls.
                self._highs.setOptionValue("time_limit", self._highs.getRunTime() + min(budget.remaining, SLICE))
                self._highs.run()
                if self._highs.getModelStatus() == _STATUS.kNotset:
                    # HiGHS refuses our count of threads where the caller's own use of it has left a larger pool.
                    self._highs.setOptionValue("threads", 0)
                    self._highs.run()
                status = self._highs.getModelStatus()
                iterations += max(0, self._highs.getInfo().simplex_iteration_count)
        return status, iterations

    def _add(self, weights: sparse.csr_array, equal: np.ndarray) -> None:
        rows, lower = weights @ self.program.matrix, -(weights @ self.program.offset)
        upper = np.where(equal, lower, np.inf)
        self._highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._weights = sparse.vstack([self._weights, weights], format="csr")

    def _drop_idle_cuts(self, x: Floats, duals: Floats) -> None:
        """Once cuts far outnumber the cones, drop those with slack. Their rows are basic, so the basis survives."""
        cones = sum(run.count for run in self.program.cones if run.kind > Kind.NONNEGATIVE)
        if len(duals) - self._linear > 12 * cones:
            slack = self._weights @ (self.program.matrix @ x + self.program.offset)
            idle = (np.arange(len(duals)) >= self._linear) & (duals == 0)
            idle &= slack > np.median(slack[self._linear :])
            self._highs.deleteRows(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
            self._weights = self._weights[~idle]


def _cuts(program: Program, x: Floats) -> sparse.csr_array:
    """A dual vector for each direction in which x leaves a cone."""
    slack = program.matrix @ x + program.offset
    found = [sparse.csr_array((0, len(slack)))]
    for run, rows in spans(program.cones):
        if run.kind > Kind.NONNEGATIVE:
            cone, vectors = _separate(run, slack[rows])
            columns = rows.start + cone[:, None] * run.size + np.arange(run.size)
            starts = np.arange(len(cone) + 1) * run.size
            found.append(sparse.csr_array((vectors.ravel(), columns.ravel(), starts), (len(cone), len(slack))))
    return sparse.vstack(found, format="csr")


def _separate(run: Cones, slack: Floats) -> tuple[Ints, Floats]:
    if run.kind is Kind.SECOND_ORDER:
        points = slack.reshape(run.count, run.size)
        norm = np.linalg.norm(points[:, 1:], axis=1)
        cone = np.flatnonzero(norm - points[:, 0] > VIOLATION)
        return cone, np.c_[np.ones(len(cone)), -points[cone, 1:] / np.maximum(norm[cone, None], 1e-300)]
    values, vectors = np.linalg.eigh(unpack(run, slack))
    cone, which = np.nonzero(values < -VIOLATION)
    direction = vectors[cone, :, which]
    return cone, pack(direction[:, :, None] * direction[:, None].conj())
