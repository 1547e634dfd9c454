"""A node under evaluation: what is proven about it, and the tasks that are running on it.

Tasks go out on the latest box, and their results come back in any order. That is sound because the box only shrinks:
what holds on an earlier box holds on a later one.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import SETTING
from sbb_lrqc.network.stages.stage import Stage
from sbb_lrqc.relaxations.relaxation import ACCURACY
from sbb_lrqc.search.problem import Formulation, Problem
from sbb_lrqc.search.tasks import NodeTask, Relax, Relaxed, Tighten
from sbb_lrqc.search.tree import Node, Tree

Started = TypeVar("Started", bound=NodeTask)
Handler = Callable[[Any, Any], None]  # of a task and its result
WAIT = None  # what a node's step yields while it has no task to give


class ActiveNode:
    def __init__(self, problem: Problem, tree: Tree, stored: Node) -> None:
        self.problem, self.tree, self.stored = problem, tree, stored
        self.bound = stored.bound
        self._keep(stored.box(problem.box))
        self._decided_at_first = self._decided
        self.running: dict[NodeTask, Handler] = {}
        self.crashed = False  # whether a relaxation was lost
        self._unmeasured = stored.split >= 0  # the gain of the split that made it

    @property
    def gap(self) -> float:
        """To the cutoff."""
        return self.tree.cutoff - self.bound

    @property
    def pruned(self) -> bool:
        return self.bound >= self.tree.cutoff

    @property
    def stage(self) -> Stage:
        return self.problem.layout.propagation.stage(self.box)

    @property
    def restaged(self) -> bool:
        """Whether a control has been decided since it began, so that its relaxations are of another network now."""
        return self._decided > self._decided_at_first

    def snapshot(self) -> Node:
        return Node.of(self.box, self.bound, self.stored.depth)

    def start(self, task: Started, then: Handler) -> Started:
        self.running[task] = then
        return task

    def awaits(self, handler: Handler) -> bool:
        return handler in self.running.values()

    def absorb(self, task: NodeTask, result: Any) -> None:
        """Take in what a result proves, and hand it on. It is None if the task was lost."""
        then = self.running.pop(task)
        if isinstance(task, Relax) and result is None:
            self.crashed = True
            return
        if isinstance(task, Relax | Tighten) and result is not None:
            self._narrow(task, result.box)
        if isinstance(result, Relaxed):
            self._raise_bound(result.bound)
        then(task, result)

    def relaxation(self, form: Formulation) -> Relax:
        return Relax(self.box, form, self.tree.cutoff, self._near, self.accuracy(form))

    def accuracy(self, form: Formulation) -> float:
        """Of a bound, relative to the cost: a small part of the gap that was asked for, or of the gap that is left."""
        finest = min(max(self.tree.gap / 50, ACCURACY / 50), 5 * ACCURACY)
        if not self._near or self.gap == math.inf:
            return max(finest, 0.01 / 15) if form.stars and self.problem.slow_start else finest
        left = min(self.gap / abs(self._near), 0.01)
        if not form.stars:
            return max(finest, left / 100)
        # A rough low-rank solution lies further inside the cones, where it is a better start for tightening. But in a
        # tree, the gain of a split must show.
        return max(finest, left / (40 if self.stored.inherited else 15))

    @property
    def _near(self) -> float | None:
        """A cost close to the bound."""
        return next((cost for cost in (self.tree.upper_bound, self.bound) if math.isfinite(cost)), None)

    def _narrow(self, task: Relax | Tighten, box: Box) -> None:
        if (box.lower > task.box.lower).any() or (box.upper < task.box.upper).any():
            self.tree.discard(task.cutoff)
            self._keep(self.box & box)

    def _keep(self, box: Box) -> None:
        self.box = self.problem.layout.propagation.settled(box)
        self._decided = int(np.count_nonzero(self.box[SETTING].width == 0))
        if self.box.empty:
            self.bound = math.inf

    def _raise_bound(self, bound: float) -> None:
        before, gap = self.bound, self.gap
        self.bound = max(before, bound)
        if self._unmeasured and 0 < gap < math.inf:
            self.tree.costs.learn(self.stored.split, min(1.0, (self.bound - before) / gap))
        self._unmeasured = False
