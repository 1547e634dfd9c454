"""Clarabel, a general interior-point solver."""

from dataclasses import dataclass, replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.cones import Cones, Kind
from sbb_lrqc.conic.engine import Answer, Engine, Goal, Guess
from sbb_lrqc.conic.engines.real_form import real_form
from sbb_lrqc.conic.program import Objective, Program

_STATUS = clarabel.SolverStatus
RETRY_LOSS = 5  # tolerances between the estimate and the safe bound that call for other settings
ENTRY_WORK = 200  # what an entry of the factor costs in an iteration, in multiplications of a dense kernel
WATCHED_WORK = 1e6  # entries from which a callback is worth its wait for the GIL
SUPERNODAL_ENTRIES = 3e5  # in the dense blocks of semidefinite cones, from which faer is faster than qdldl


@dataclass(frozen=True)
class Tuning:
    """The settings that decide whether Clarabel converges."""

    scale: float  # the objective's typical size is brought to this
    regularisation: float = 1e-7  # at Clarabel's own 1e-8 the factorisation often breaks down
    equilibrate: bool = True
    refine: bool = True  # iterative refinement costs a quarter of the time
    feasibility: float = 1e-8
    iterations: int = 150


ROUGH = Tuning(scale=1.0, refine=False, feasibility=1e-5, iterations=40)
LADDER = (
    Tuning(scale=300.0),
    Tuning(scale=10.0, equilibrate=False),
    Tuning(scale=3e4, regularisation=1e-8),
    Tuning(scale=10.0, regularisation=1e-6),
)


class ClarabelEngine(Engine):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        lower, upper = program.lower, program.upper
        self._free = free = np.flatnonzero(program.used & (upper - lower > 1e-12))
        # Clarabel sees each variable as an offset from this point.
        centred = (program.imposes_lower & program.imposes_upper) | (upper - lower < 1)
        self._origin = origin = np.where(centred, (lower + upper) / 2, np.clip(0, lower, upper))

        below, above = (
            np.flatnonzero(program.imposes_lower[free]),
            np.flatnonzero(program.imposes_upper[free]),
        )
        count, signs = len(below) + len(above), np.r_[-np.ones(len(below)), np.ones(len(above))]
        limits = sparse.csr_array((signs, np.r_[below, above], np.arange(count + 1)), shape=(count, len(free)))
        self._real, extra = real_form(program.cones)
        self._a = sparse.block_array([[-self._real @ program.matrix[:, free], -extra], [limits, None]], format="csc")
        room = (origin - lower)[free[below]], (upper - origin)[free[above]]
        self._b = np.concatenate([self._real @ (program.offset + program.matrix @ origin), *room])
        self._solvers: dict[Tuning, Any] = {}

    def minimise(self, objective: Objective, goal: Goal, budget: Budget) -> Answer:
        """The best safe bound over a ladder of settings, which ends as soon as one is close enough."""
        answers = []
        for tuning in LADDER if goal.retry else (ROUGH,):
            answer, converged = self._attempt(tuning, objective, goal, budget)
            answers.append(answer)
            close = converged and abs(answer.estimate - answer.bound) <= RETRY_LOSS * goal.tolerance
            if close or answer.bound >= goal.enough or budget.expired:
                break
        best = max(answers, key=lambda answer: answer.bound)
        return replace(best, work=sum(answer.work for answer in answers))

    def _attempt(self, tuning: Tuning, objective: Objective, goal: Goal, budget: Budget) -> tuple[Answer, bool]:
        program, scale = self.program, tuning.scale / goal.unit
        idle = np.where(objective.cost > 0, program.lower, program.upper)
        x = np.where(program.used | (objective.cost == 0), self._origin, idle)
        cost = np.r_[objective.cost[self._free] * scale, np.zeros(self._a.shape[1] - len(self._free))].tolist()
        with budget.inside("clarabel"):
            settings = self._settings(tuning, goal.tolerance * scale, budget)
            if tuning in self._solvers:  # keeps the ordering and the symbolic factorisation
                self._solvers[tuning].update(q=cost, settings=settings)
            else:
                self._solvers = {tuning: self._new_solver(cost, settings)}
            solver = self._solvers[tuning]
            work = solver.get_info().linsolver.nnzL + 4 * self._a.nnz
            if work > WATCHED_WORK:
                # The dual objective proves nothing. Past `enough` by a margin, the safe bound should be too.
                enough = (goal.enough + goal.tolerance - objective.cost @ x - objective.constant) * scale
                solver.set_termination_callback(
                    lambda info: budget.expired or bool(info.cost_dual > enough and info.res_dual < 1e-9)
                )
            try:
                solution = solver.solve()
            except BaseException as error:
                if type(error).__name__ != "PanicException":  # Rust's, which is no Exception and cannot be imported
                    raise
                self._solvers.clear()
                return self.certified(objective, Guess(x, np.zeros(len(program.offset)), work, ray=False)), False
        x[self._free] += np.nan_to_num(solution.x)[: len(self._free)]
        # Duals of the variables' bounds are dropped: the safe bound treats the box exactly.
        z = np.array(solution.z)[: self._real.shape[0]] @ self._real / scale
        converged = solution.status in (_STATUS.Solved, _STATUS.AlmostSolved)
        x = np.clip(x, program.lower, program.upper) if not converged else x
        work *= ENTRY_WORK * (1 + solution.iterations)
        return self.certified(objective, Guess(x, z, work, ray=not converged)), converged

    def _new_solver(self, cost: list[float], settings: Any) -> Any:
        cones = [cone for run in self.program.cones for cone in _cones(run)]
        cones.append(clarabel.NonnegativeConeT(len(self._b) - self._real.shape[0]))
        return clarabel.DefaultSolver(sparse.csc_array((len(cost),) * 2), cost, self._a, self._b, cones, settings)

    def _settings(self, tuning: Tuning, tolerance: float, budget: Budget) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.time_limit = budget.remaining
        settings.direct_solve_method = "faer" if dense_entries(self.program) > SUPERNODAL_ENTRIES else "qdldl"
        # Either would forbid `update`, and the cliques are decomposed already.
        settings.presolve_enable = settings.chordal_decomposition_enable = False
        settings.max_iter = tuning.iterations
        settings.equilibrate_enable = tuning.equilibrate
        settings.static_regularization_constant = tuning.regularisation
        settings.iterative_refinement_enable = tuning.refine
        settings.iterative_refinement_reltol = 1e-12
        settings.tol_feas = tuning.feasibility
        settings.tol_gap_abs, settings.tol_gap_rel = tolerance / 3, 1e-12
        return settings


def dense_entries(program: Program) -> int:
    """In the blocks that the Hermitian cones put in Clarabel's matrix."""
    return sum(run.count * (2 * run.size - run.order) ** 2 for run in program.cones if run.kind is Kind.HERMITIAN)


def _cones(run: Cones) -> list[object]:
    match run.kind:
        case Kind.ZERO:
            return [clarabel.ZeroConeT(run.count)]
        case Kind.NONNEGATIVE:
            return [clarabel.NonnegativeConeT(run.count)]
        case Kind.SECOND_ORDER:
            return [clarabel.SecondOrderConeT(run.size)] * run.count
        case Kind.HERMITIAN:
            return [clarabel.PSDTriangleConeT(2 * run.order - 1)] * run.count
    raise ValueError(f"Clarabel has no cone like that of {run.name}")
