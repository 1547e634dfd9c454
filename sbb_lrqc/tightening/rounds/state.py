"""How far the rounds have come. This is all that a checkpoint holds."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.tightening.objectives import Targets

STILL = 1e-4  # per unit or radians: a round in which no limit moves further is the last
ACCURACY = 2e-5  # of each new limit
TIGHTENED = (THETA, VM)  # angles first: their solves are longer, and reach the limits of many voltages


@dataclass(frozen=True)
class Round:
    """The state after one round of `tighten`.

    Attributes:
        round: Its number. Round 0 is the state before the first.
        mean_vm_range: The mean width of the voltage limits, per unit.
        mean_angle_range: The mean width of the limits on angle differences, in degrees.
        sign_definite: How many angle differences have a known sign.
        lower_bound: The best lower bound so far, or None.
        gap: The gap between that and Ipopt's cost, as a fraction, or None.
        solves: How many conic problems the round solved.
        seconds: How long it took.
        complete: False if a time limit, an interrupt or a failure left some of its solves undone.
    """

    round: int
    mean_vm_range: float
    mean_angle_range: float
    sign_definite: int
    lower_bound: float | None
    gap: float | None
    solves: int
    seconds: float
    complete: bool = True


@dataclass(eq=False)
class Sweep:
    """A round under way. Its limits are numbered: 2k is the lower one of coordinate k, and 2k + 1 the upper."""

    start: Box
    box: Box  # what is left of it so far
    open: Bools  # the limits that still need a solve
    whole: bool = True  # False once a task is lost
    solves: int = 0
    seconds: float = 0.0

    @classmethod
    def over(cls, box: Box) -> Self:
        return cls(box, box, _worth_solving(box))

    @property
    def total(self) -> int:
        """How many limits were open at first."""
        return int(_worth_solving(self.start).sum())

    @property
    def finished(self) -> bool:
        return self.box.empty or not self.open.any()

    @property
    def moved(self) -> bool:
        return bool(max((self.box.lower - self.start.lower).max(), (self.start.upper - self.box.upper).max()) > STILL)

    def targets(self, limits: Ints) -> Targets:
        at, is_upper = np.divmod(limits, 2)
        lower, upper = self.start.lower[at], self.start.upper[at]
        aim = np.where(upper - lower > np.pi, (lower + upper) / 2, np.where(is_upper, upper, lower))
        return Targets(at, 1 - 2 * is_upper, aim, np.full(len(at), ACCURACY))

    def narrow(self, proven: Box) -> None:
        """A move within the accuracy is dropped. So it makes no difference whether its solve was skipped."""
        lower = np.where(proven.lower > self.start.lower + ACCURACY, proven.lower, -np.inf)
        upper = np.where(proven.upper < self.start.upper - ACCURACY, proven.upper, np.inf)
        self.box = self.box & Box(lower, upper, proven.axes)

    def skip(self, reached: Floats) -> None:
        """A limit that a point of the relaxation reaches cannot move. `reached` is [least, −greatest]."""
        slack = reached - [self.start.lower, -self.start.upper]
        self.open &= (slack > ACCURACY / 2).T.ravel()


@dataclass(eq=False)
class State:
    box: Box  # after the last of `rounds`
    bound: float = -math.inf
    cutoff: float = math.inf
    best: Candidate | None = None
    rounds: list[Round] = field(default_factory=list)
    moving: bool = True  # whether the last round moved a limit
    sweep: Sweep | None = None


def _worth_solving(box: Box) -> Bools:
    tightened = box.axes.join({family: np.full(box.axes.count(family), family in TIGHTENED) for family, _ in box.axes})
    return np.repeat(tightened & (box.width >= STILL), 2)
