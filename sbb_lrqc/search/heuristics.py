"""Ipopt's tasks, and when to spend one on a better incumbent."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import SETTING, THETA, VM
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.network.topology import bus_pairs
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.solve import Candidate, solve_local
from sbb_lrqc.nlp.starts import flat_start, random_start, start_from
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tasks import Relaxed
from sbb_lrqc.search.turns import Improve, Turn, Turns
from sbb_lrqc.workers.executor import Task

LONGEST_WAIT = 64  # relaxations between two tries
SLOW_WAIT = 8  # times as many on a large network, where a try takes as long as ten of them
RESTARTS = 4  # random starts when the root stalls, which halve the time on `trap` at various loads
RANDOM_ITERATIONS = 60  # a start that needs more can take ten times as long to fail


@dataclass(frozen=True)
class FlatStart:
    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        network = problem.layout.network
        return solve_local(network, flat_start(at_settings(network, None)), budget)


@dataclass(frozen=True)
class RandomStart:
    seed: int

    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        network = problem.layout.network
        start = random_start(network, np.random.default_rng(self.seed))
        return solve_local(network, start, budget, iterations=RANDOM_ITERATIONS)


@dataclass(frozen=True, eq=False)
class Rounded:
    """Ipopt at the settings nearest to a relaxed solution's, from that solution."""

    point: Floats
    outputs: Floats
    settings: Floats

    @classmethod
    def of(cls, relaxed: Relaxed) -> "Rounded":
        return cls(relaxed.guide.point, relaxed.outputs, relaxed.settings.values)

    def __call__(self, problem: Problem, budget: Budget) -> Candidate | None:
        layout, network = problem.layout, problem.layout.network
        settings = _within_max_changes(network, self.settings)
        plain = at_settings(network, settings)
        pairs, axes = bus_pairs(plain), problem.box.axes
        edge = layout.edges.between(pairs.source, pairs.target)
        theta = np.sign(edge) * self.point[axes.span(THETA)][abs(edge) - 1]
        start = start_from(plain, self.point[axes.span(VM)][: len(plain.buses)], theta, *self.outputs)
        return solve_at(network, settings, start, budget, iterations=RANDOM_ITERATIONS)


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


LocalSolve = FlatStart | RandomStart | RelaxedStart | Rounded | Turn


class Heuristics:
    """A flat start, and then tries from relaxed solutions, more seldom after each one that finds nothing new."""

    def __init__(self, problem: Problem, has_incumbent: bool) -> None:
        self._slow, self._controls = problem.slow_start, problem.layout.network.controls
        self.starting = not has_incumbent  # until the flat start has ended
        self._due: list[LocalSolve] = [FlatStart()] if self.starting else []
        self._running = self._tries = self._waited = 0
        self._wait = 1
        self._decided: set[bytes] = set()  # the settings that a relaxation has had as its only choice
        self._turns = Turns(problem.layout.network)

    @property
    def busy(self) -> bool:
        return self._running > 0 or bool(self._due) or self._turns.first_is_due

    def next_task(
        self, incumbent: Candidate | None, bound: float, worker_seconds: float, workers: int
    ) -> LocalSolve | None:
        """`workers` counts those that have an Ipopt of their own. All else waits for the flat start."""
        if self._running >= (1 if self.starting else workers):
            return None
        task = self._due.pop(0) if self._due else self._turns.next(incumbent, bound, worker_seconds, workers)
        self._running += task is not None
        return task

    def consider(self, box: Box, relaxed: Relaxed, in_tree: bool) -> None:
        """Take in a relaxed solution whose bound is below the cutoff."""
        self._waited += 1
        exact = relaxed.errors.sum() + relaxed.settings.errors.sum() < 1e-5  # nearly an operating point, and cheaper
        if self._is_newly_decided(box):
            self._due.append(Rounded.of(relaxed))
        elif not self._due and self._waited >= (self._wait / 16 if exact else self._wait):
            self._tries, self._waited = self._tries + 1, 0
            self._wait = min(4 * self._wait, LONGEST_WAIT * (SLOW_WAIT if self._slow else 1))
            # A box steers Ipopt away from the known optimum, but most boxes hold no point at all.
            boxed = exact or (in_tree and self._tries % 2 == 0)
            if len(self._controls):
                self._due = [Rounded.of(relaxed)]
            elif self._tries % 3 == 0 and not boxed:
                self._due = [RandomStart(self._tries)]
            else:
                self._due = [RelaxedStart(relaxed.guide.point, relaxed.outputs, box if boxed else None)]

    def restart(self) -> None:
        """A root often stalls because the incumbent is too dear. On a large network, random starts seldom converge."""
        if not self._slow and not len(self._controls):
            self._due += [RandomStart(self._tries + k + 1) for k in range(RESTARTS)]
            self._tries += RESTARTS

    def finished(self, task: Task, found: Candidate | None, improved: bool, seconds: float) -> None:
        if improved and self.starting and self._slow:
            self._due, self._wait = [], SLOW_WAIT
        elif improved:
            self._wait = min(self._wait, 2)
        if self.starting:
            self._turns.flat_start_took(seconds)
        if isinstance(task, Turn):
            self._turns.ended(task, found, seconds)
        if improved:
            self._turns.improved(by_a_walk=isinstance(task, Improve))
        self._running -= 1
        self.starting = False

    def _is_newly_decided(self, box: Box) -> bool:
        settings, known = box[SETTING], len(self._decided)
        if self._controls.discrete.any() and not settings.width.any():
            self._decided.add(settings.lower.tobytes())
        return len(self._decided) > known


def _within_max_changes(network: Network, relaxed: Floats) -> Floats:
    """The nearest allowed values. If those make too many changes, the ones that go least far are taken back."""
    controls, settings = network.controls, network.controls.nearest(relaxed)
    if network.max_changes is not None:
        distance = abs(relaxed - controls.given) / np.maximum(controls.upper - controls.lower, 1e-12)
        distance[controls.nearest(controls.given) != controls.given] = np.inf  # these must change
        changed = np.flatnonzero(controls.discrete & (settings != controls.given))
        surplus = changed[np.argsort(-distance[changed], kind="stable")[network.max_changes :]]
        settings[surplus] = controls.given[surplus]
    return settings
