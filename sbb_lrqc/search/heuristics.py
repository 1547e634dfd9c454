"""Ipopt's tasks, and when to spend one on a better incumbent."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.nlp.solve import Candidate, solve_local
from sbb_lrqc.nlp.starts import flat_start, random_start, start_from
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tasks import Relaxed

LONGEST_WAIT = 64  # relaxations between two tries
SLOW_WAIT = 8  # before the second, on a large network: there a try takes as long as the whole first bound
RESTARTS = 4  # random starts when the root stalls, which halve the time on `trap` at various loads
RANDOM_ITERATIONS = 60  # a start that needs more can take ten times as long to fail


@dataclass(frozen=True)
class FlatStart:
    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        return solve_local(problem.layout.network, flat_start(problem.layout.network), budget)


@dataclass(frozen=True)
class RandomStart:
    seed: int

    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        network = problem.layout.network
        return solve_local(
            network, random_start(network, np.random.default_rng(self.seed)), budget, iterations=RANDOM_ITERATIONS
        )


@dataclass(frozen=True, eq=False)
class RelaxedStart:
    """Ipopt from a relaxed solution, kept inside `box` if there is one."""

    point: Floats
    outputs: Floats
    box: Box | None

    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        network, axes, pairs = problem.layout.network, problem.box.axes, len(problem.layout.pairs)
        vm, theta = self.point[axes.span(VM)], self.point[axes.span(THETA)][:pairs]
        start = start_from(network, vm, theta, *self.outputs)
        found = solve_local(network, start, budget, self.box and self.box.first_pairs(pairs))
        if found is None or self.box is None:
            return found
        # The box's own limits may bind there, and then a cheaper point lies just outside.
        freed = solve_local(network, found.point, budget)
        return freed if freed is not None and freed.cost <= found.cost + 1e-7 * abs(found.cost) else found


LocalSolve = FlatStart | RandomStart | RelaxedStart


class Heuristics:
    """A flat start, and then tries from relaxed solutions, more seldom after each one that finds nothing new."""

    def __init__(self, has_incumbent: bool, slow: bool) -> None:
        self._slow = slow
        self.starting = not has_incumbent  # until the flat start has ended
        self._due: list[LocalSolve] = [FlatStart()] if self.starting else []
        self._running = False
        self._tries = self._waited = 0
        self._wait = 1

    @property
    def busy(self) -> bool:
        return self._running or bool(self._due)

    def next_task(self) -> LocalSolve | None:
        # One at a time: Ipopt's linear solver is not thread-safe, so a second would only wait.
        if self._running or not self._due:
            return None
        self._running = True
        return self._due.pop(0)

    def consider(self, box: Box, relaxed: Relaxed, in_tree: bool) -> None:
        """Take in a relaxed solution whose bound is below the cutoff."""
        self._waited += 1
        exact = relaxed.errors.sum() < 1e-5  # nearly an operating point, and cheaper than the incumbent
        if not self._due and self._waited >= (self._wait / 16 if exact else self._wait):
            self._tries, self._waited = self._tries + 1, 0
            self._wait = min(4 * self._wait, LONGEST_WAIT)
            # A box steers Ipopt away from the known optimum, but most boxes hold no point at all.
            boxed = exact or (in_tree and self._tries % 2 == 0)
            if self._tries % 3 == 0 and not boxed:
                self._due = [RandomStart(self._tries)]
            else:
                self._due = [RelaxedStart(relaxed.guide.point, relaxed.outputs, box if boxed else None)]

    def restart(self) -> None:
        """A root often stalls because the incumbent is too dear. On a large network, random starts seldom converge."""
        if not self._slow:
            self._due += [RandomStart(self._tries + k + 1) for k in range(RESTARTS)]
            self._tries += RESTARTS

    def finished(self, improved: bool) -> None:
        if improved and self.starting and self._slow:
            self._due, self._wait = [], SLOW_WAIT
        elif improved:
            self._wait = min(self._wait, 2)
        self._running = self.starting = False
