"""What every engine takes and returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.conic.program import Objective, Program
from sbb_lrqc.conic.safe import proves_empty, safe_bounds


@dataclass(frozen=True)
class Goal:
    """When a solve has done enough, in the units of the objective."""

    unit: float  # a typical size of the objective, for scaling
    tolerance: float  # the safe bound should come this close to the optimum
    enough: float = math.inf  # a safe bound this high ends the solve
    futile: float = -math.inf  # and so may a feasible point this low, since no lower bound is of use
    retry: bool = True  # whether the tolerance is worth further attempts
    fallback: bool = True  # and whether another, slower engine may make them


@dataclass(frozen=True, eq=False)
class Guess:
    """An engine's output, which proves nothing."""

    x: Floats
    z: Floats
    work: float  # a count of operations: unlike a time, it is the same in every run
    ray: bool  # z may prove the program empty


@dataclass(frozen=True, eq=False)
class Answer:
    bound: float  # safe; +inf if the program is proven empty
    estimate: float  # the objective at x
    x: Floats  # approximate, and possibly far from feasible
    z: Floats
    work: float
    iterate: Iterate | None = None  # of a low-rank solve, from which another can start


def certify(program: Program, objectives: Sequence[Objective], guesses: Sequence[Guess]) -> list[Answer]:
    """The only way from an engine's output to a bound."""
    bounds = safe_bounds(program, objectives, np.array([guess.z for guess in guesses]))
    return [
        Answer(
            math.inf if guess.ray and proves_empty(program, guess.z) else bound,
            float(objective.cost @ guess.x + objective.constant),
            guess.x,
            guess.z,
            guess.work,
        )
        for objective, guess, bound in zip(objectives, guesses, bounds, strict=True)
    ]


class Engine(ABC):
    """Minimises one objective after another over a program, reusing what it can."""

    def __init__(self, program: Program) -> None:
        self.program = program

    @abstractmethod
    def minimise(self, objective: Objective, goal: Goal, budget: Budget) -> Answer: ...

    def minimise_each(self, objectives: Sequence[Objective], goals: Sequence[Goal], budget: Budget) -> list[Answer]:
        return [self.minimise(objective, goal, budget) for objective, goal in zip(objectives, goals, strict=True)]

    def certified(self, objective: Objective, guess: Guess) -> Answer:
        return certify(self.program, [objective], [guess])[0]
