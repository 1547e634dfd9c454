"""One node's evaluation: relax, strengthen and tighten while that pays, and then prune or split.

Nothing here waits. The node hands out tasks on its latest box and takes in results in any order, which is sound
because the box only shrinks: what holds on an earlier box holds on a later one.
"""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.region import nearest_buses
from sbb_lrqc.relaxations.relaxation import ACCURACY
from sbb_lrqc.search.branching import choose_split, mixed_angle
from sbb_lrqc.search.probing import Inheritance, Probing
from sbb_lrqc.search.problem import Formulation, Neighbourhood, Problem
from sbb_lrqc.search.stalling import Rounds
from sbb_lrqc.search.strengthening import Strengthening
from sbb_lrqc.search.tasks import Probe, Relax, Relaxed, Tighten
from sbb_lrqc.search.tree import Node, Tree
from sbb_lrqc.tightening.obbt import Tightened
from sbb_lrqc.tightening.ranking import Ranking

LOW_RANK_BATCH = 6  # limits. They are solved one by one, so a larger batch only delays the next relaxation
OUTRUN = 0.9  # of a waiting node's gap


class Step(Enum):
    PREVIEW = auto()  # a first bound from the cones on pairs, where anything stronger is slow
    RELAX = auto()  # the working formulation, which guides tightening
    STRENGTHEN = auto()  # the strong formulation, for its bound
    TIGHTEN = auto()
    PROBE = auto()  # both halves of a split, to see whether that gains more than tightening
    CONCLUDE = auto()  # the hulls too, once tightening has stalled


