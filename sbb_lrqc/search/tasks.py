"""The tasks on a box. Each is a pure function of the problem and its own fields, so it can run again anywhere."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.certificate.witness import Evidence, witness_of
from sbb_lrqc.conic.program import Objective
from sbb_lrqc.network.box import Box
from sbb_lrqc.search.problem import Formulation, Neighbourhood, Problem
from sbb_lrqc.tightening.duals import reduced_box
from sbb_lrqc.tightening.obbt import Tightened, narrow
from sbb_lrqc.tightening.objectives import Targets
from sbb_lrqc.tightening.ranking import Guide
from sbb_lrqc.tightening.stakes import stakes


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
    outputs: Floats
    errors: Floats  # of each of the network's pairs: the power, per unit, by which it misses a true one
    open_stars: Ints  # the buses that have no cut on their current
    envelope_stake: float  # about how much cost the slack of the linear envelopes hides
    work: float
    evidence: Evidence | None = None


@dataclass(frozen=True, eq=False)
class Relax:
    """Bound the cost on a box."""

    box: Box
    form: Formulation
    cutoff: float
    near: float | None  # a cost close to the bound, for scaling
    accuracy: float
    certified: bool = False  # claim only what comes with evidence

    def __call__(self, problem: Problem, budget: Budget) -> Relaxed:
        relaxation = problem.relaxation(self.box, self.form, None)
        m, answer = relaxation.model, relaxation.solve(budget, self.near, self.accuracy, self.cutoff)
        x = np.clip(answer.x, relaxation.program.lower, relaxation.program.upper)
        variances, impedance = relaxation.variances(x), abs(m.layout.impedance)
        bound, box, evidence = answer.bound, reduced_box(relaxation, answer, self.cutoff), None
        if self.certified:
            evidence = witness_of(problem.layout).relaxed(relaxation, answer, box, self.cutoff)
            bound, box = min(bound, evidence.bound), evidence.box
        return Relaxed(
            bound=bound,
            box=box,
            duals=Duals(self.box, self.form, answer.z),
            guide=Guide(m.position(x), variances, stakes(relaxation, x, answer.z), self.cutoff - answer.bound),
            outputs=m.outputs.value(x),
            errors=variances[: len(impedance)] / impedance / 2,
            open_stars=np.flatnonzero(~m.region.closed_stars),
            envelope_stake=float(stakes(relaxation, x, answer.z, cuts="sine").sum()),
            work=answer.work,
            evidence=evidence,
        )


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
        return narrow(relaxation, self.targets, self.cutoff, budget, witness=witness)
