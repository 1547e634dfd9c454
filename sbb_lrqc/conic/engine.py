"""What every engine takes and returns."""

import math
from dataclasses import dataclass
from typing import Protocol

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.program import Objective, Program
from sbb_lrqc.conic.safe import proves_empty, safe_bound


@dataclass(frozen=True)
class Goal:
    """When a solve has done enough, in the units of the objective."""

    unit: float  # a typical size of the objective, for scaling
    tolerance: float  # the safe bound should come this close to the optimum
    enough: float = math.inf  # a safe bound this high ends the solve
    retry: bool = True  # whether the tolerance is worth further attempts


@dataclass(frozen=True, eq=False)
class Answer:
    bound: float  # safe; +inf if the program is proven empty
    estimate: float  # the engine's own objective, which proves nothing
    x: Floats  # approximate, and possibly far from feasible
    z: Floats
    work: float  # a count of operations: unlike a time, it is the same in every run

    @staticmethod
    def certify(program: Program, objective: Objective, x: Floats, z: Floats, work: float, *, ray: bool) -> "Answer":
        """The only way from an engine's output to a bound. `ray` says that z may prove the program empty."""
        bound = math.inf if ray and proves_empty(program, z) else safe_bound(program, objective, z)
        return Answer(bound, float(objective.cost @ x + objective.constant), x, z, work)


class Engine(Protocol):
    """Minimises one objective after another over a program, reusing what it can."""

    def minimise(self, objective: Objective, goal: Goal, budget: Budget) -> Answer: ...
