"""One node's evaluation: relax, strengthen and tighten while that pays, and then prune or split.

Nothing here waits. The node hands out tasks on its latest box and takes in results in any order, which is sound
because the box only shrinks: what holds on an earlier box holds on a later one.
"""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.region import nearest_buses
from sbb_lrqc.relaxations.relaxation import ACCURACY
from sbb_lrqc.search.problem import Formulation, Neighbourhood, Problem
from sbb_lrqc.search.stalling import Rounds
from sbb_lrqc.search.strengthening import Strengthening
from sbb_lrqc.search.tasks import Relax, Relaxed, Tighten
from sbb_lrqc.search.tree import Node, Tree
from sbb_lrqc.tightening.obbt import Tightened
from sbb_lrqc.tightening.ranking import Ranking


class Step(Enum):
    PREVIEW = auto()  # a first bound without cliques, where those are slow
    RELAX = auto()  # the working formulation, which guides tightening
    STRENGTHEN = auto()  # the strong formulation, for its bound
    TIGHTEN = auto()
    CONCLUDE = auto()  # the hulls too, once tightening has stalled


class Evaluation:
    def __init__(self, problem: Problem, tree: Tree, node: Node, tightening: bool) -> None:
        self._problem, self._tree, self.node, self._tightening = problem, tree, node, tightening
        self.box, self.bound = node.box(problem.box), node.bound
        self.relaxed: Relaxed | None = None  # the latest working relaxation
        self.final: Relaxed | None = None  # the concluding one, which guides the split
        self.crashed = False
        self.running: dict[Relax | Tighten, Step] = {}
        self._ranking, self._rounds = Ranking(problem.layout, self.box), Rounds()
        self._strengthening = Strengthening(problem)
        self._stalled = not tightening or not self.box.pairs
        self._unseen_work = 0.0  # of the tightening that no relaxation has seen

    @property
    def pruned(self) -> bool:
        return self.bound >= self._tree.cutoff

    def snapshot(self) -> Node:
        return Node.of(self.box, self.bound, self.node.depth)

    def next_task(self, batch: int, may_tighten: bool) -> Relax | Tighten | None:
        """The first step that is due and not yet running."""
        if self._problem.slow_cliques and self.bound == -math.inf:
            return self._relax(Step.PREVIEW, Formulation(cliques=False))
        if self._stalled:
            return self._conclude()
        if task := self._relax_if_due():
            return task
        if self.relaxed is None or not may_tighten:
            return None
        return self._strengthen(self.relaxed) or self._tighten(self.relaxed, batch) or self._look_again()

    def absorb(self, task: Relax | Tighten, result: Relaxed | Tightened | None) -> None:
        """Take in a task's result; None if it failed."""
        step = self.running.pop(task)
        if result is not None:
            self._narrow(result.box, task)
        if isinstance(task, Tighten):
            self._tightened(task, result if isinstance(result, Tightened) else None)
        elif isinstance(result, Relaxed):
            self._bounded(step, result)
        else:
            self.crashed = True

    def _relax_if_due(self) -> Relax | None:
        """Tightening gets at least twice the work of the relaxations that guide it."""
        due = self.relaxed is None or self._unseen_work >= 2 * self.relaxed.work
        return self._relax(Step.RELAX, self._strengthening.working) if due else None

    def _strengthen(self, relaxed: Relaxed) -> Relax | None:
        form = self._strengthening.next_strong(relaxed) if self._tree.incumbent else None
        return None if form is None else self._relax(Step.STRENGTHEN, form)

    def _tighten(self, relaxed: Relaxed, batch: int) -> Tighten | None:
        layout, box, cutoff = self._problem.layout, self.box, self._tree.cutoff
        worth, near = self._ranking.worth(box, relaxed.guide), None
        if buses := self._strengthening.neighbourhood:
            ends = layout.buses_of(box)
            near = Neighbourhood(tuple(ends[:, worth.sum(axis=0).argmax()].tolist()), buses)
            worth *= nearest_buses(layout, near.centre, buses)[ends].all(axis=0)
        if not worth.any():
            return None
        targets = self._ranking.take(box, relaxed.guide, worth, batch)
        duals = relaxed.duals if near and cutoff < math.inf else None
        task = Tighten(box, relaxed.duals.form, targets, cutoff, near, duals)
        self.running[task] = Step.TIGHTEN
        return task

    def _look_again(self) -> Relax | None:
        """No limit is worth a solve: either a new relaxation finds some, or tightening is over."""
        if self.running:
            return None
        if self._unseen_work:
            return self._relax(Step.RELAX, self._strengthening.working)
        self._stalled = True
        return self._conclude()

    def _conclude(self) -> Relax | None:
        return None if self.final else self._relax(Step.CONCLUDE, replace(self._strengthening.working, hulls=True))

    def _relax(self, step: Step, form: Formulation) -> Relax | None:
        if step in self.running.values():
            return None
        if step is Step.RELAX:
            self._unseen_work = 0.0
        near = next((cost for cost in (self._tree.upper_bound, self.bound) if math.isfinite(cost)), None)
        task = Relax(self.box, form, self._tree.cutoff, near, self._accuracy(near))
        self.running[task] = step
        return task

    def _accuracy(self, near: float | None) -> float:
        """Of a bound, relative to the cost: a small part of the gap that was asked for, or of the gap that is left."""
        asked, left = min(max(self._tree.gap / 50, ACCURACY / 50), 5 * ACCURACY), self._tree.cutoff - self.bound
        return max(asked, min(left / abs(near), 0.01) / 100) if near and left < math.inf else asked

    def _bounded(self, step: Step, relaxed: Relaxed) -> None:
        cutoff, before, working = self._tree.cutoff, self.bound, self.relaxed
        self.bound = max(self.bound, relaxed.bound)
        if working is None and self.node.split >= 0 and 0 < cutoff - before < math.inf:
            self._tree.costs.learn(self.node.split, min(1.0, (self.bound - before) / (cutoff - before)))
        # A relaxation that began before new stars were adopted gives its bound, but must not guide tightening.
        if step is Step.RELAX and relaxed.duals.form.stars == self._strengthening.working.stars:
            self._follow(relaxed)
        elif step is Step.STRENGTHEN and working:
            if self._strengthening.solved(relaxed, working, cutoff, self._tree.upper_bound):
                self.relaxed = relaxed
        elif step is Step.CONCLUDE and working and self._strengthening.promote(relaxed, working, cutoff):
            self._stalled, self.relaxed = False, relaxed
        elif step is Step.CONCLUDE:
            self.final = relaxed

    def _follow(self, relaxed: Relaxed) -> None:
        """Let a new working relaxation guide tightening, and see whether that has stalled."""
        cutoff, strengthening = self._tree.cutoff, self._strengthening
        strengthening.relaxed(self.relaxed or relaxed, relaxed, cutoff)
        self._ranking.age(relaxed.guide)
        self.relaxed = relaxed
        # A round has a solve for each limit that one solve models. Below the root, branching is tried sooner.
        limits = 2 * len(self.box.lower) * (strengthening.neighbourhood or self.box.buses) / self.box.buses
        if self._rounds.stalled(cutoff - relaxed.bound, limits / (2 if self.node.depth else 1)):
            self._stalled |= not strengthening.escalate(relaxed, cutoff)

    def _tightened(self, task: Tighten, result: Tightened | None) -> None:
        result = result or Tightened(task.box, np.array(np.inf), work=1.0)
        self._ranking.give_back(task.targets, task.box, result.box, result.reached)
        self._rounds.count(task.targets, task.box, result.box)
        self._strengthening.tightened(result.work)
        self._unseen_work += result.work

    def _narrow(self, box: Box, task: Relax | Tighten) -> None:
        if (box.lower > task.box.lower).any() or (box.upper < task.box.upper).any():
            self._tree.discard(task.cutoff)
            self.box = self.box & box
            if self.box.empty:
                self.bound = math.inf