class Evaluation:
    def __init__(self, problem: Problem, tree: Tree, node: Node, tightening: bool) -> None:
        self._problem, self._tree, self.node, self._tightening = problem, tree, node, tightening
        self.box, self.bound = node.box(problem.box), node.bound
        self.relaxed: Relaxed | None = None  # the latest working relaxation
        self.concluded = False
        self.split: tuple[int, float] | None = None  # once it is concluded, unless the box is too small
        self.starts: list[Iterate | None] = [None, None]  # for the halves of the split
        self.crashed = False
        self.running: dict[Relax | Tighten | Probe, Step] = {}
        self._ranking, self._rounds = Ranking(problem.layout, self.box), Rounds()
        self._strengthening = Strengthening(problem, node.inherited.form if node.inherited else problem.first)
        self._probing = Probing(node.inherited)
        self._stalled = not tightening or not self.box.pairs
        self._unseen_work = 0.0  # of the tightening that no relaxation has seen

    @property
    def pruned(self) -> bool:
        return self.bound >= self._tree.cutoff

    @property
    def over(self) -> bool:
        return self.pruned or self.crashed or self.concluded

    @property
    def outrun(self) -> bool:
        """Whether a waiting node has a far greater gap, so that tightening this one would not raise the lower bound."""
        cutoff, idle = self._tree.cutoff, self.relaxed is not None and not self.running and not self._unseen_work
        return bool(self.node.inherited) and idle and cutoff - self.bound < OUTRUN * (cutoff - self._tree.next_bound)

    def inheritance(self, start: Iterate | None) -> Inheritance | None:
        """For this box or a half of it. After a stall they start afresh."""
        return None if self._stalled else Inheritance(self._strengthening.working, start, self._probing.pace)

    def snapshot(self) -> Node:
        return Node.of(self.box, self.bound, self.node.depth)

    def next_task(self, batch: int, may_tighten: bool) -> Relax | Tighten | Probe | None:
        """The first step that is due and not yet running."""
        if self._problem.slow_start and self.bound == -math.inf:
            return self._relax(Step.PREVIEW, Formulation(cliques=False))
        if self._stalled:
            return self._conclude()
        if task := self._relax_if_due():
            return task
        if self.relaxed is None or not may_tighten:
            return None
        relaxed = self.relaxed
        if Step.PROBE in self.running.values() and self.node.inherited:
            return None  # other nodes have surer work
        if self._probing.wanted and relaxed.iterate and (probe := self._probe(relaxed)):
            return probe
        return self._strengthen() or self._tighten(relaxed, batch) or self._look_again()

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

    def probed(self, task: Probe, halves: list[tuple[float, Iterate | None]] | None) -> None:
        """Take in a probe's result; None if it failed."""
        del self.running[task]
        if not halves:
            return
        gap, gaps = task.whole.cutoff - task.unsplit, [task.whole.cutoff - bound for bound, _ in halves]
        self._tree.costs.learn(task.coordinate, float(np.clip(1 - max(gaps) / gap, 0, 1)))
        inside = self.box.lower[task.coordinate] < task.value < self.box.upper[task.coordinate]
        if inside and self._probing.pays(gap, gaps):
            self.concluded, self.split = True, (task.coordinate, task.value)
            self.starts = [start for _, start in halves]

    def _probe(self, relaxed: Relaxed) -> Probe | None:
        """On the box that was relaxed, so that later tightening does not count as the split's gain."""
        if split := mixed_angle(relaxed.box, relaxed, self._tree.costs, self._probing.tried):
            whole = replace(self._relaxation(relaxed.duals.form), box=relaxed.box, accuracy=relaxed.accuracy)
            self._probing.tried.append(split[0])
            self.running[task := Probe(whole, relaxed.bound, *split)] = Step.PROBE
            return task
        return None

    def _relax_if_due(self) -> Relax | None:
        """Tightening gets at least twice the work of the relaxations that guide it."""
        relaxed = self.relaxed
        due = relaxed is None or self._unseen_work >= 2 * relaxed.work or self._too_rough(relaxed)
        return self._relax(Step.RELAX, self._strengthening.working) if due else None

    def _too_rough(self, relaxed: Relaxed) -> bool:
        """A low-rank solve is only as accurate as the gap called for, and is quick to go on from."""
        return relaxed.iterate is not None and relaxed.accuracy > 3 * self._accuracy(relaxed.duals.form)

    def _strengthen(self) -> Relax | None:
        form = self._strengthening.next_strong() if self._tree.incumbent else None
        return None if form is None else self._relax(Step.STRENGTHEN, form)

    def _tighten(self, relaxed: Relaxed, batch: int) -> Tighten | None:
        if self._too_rough(relaxed):
            return None
        layout, box, cutoff = self._problem.layout, self.box, self._tree.cutoff
        worth, near = self._ranking.worth(box, relaxed.guide), None
        if relaxed.iterate:
            batch = LOW_RANK_BATCH
        elif buses := self._strengthening.neighbourhood:
            ends = layout.buses_of(box)
            near = Neighbourhood(tuple(ends[:, worth.sum(axis=0).argmax()].tolist()), buses)
            worth *= nearest_buses(layout, near.centre, buses)[ends].all(axis=0)
        if not worth.any():
            return None
        targets = self._ranking.take(box, relaxed.guide, worth, batch)
        duals = relaxed.duals if near and cutoff < math.inf else None
        task = Tighten(box, relaxed.duals.form, targets, cutoff, near, duals, relaxed.iterate)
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
        """On a large network, a low-rank solve with the hulls takes many times as long, and may not converge."""
        working = self._strengthening.working
        hulls = not (working.stars and self._problem.large)
        return None if self.concluded else self._relax(Step.CONCLUDE, replace(working, hulls=hulls))

    def _relax(self, step: Step, form: Formulation) -> Relax | None:
        if step in self.running.values():
            return None
        if step is Step.RELAX:
            self._unseen_work = 0.0
        task = self._relaxation(form)
        self.running[task] = step
        return task

    def _relaxation(self, form: Formulation) -> Relax:
        task = Relax(self.box, form, self._tree.cutoff, self._near, self._accuracy(form))
        if not form.stars:
            return task
        earlier = [each for each in (self.relaxed, self._strengthening.strong) if each and each.iterate]
        alike = min(earlier, key=lambda each: each.duals.form != form, default=self.node.inherited)
        incumbent = self._tree.incumbent
        return replace(task, warm=alike.iterate if alike else None, point=incumbent.point if incumbent else None)

    @property
    def _near(self) -> float | None:
        return next((cost for cost in (self._tree.upper_bound, self.bound) if math.isfinite(cost)), None)

    def _accuracy(self, form: Formulation) -> float:
        """Of a bound, relative to the cost: a small part of the gap that was asked for, or of the gap that is left."""
        near, left = self._near, self._tree.cutoff - self.bound
        asked = min(max(self._tree.gap / 50, ACCURACY / 50), 5 * ACCURACY)
        if not near or left == math.inf:
            return max(asked, 0.01 / 15) if form.stars and self._problem.slow_start else asked
        # A rough low-rank solution lies further inside the cones, where it is a better start for tightening.
        return max(asked, min(left / abs(near), 0.01) / (15 if form.stars else 100))

    def _bounded(self, step: Step, relaxed: Relaxed) -> None:
        cutoff, before, working = self._tree.cutoff, self.bound, self.relaxed
        self.bound = max(self.bound, relaxed.bound)
        if working is None and self.node.split >= 0 and 0 < cutoff - before < math.inf:
            self._tree.costs.learn(self.node.split, min(1.0, (self.bound - before) / (cutoff - before)))
        # A relaxation that began before the stars were adopted gives its bound, but must not guide tightening.
        if step is Step.RELAX and not relaxed.solved:
            self._strengthening.retreat()
            self.relaxed = None
        elif step is Step.RELAX and relaxed.duals.form.stars == self._strengthening.working.stars:
            self._follow(relaxed)
        elif step is Step.STRENGTHEN and working:
            if self._strengthening.solved(relaxed, working, cutoff, self._tree.upper_bound):
                self.relaxed = relaxed
        elif step is Step.CONCLUDE and working and self._strengthening.promote(relaxed, working, cutoff):
            self._stalled, self.relaxed = False, relaxed
        elif step is Step.CONCLUDE:
            guiding = relaxed if relaxed.solved or working is None else working
            self.concluded, self.split = True, choose_split(self._problem.layout, self.box, guiding, self._tree.costs)

    def _follow(self, relaxed: Relaxed) -> None:
        """Let a new working relaxation guide tightening, and see whether that has stalled."""
        cutoff, strengthening = self._tree.cutoff, self._strengthening
        self._ranking.age(relaxed.guide)
        self.relaxed = relaxed
        if relaxed.iterate and self._problem.slow_start:
            self._probing.relaxed(cutoff - self.bound)
        # A round has a solve for each limit that one solve models. Below the root, branching is tried sooner.
        limits = 2 * len(self.box.lower) * (strengthening.neighbourhood or self.box.buses) / self.box.buses
        if self._rounds.stalled(cutoff - relaxed.bound, limits / (2 if self.node.depth else 1)):
            self._stalled |= not strengthening.escalate(relaxed, cutoff)

    def _tightened(self, task: Tighten, result: Tightened | None) -> None:
        result = result or Tightened(task.box, np.array(np.inf), work=1.0)
        self._ranking.give_back(task.targets, task.box, result.box, result.reached)
        self._rounds.count(task.targets, task.box, result.box)
        self._strengthening.tightened(result.work)
        self._probing.tightened(len(task.targets))
        self._unseen_work += result.work

    def _narrow(self, box: Box, task: Relax | Tighten) -> None:
        if (box.lower > task.box.lower).any() or (box.upper < task.box.upper).any():
            self._tree.discard(task.cutoff)
            self.box = self.box & box
            if self.box.empty:
                self.bound = math.inf
