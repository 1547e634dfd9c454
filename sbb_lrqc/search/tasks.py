"""The tasks on a box. Each is a pure function of the problem and its own fields, so it can run again anywhere."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.certificate.witness import Evidence, witness_of
from sbb_lrqc.conic.engine import Answer
from sbb_lrqc.conic.engines.native import CLOSE_ENOUGH, LANE_WORK
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.conic.program import Objective
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.starts import flat_start
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.relaxations.settings import RelaxedSettings, relaxed_settings
from sbb_lrqc.relaxations.starts import with_polar_variables
from sbb_lrqc.search.problem import Formulation, Neighbourhood, Problem
from sbb_lrqc.search.reliability import TrySettings
from sbb_lrqc.tightening.duals import reduced_box
from sbb_lrqc.tightening.obbt import Tightened, narrow
from sbb_lrqc.tightening.objectives import Targets
from sbb_lrqc.tightening.ranking import Guide
from sbb_lrqc.tightening.stakes import stakes

# What a low-rank tightening solve counts for, beside its relaxation's work. It takes more, but narrows further too.
LOW_RANK_LIMIT = 0.18


@dataclass(frozen=True, eq=False)
class Duals:
    """Of a relaxation of the whole network."""

    box: Box
    form: Formulation
    z: Floats


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: float  # safe, for the task's box
    box: Box  # what the duals leave of it below the cutoff
    duals: Duals
    guide: Guide
    outputs: Floats  # two rows: P and Q of the case's generators
    settings: RelaxedSettings
    errors: Floats  # of each of the network's pairs: the power, per unit, by which it misses a true one
    envelope_stake: float  # about how much cost the slack of the linear envelopes hides
    work: float
    limit_work: float  # about what one tightening solve would take
    accuracy: float  # that was asked for
    solved: bool  # False if a low-rank solve is far from that, so that only its bound is of use
    iterate: Iterate | None = None  # of a low-rank solve
    evidence: Evidence | None = None


@dataclass(frozen=True, eq=False)
class Relax:
    """Bound the cost on a box."""

    box: Box
    form: Formulation
    cutoff: float
    near: float | None  # a cost close to the bound, for scaling
    accuracy: float
    # A low-rank solve starts from an earlier one if that works, or else from this point, or else from flat voltages.
    warm: Iterate | None = None
    point: OperatingPoint | None = None
    retry: bool = True  # whether a solve that stalls is worth further attempts
    certified: bool = False  # claim only what comes with evidence

    def __call__(self, problem: Problem, budget: Budget) -> Relaxed:
        relaxation = problem.relaxation(self.box, self.form, None)
        m, answer = relaxation.model, self._solve(relaxation, budget)
        x = np.clip(answer.x, relaxation.program.lower, relaxation.program.upper)
        variances, impedance = relaxation.variances(x), abs(m.layout.graph.impedance)
        bound, box, evidence = answer.bound, reduced_box(relaxation, answer, self.cutoff), None
        if self.certified:
            evidence = witness_of(problem.layout).relaxed(relaxation, answer, box, self.cutoff)
            bound, box = min(bound, evidence.bound), evidence.box
        at_stake, in_envelopes = stakes(relaxation, x, answer.z)
        return Relaxed(
            bound=bound,
            box=box,
            duals=Duals(self.box, self.form, answer.z),
            guide=Guide(m.position(x), variances, at_stake, self.cutoff - answer.bound),
            outputs=m.outputs.value(x).reshape(2, -1)[:, : len(m.layout.network.generators)],
            settings=relaxed_settings(m, x),
            errors=variances[: len(impedance)] / impedance / 2,
            envelope_stake=in_envelopes,
            work=answer.work,
            limit_work=answer.work * (LOW_RANK_LIMIT if answer.iterate else LANE_WORK),
            accuracy=self.accuracy,
            solved=self._reached(answer),
            iterate=answer.iterate,
            evidence=evidence,
        )

    def _solve(self, relaxation: Relaxation, budget: Budget) -> Answer:
        solve = partial(relaxation.solve, budget, self.near, self.accuracy, self.cutoff, retry=self.retry)
        if not relaxation.model.region.low_rank:
            return solve()
        warm = self.warm and solve(with_polar_variables(relaxation.model, self.warm))
        if warm and (self._reached(warm) or budget.expired or not self.retry):
            return warm
        cold = solve(self.point or flat_start(relaxation.model.layout.network))
        return warm if warm and warm.bound > cold.bound else cold

    def _reached(self, answer: Answer) -> bool:
        if answer.iterate is None or answer.bound >= self.cutoff:
            return True
        asked = CLOSE_ENOUGH * self.accuracy * abs(self.near or answer.estimate)
        left = self.cutoff - answer.estimate if self.cutoff < math.inf else 0.0
        return abs(answer.estimate - answer.bound) <= max(asked, left / 4)


@dataclass(frozen=True, eq=False)
class Probe:
    """Strong branching: a bound and a start for each half of a split. They are no part of a proof."""

    whole: Relax
    unsplit: float  # its bound
    error: float  # of the pair whose angle is split
    coordinate: int
    value: float

    def __call__(self, problem: Problem, budget: Budget) -> list[tuple[float, Iterate | None]]:
        halves = self.whole.box.halves(self.coordinate, self.value)
        solved = (replace(self.whole, box=half, retry=False)(problem, budget) for half in halves)
        return [(half.bound, half.iterate if half.solved else self.whole.warm) for half in solved]


@dataclass(frozen=True, eq=False)
class Tighten:
    """Narrow some limits, by minimising and maximising over the relaxation with cost ≤ cutoff.

    Given a neighbourhood, only its buses are modelled, and `duals` put a price on the rest.
    """

    box: Box
    form: Formulation
    targets: Targets
    cutoff: float
    near: Neighbourhood | None = None
    duals: Duals | None = None
    start: Iterate | None = None  # the solution of the relaxation, if that has low rank
    certified: bool = False

    def __call__(self, problem: Problem, budget: Budget) -> Tightened:
        relaxation, prices = problem.relaxation(self.box, self.form, self.near), None
        if self.duals is not None:
            m, whole = relaxation.model, problem.relaxation(self.duals.box, self.duals.form, None)
            priced = whole.priced(self.duals.z, m.region)
            cost = np.r_[priced.cost, np.zeros(m.columns - m.shared)]
            relaxation = replace(relaxation, objective=Objective(cost, priced.constant))
            prices = (whole, whole.outside_duals(self.duals.z, m.region)) if self.certified else None
        witness = partial(witness_of(problem.layout).tightened, prices=prices) if self.certified else None
        return narrow(relaxation, self.targets, self.cutoff, budget, start=self.start, witness=witness)


NodeTask = Relax | Probe | Tighten | TrySettings
