"""One node's evaluation: relax, strengthen and tighten while that pays, and then split. `_steps` is the policy."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Ints
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.relaxations.settings import RelaxedSettings
from sbb_lrqc.search.active import WAIT, ActiveNode, Handler
from sbb_lrqc.search.branching import Fork, Split, choose_split
from sbb_lrqc.search.deciding import Deciding, is_behind, probed
from sbb_lrqc.search.forecast import pair_error
from sbb_lrqc.search.probing import CLOSING_SHARE, LEAST_GAIN, SURE_GAIN, Inheritance, Probing, fall, split_gain
from sbb_lrqc.search.problem import Formulation, Neighbourhood
from sbb_lrqc.search.reliability import SettingGains
from sbb_lrqc.search.stalling import Rounds
from sbb_lrqc.search.strengthening import Strengthening
from sbb_lrqc.search.tasks import NodeTask, Probe, Relax, Relaxed, Tighten
from sbb_lrqc.tightening.obbt import Tightened
from sbb_lrqc.tightening.ranking import Ranking

LOW_RANK_COST = 8  # of a limit's solve, in those on cliques, which the engine solves together
OUTRUN = 0.9  # of a waiting node's gap


class Evaluation:
    def __init__(self, node: ActiveNode, tightening: bool, gains: SettingGains) -> None:
        self.node, self._gains = node, gains
        self.relaxed: Relaxed | None = None  # the latest working relaxation, which guides tightening
        self.forks: list[Fork] = []  # once they are chosen, unless the box is too small
        self.starts: list[Iterate | None] = [None, None]  # for the halves of a single split
        inherited = node.stored.inherited
        self._ranking, self._rounds, self._probing = (
            Ranking(node.problem.layout, node.box),
            Rounds(),
            Probing(inherited),
        )
        self._strengthening = Strengthening(node.problem, inherited.form if inherited else node.problem.first)
        self._stalled, self._concluded = not tightening or not node.box.pairs, False
        self._unseen_work = 0.0  # of the tightening that no relaxation has seen
        self._set_aside: RelaxedSettings | None = None  # its relaxed settings, if other nodes are more urgent
        self._batch, self._workers = 0, 1
        self._tasks = self._steps()

    def _steps(self) -> Generator[NodeTask | None, None, None]:
        """A task whenever a worker is free. Results come in between two steps, and a pruned node is not resumed."""
        node, strengthening = self.node, self._strengthening

        # 1. Where the working relaxation is slow, the cones on pairs give a first bound.
        if node.problem.slow_start and node.bound == -math.inf:
            yield from self._solved(Formulation(cliques=False))
            while strengthening.working.stars and not self._batch:  # a low-rank solve may fail from flat voltages
                yield WAIT

        # 2. While a switch or a unit is undecided, the relaxation is too loose for tightening to pay.
        if len(undecided := node.stage.undecided(Kind.SWITCH, Kind.UNIT)):
            self.forks = yield from self._branch_on_settings(undecided)
            self._stalled = self._concluded = True
            return

        while True:
            # 3. Relax and tighten in turn, until that stalls.
            while not self._stalled:
                relaxed = self.relaxed
                if self._relaxation_is_due():
                    yield self._relax_again()
                elif relaxed is None or not self._batch or self._leaves_workers_to_others():
                    yield WAIT
                elif trial := self._split_to_try(relaxed):  # strong branching, which ends the node if it pays
                    yield node.start(trial, then=self._probed)
                elif not node.awaits(self._probed) and self._split_if_it_pays(relaxed, LEAST_GAIN):
                    return
                elif stronger := self._stronger_if_due():
                    yield self._relax(stronger, then=self._strengthened)
                elif tighten := self._best_limits(relaxed):
                    yield node.start(tighten, then=self._tightened)
                elif node.running:
                    yield WAIT
                elif self._unseen_work:  # a new solution may show other limits to matter
                    yield self._relax_again()
                else:
                    self._stalled = True

            # 4. Try the hulls. If they raise the bound by much, tightening goes on with them.
            last = yield from self._solved(strengthening.with_hulls())
            if not (self.relaxed and strengthening.promote(last, self.relaxed, node.tree.cutoff)):
                break
            self._stalled, self.relaxed = False, last

        # 5. Split the range that bears most of the error.
        guiding = last if last.solved or self.relaxed is None else self.relaxed
        split = choose_split(node.problem.layout, node.box, guiding, node.tree.costs)
        self.forks, self._concluded = [Fork(split)] if split else [], True

    def next_task(self, batch: int, workers: int) -> NodeTask | None:
        """A task that tightens has `batch` limits. With 0, the node goes no further than its relaxation for now."""
        self._batch, self._workers = batch, workers
        return None if self.over or self.node.restaged else next(self._tasks, None)

    @property
    def over(self) -> bool:
        return self.node.pruned or self.node.crashed or self._concluded

    @property
    def outrun(self) -> bool:
        """Whether a waiting node has a greater gap, so that work on this one would not raise the lower bound."""
        if self._set_aside:
            return True
        node = self.node
        idle = self.relaxed is not None and not node.running and not self._unseen_work and not self._stalled
        return bool(node.stored.inherited) and idle and node.gap < OUTRUN * node.tree.next_gap

    @property
    def restarts(self) -> bool:
        """Whether a control has been decided, and no probe is still under way that may decide more."""
        return self.node.restaged and not self.node.awaits(probed)

    def inheritance(self, start: Iterate | None, roomy: bool) -> Inheritance | None:
        """For this box or a half of it. After a stall they start afresh. Solutions are kept only if there is room."""
        if self._stalled and not self._set_aside:
            return None
        start, settings = (start, self._set_aside) if roomy else (None, None)
        return Inheritance(self._strengthening.working, start, self._probing.pace, self._probing.forecast, settings)

    def close(self) -> None:
        """Its steps and its handlers refer back to it, and would keep its solutions in memory."""
        self._tasks.close()
        self.node.running.clear()

    # Relaxations

    def _relax(self, form: Formulation, then: Handler) -> Relax:
        return self.node.start(self._relaxation(form), then)

    def _relaxation(self, form: Formulation) -> Relax:
        """A low-rank solve starts from the most alike that there is."""
        task, incumbent = self.node.relaxation(form), self.node.tree.incumbent
        if not form.stars:
            return task
        earlier = [each for each in (self.relaxed, self._strengthening.strong) if each and each.iterate]
        alike = min(earlier, key=lambda each: each.duals.form != form, default=self.node.stored.inherited)
        return replace(task, warm=alike.iterate if alike else None, point=incumbent.point if incumbent else None)

    def _solved(self, form: Formulation) -> Generator[Relax | None, None, Relaxed]:
        """Hand out a relaxation, and wait for it."""
        results: list[Relaxed] = []
        yield self._relax(form, then=lambda _, relaxed: results.append(relaxed))
        while not results:
            yield WAIT
        return results[0]

    def _relaxation_is_due(self) -> bool:
        """Tightening gets at least twice the work of the relaxations that guide it."""
        relaxed = self.relaxed
        due = relaxed is None or self._unseen_work >= 2 * relaxed.work or self._too_rough(relaxed)
        return due and not self.node.awaits(self._follow)

    def _too_rough(self, relaxed: Relaxed) -> bool:
        """A low-rank solve is only as accurate as the gap called for, and is quick to go on from."""
        return relaxed.iterate is not None and relaxed.accuracy > 3 * self.node.accuracy(relaxed.duals.form)

    def _relax_again(self) -> Relax:
        self._unseen_work = 0.0
        self._probing.relaxing()
        return self._relax(self._strengthening.working, then=self._follow)

    def _follow(self, task: Relax, relaxed: Relaxed) -> None:
        """Let a new working relaxation guide tightening, and see whether that has stalled."""
        node, strengthening = self.node, self._strengthening
        if not relaxed.solved:
            strengthening.retreat()
            self.relaxed = None
            return
        if task.form.stars != strengthening.working.stars:  # it began before the stars were adopted
            return
        self._ranking.shrink(relaxed.guide)
        is_first, self.relaxed = self.relaxed is None, relaxed
        if relaxed.iterate and node.problem.slow_start:
            if is_first and fall(node.tree.cutoff - node.stored.bound, node.gap) < LEAST_GAIN:
                self._probing.forecast.gained_nothing(relaxed, node.stored.split)
            self._probing.relaxed(node.bound, node.tree.cutoff)
            self._split_if_it_closes(relaxed)
            self._split_if_it_pays(relaxed, SURE_GAIN)
        # A round has a solve for each limit that one solve models. Below the root, branching is tried sooner.
        modelled = (strengthening.neighbourhood or node.box.buses) / node.box.buses
        length = len(node.box.axes) * modelled * (1 if node.stored.depth else 2)
        if self._rounds.stalled(length):
            self._stalled |= not strengthening.escalate(relaxed, node.tree.cutoff)

    def _stronger_if_due(self) -> Formulation | None:
        may_start = self.node.tree.incumbent and not self.node.awaits(self._strengthened)
        return self._strengthening.next_strong() if may_start else None

    def _strengthened(self, _: Relax, strong: Relaxed) -> None:
        tree = self.node.tree
        if self.relaxed and self._strengthening.solved(strong, self.relaxed, tree.cutoff, tree.upper_bound):
            self.relaxed = strong

    # Tightening

    def _best_limits(self, relaxed: Relaxed) -> Tighten | None:
        if self._too_rough(relaxed):
            return None
        layout, box, cutoff = self.node.problem.layout, self.node.box, self.node.tree.cutoff
        worth, near = self._ranking.worth(box, relaxed.guide), None
        if not relaxed.iterate and (buses := self._strengthening.neighbourhood):
            ends = layout.buses_of(box)
            near = Neighbourhood(tuple(ends[:, worth.sum(axis=0).argmax()].tolist()), buses)
            worth *= layout.graph.nearest_buses(near.centre, buses)[ends].all(axis=0)
        worth *= self.node.stage.in_use[layout.buses_of(box)].all(axis=0)
        if not worth.any():
            return None
        most = math.ceil(self._batch / LOW_RANK_COST) if relaxed.iterate else self._batch
        targets = self._ranking.take(box, relaxed.guide, worth, most)
        prices = relaxed.duals if near and cutoff < math.inf else None
        return Tighten(box, relaxed.duals.form, targets, cutoff, near, prices, relaxed.iterate)

    def _tightened(self, task: Tighten, result: Tightened | None) -> None:
        result = result or Tightened(task.box, np.array(np.inf), work=1.0)
        self._ranking.give_back(task.targets, task.box, result.box, result.reached)
        self._rounds.count(task.targets, task.box, result.box)
        self._strengthening.tightened(result.work)
        self._probing.tightened(len(task.targets))
        self._unseen_work += result.work

    # Switches and units

    def _branch_on_settings(self, undecided: Ints) -> Generator[NodeTask | None, None, list[Fork]]:
        node, inherited = self.node, self.node.stored.inherited
        box, form = node.box, replace(self._strengthening.working, stars=False)
        settings = inherited.settings if inherited else None
        if settings is None:
            settings = (yield from self._solved(form)).settings
            self._set_aside = settings if is_behind(node) else None
        while self._set_aside or not self._batch:
            yield WAIT
        deciding = Deciding(node, box, form, settings, undecided)
        return (yield from deciding.steps(self._gains, self._workers, probing=not self._stalled))

    # Splits before tightening has stalled

    def _leaves_workers_to_others(self) -> bool:
        """Below the root, other nodes have surer work than this one has while it tries a split."""
        return bool(self.node.stored.inherited) and self.node.awaits(self._probed)

    def _looks_for_a_split(self, relaxed: Relaxed) -> bool:
        """Tightening must be slow, and a forecast needs a low-rank solution and a gap to take shares of."""
        return self._probing.wanted and relaxed.iterate is not None and 0 < relaxed.guide.gap < math.inf

    def _split_if_it_pays(self, relaxed: Relaxed, least_gain: float) -> bool:
        """End the node with the split that should gain most, if that is enough. Says whether it has ended."""
        if self._looks_for_a_split(relaxed):
            split, share = self._probing.forecast.best(relaxed)
            if self._probing.pays(share, least_gain):
                self._conclude(split, [relaxed.iterate] * 2)
        return self._concluded

    def _split_if_it_closes(self, relaxed: Relaxed) -> None:
        """Whatever the pace of tightening, whose solves can take minutes so near to the cutoff."""
        if 0 < relaxed.guide.gap < math.inf and not self._too_rough(relaxed):
            split, share = self._probing.forecast.best(relaxed)
            if share >= CLOSING_SHARE:
                self._conclude(split, [relaxed.iterate] * 2)

    def _split_to_try(self, relaxed: Relaxed) -> Probe | None:
        """On the box that was relaxed, so that later tightening does not count as the split's gain."""
        if not self._looks_for_a_split(relaxed):
            return None
        if (split := self._probing.forecast.take_untried(relaxed)) is None:
            return None
        whole = replace(self._relaxation(relaxed.duals.form), box=relaxed.box, accuracy=relaxed.accuracy)
        return Probe(whole, relaxed.bound, pair_error(relaxed, split.coordinate), *split)

    def _probed(self, task: Probe, halves: list[tuple[float, Iterate | None]] | None) -> None:
        if not halves:
            return
        bounds, starts = zip(*halves, strict=True)
        gain = split_gain(task.whole.cutoff - task.unsplit, [task.whole.cutoff - bound for bound in bounds])
        self._probing.forecast.learn(task.coordinate, gain / task.error)
        if self._probing.pays(gain, SURE_GAIN):
            self._conclude(Split(task.coordinate, task.value), list(starts))

    def _conclude(self, split: Split, starts: list[Iterate | None]) -> None:
        """Unless tightening has taken one of its halves away meanwhile."""
        box = self.node.box
        if not self._concluded and box.lower[split.coordinate] < split.value < box.upper[split.coordinate]:
            self.forks, self.starts, self._concluded = [Fork(split)], starts, True
            self._probing.forecast.count_split()
