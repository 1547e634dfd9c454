"""What a node does between its relaxation and its splits, while switches or units are undecided."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import SETTING
from sbb_lrqc.relaxations.settings import RelaxedSettings
from sbb_lrqc.search.active import WAIT, ActiveNode
from sbb_lrqc.search.branching import Fork
from sbb_lrqc.search.chains import chain_length, choose_chain
from sbb_lrqc.search.problem import Formulation
from sbb_lrqc.search.reliability import WORTH_PROBING, SettingGains, TrySettings, dearest_settings
from sbb_lrqc.search.tasks import NodeTask, Tighten
from sbb_lrqc.tightening.objectives import Targets

LEVEL = 0.997  # two nodes are level unless one's gap is less than this share of the other's
PROBED_IN_A_HURRY = 4  # controls in a task


def is_behind(node: ActiveNode) -> bool:
    """Whether a waiting node is more urgent. Most such nodes never become urgent, so work on them can wait."""
    return node.gap < LEVEL * node.tree.next_gap


@dataclass(frozen=True, eq=False)
class Deciding:
    """The trials and the probes are of the box that was relaxed, whose program is built already."""

    node: ActiveNode
    box: Box
    form: Formulation
    relaxed: RelaxedSettings
    undecided: Ints

    def steps(self, gains: SettingGains, workers: int, probing: bool) -> Generator[NodeTask | None, None, list[Fork]]:
        node, undecided, values = self.node, self.undecided, self.relaxed.values
        gap = min(node.gap, abs(node.bound) + 1.0)  # there may be no incumbent yet
        length = chain_length(len(undecided))
        # A node with a greater gap than all that wait keeps a cluster idle. So it splits sooner, and further.
        hurried = workers > length and node.tree.next_gap < LEVEL * node.gap
        length *= 2 if hurried else 1

        # Strong branching, on the controls that no node has tried, and again on a few.
        if gap < math.inf and not hurried and len(stale := gains.take_stale(undecided, values, gap)):
            yield node.start(self._trial(stale, gap), then=gains.learn)
        while gap < math.inf and len(untried := gains.take_untried(undecided, workers)):
            yield node.start(self._trial(untried, gap), then=gains.learn)
        while node.running:
            yield WAIT
        shares = gains.expected(values) / gap

        # Probing: a setting that cannot cost less than the cutoff is ruled out, and then the node starts again.
        if probing and shares[:, undecided].max() >= WORTH_PROBING:
            for probe in self._probes(shares, length, hurried):
                yield node.start(probe, then=probed)
        while node.running:
            yield WAIT
        return choose_chain(self.box.axes, self.relaxed, node.tree.costs, undecided, shares, length)

    def _trial(self, controls: Ints, gap: float) -> TrySettings:
        return TrySettings(self.box, self.form, controls, self.relaxed.values[controls], self.node.bound, gap)

    def _probes(self, shares: Floats, length: int, hurried: bool) -> list[Tighten]:
        """In a hurry, the settings that fit into the chain are left to that, and more are shared among workers."""
        controls, sides = dearest_settings(self.undecided, shares, self.relaxed.errors)
        if hurried and len(controls) <= length:
            return []
        places, probes = self.box.axes.index(SETTING, controls), []
        tasks = math.ceil(len(controls) / PROBED_IN_A_HURRY) if hurried else 1
        for part in np.array_split(np.arange(len(controls)), tasks):
            aims, accuracy = np.zeros(len(part)), np.full(len(part), 0.01)
            targets = Targets(places[part], sides[part], aims, accuracy)
            probes.append(Tighten(self.box, self.form, targets, self.node.tree.cutoff))
        return probes


def probed(*_: object) -> None:
    """The handler of a probe. The node has taken in its narrower box, and nothing else is to be learnt."""
