"""Best-first spatial branch-and-bound: hand out tasks, take in results, and repeat until the gap closes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from sbb_lrqc.certificate.journal import Journal
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.search.active import ActiveNode
from sbb_lrqc.search.evaluation import Evaluation
from sbb_lrqc.search.heuristics import FlatStart, Heuristics
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.reliability import SettingGains
from sbb_lrqc.search.tasks import NodeTask, Relax, Relaxed, Tighten
from sbb_lrqc.search.tree import Node, Tree
from sbb_lrqc.search.turns import Turn
from sbb_lrqc.workers.executor import GRACE_SECONDS, POLL_SECONDS, Executor, Outcome, Task
from sbb_lrqc.workers.usage import Usage

# Limits in one task, and in all running tasks. The more that run at once, the more are solved that did not matter.
# The engine solves eight for the price of two, so a batch is a multiple of the smallest.
SMALLEST_BATCH, LARGEST_BATCH, LIMITS_AT_ONCE = 8, 48, 64
MOST_KEPT_STARTS = 8e6  # open nodes times buses, up to which they keep a solution: about a gigabyte


class Ending(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    TIME_LIMIT = auto()
    NODE_LIMIT = auto()
    STALLED = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf  # of this run
    nodes: float = math.inf  # in this run
    interrupted: Callable[[], bool] = lambda: False


class Search:
    def __init__(
        self,
        problem: Problem,
        tree: Tree,
        executor: Executor,
        limits: Limits,
        tightening: bool,
        journal: Journal | None = None,
    ) -> None:
        self.problem, self.tree, self.usage, self.journal = problem, tree, Usage(), journal
        self._executor, self._limits, self._tightening = executor, limits, tightening
        self._start, self._first_node = executor.now(), tree.nodes
        self._heuristics = Heuristics(problem, tree.incumbent is not None)
        self._gains = SettingGains(len(problem.layout.network.controls))
        self._active: list[Evaluation] = []
        self._running: dict[int, tuple[Task, Evaluation | None]] = {}
        self.latest: Relaxed | None = None  # of the node that holds the lower bound

    def run(self, observe: Callable[["Search"], None]) -> Ending:
        while (ending := self._ending()) is None:
            self._dispatch()
            idle = not self._running and self._executor.capacity > 0
            for outcome in self._executor.collect(0.0 if idle else POLL_SECONDS):
                self._absorb(outcome)
            self._settle()
            observe(self)
        return ending

    @property
    def seconds(self) -> float:
        return self._executor.now() - self._start

    @property
    def lower_bound(self) -> float:
        return min([self.tree.lower_bound, *(each.node.bound for each in self._active)])

    @property
    def open_count(self) -> int:
        return self.tree.waiting + len(self.tree.stuck) + len(self._active)

    @property
    def activity(self) -> str:
        if self._executor.capacity == 0:
            return "waiting for workers"
        if self.tree.nodes > 1:
            return "branching"
        return "tightening" if any(isinstance(task, Tighten) for task, _ in self._running.values()) else "root"

    def open_nodes(self) -> list[Node]:
        return [*self.tree.open_nodes(), *(each.node.snapshot() for each in self._active)]

    def _ending(self) -> Ending | None:
        tree, limits = self.tree, self._limits
        if tree.closes(self.lower_bound):
            return Ending.OPTIMAL
        if self.lower_bound == math.inf:
            return Ending.INFEASIBLE
        if limits.interrupted():
            return Ending.INTERRUPTED
        if self.seconds >= limits.seconds + (GRACE_SECONDS if self._running else 0):
            return Ending.TIME_LIMIT
        if self._active or (self._heuristics.busy and tree.nodes > self._first_node):
            return None
        if not tree.waiting:
            return Ending.STALLED
        return Ending.NODE_LIMIT if tree.nodes - self._first_node >= limits.nodes else None

    def _dispatch(self) -> None:
        while len(self._running) < self._executor.capacity and self.seconds < self._limits.seconds:
            task, owner = self._next_task()
            if task is None and self._settle():
                continue
            if task is None:
                return
            sent = replace(task, certified=True) if self.journal and isinstance(task, Relax | Tighten) else task
            self._running[self._executor.submit(sent, self._seconds_for(task))] = task, owner

    def _seconds_for(self, task: Task) -> float:
        """Every task has a limit of its own, far above its usual time, so that a hung one is noticed."""
        own = task.seconds if isinstance(task, Turn) else 30.0 + 0.25 * self.problem.layout.box.pairs
        if self._heuristics.starting and self._executor.capacity == 1:
            own = min(own, self._limits.seconds / 2)  # the first bound and the first point share the time
        return min(own, self._limits.seconds - self.seconds)

    def _next_task(self) -> tuple[Task | None, Evaluation | None]:
        """Work that is sure to be needed comes first: a second task on one node may turn out wasted."""
        # The first relaxation goes before Ipopt, which is slow to fail on a case that it proves infeasible at once.
        if self.tree.nodes > self._first_node and (local := self._next_local_solve()):
            return local, None
        self._active.sort(key=lambda each: each.node.bound)
        if all(each.node.running for each in self._active):
            self._activate()
        batch = self._batch()
        for evaluation in sorted(self._active, key=lambda each: len(each.node.running)):
            task = evaluation.next_task(batch, self._executor.capacity)
            if task is not None:
                return task, evaluation
        return None, None

    def _next_local_solve(self) -> Task | None:
        worked, processes = self.usage.worker_seconds, self._executor.processes
        return self._heuristics.next_task(self.tree.incumbent, self.lower_bound, worked, processes)

    def _batch(self) -> int:
        """Limits for each task. Tightening waits for the first point, whose cost makes it far sharper."""
        eights = round(LIMITS_AT_ONCE / self._executor.capacity / SMALLEST_BATCH)
        return 0 if self._heuristics.starting else min(SMALLEST_BATCH * max(eights, 1), LARGEST_BATCH)

    def _activate(self) -> None:
        if self.tree.nodes - self._first_node < self._limits.nodes and (stored := self.tree.pop()) is not None:
            self.tree.nodes += 1
            self._active.append(Evaluation(ActiveNode(self.problem, self.tree, stored), self._tightening, self._gains))

    def _absorb(self, outcome: Outcome) -> None:
        task, owner = self._running.pop(outcome.ticket)
        self.usage.add(outcome)
        value = outcome.value
        if owner is None:
            if isinstance(task, FlatStart):
                self.tree.local_cost = value and value.cost
            improved = self.tree.offer(value)
            self._heuristics.finished(task, value, improved, outcome.seconds)
        elif owner in self._active and isinstance(task, NodeTask):
            owner.node.absorb(task, value)
            if self.journal and isinstance(task, Relax | Tighten) and value:
                self.journal.add(value.evidence)
            if isinstance(value, Relaxed) and value.bound < math.inf:
                self._look_at(owner.node, value)

    def _look_at(self, node: ActiveNode, relaxed: Relaxed) -> None:
        if node.bound <= self.lower_bound or self.latest is None:
            self.latest = relaxed
        if not node.pruned:
            self._heuristics.consider(node.box, relaxed, in_tree=node.stored.depth > 0)

    def _settle(self) -> bool:
        """Prune, split or set aside each node that is over, and let the outrun wait. Says if there were any."""
        ended = [each for each in self._active if each.over or each.outrun or each.restarts]
        if self._heuristics.starting:  # the first point may yet close the others
            ended = [each for each in ended if each.node.pruned or each.node.crashed]
        for evaluation in ended:
            node = evaluation.node
            self._active.remove(evaluation)
            if node.pruned:
                self.tree.discard(node.bound)
            elif node.restaged and not node.crashed:
                self.tree.push(node.snapshot())
            elif not evaluation.over:
                self._push(node.snapshot(), evaluation, evaluation.relaxed.iterate if evaluation.relaxed else None)
            elif not evaluation.forks:
                self.tree.stuck.append(node.snapshot())
            else:
                self._branch(evaluation)
            evaluation.close()
        return bool(ended)

    def _branch(self, evaluation: Evaluation) -> None:
        node = evaluation.node
        if node.stored.depth == 0:
            self._heuristics.restart()
        box = node.box
        for depth, (split, onward) in enumerate(evaluation.forks, node.stored.depth + 1):
            if self.journal:
                self.journal.split(box, *split)
            for side, half in enumerate(box.halves(*split)):
                if side == onward:
                    box = half
                else:
                    self._push(Node.of(half, node.bound, depth, split.coordinate), evaluation, evaluation.starts[side])

    def _push(self, waiting: Node, source: Evaluation, start: Iterate | None) -> None:
        roomy = self.tree.waiting * self.problem.box.buses < MOST_KEPT_STARTS
        self.tree.push(replace(waiting, inherited=source.inheritance(start, roomy)))
