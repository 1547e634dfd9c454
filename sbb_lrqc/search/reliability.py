"""Reliability branching on switches and units: each is tried both ways, and those gains guide later splits.

Gains change as other controls are decided, so a few are tried again now and then.
None of this is part of a proof.
"""

import math
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engine import Goal
from sbb_lrqc.conic.engines.catalogue import ENGINES
from sbb_lrqc.conic.program import Objective
from sbb_lrqc.network.box import Box
from sbb_lrqc.search.problem import Formulation, Problem

TRIED_AT_ONCE = 24  # controls in a task, at most
PROBED = 8  # controls at a node, which is one pass of the engine's lanes
WORTH_PROBING = 0.5  # of the gap: a node probes only if some setting should cost that much
RETRIED, RETRY_EVERY = 4, 3  # controls, which is one pass too, and nodes
LEAST_SHARE = 0.003  # of the gap, so that a control that gained nothing is tried again too
PENALTY = 8  # gaps, for a setting that goes the whole wrong way
RESOLUTION = 1e-3  # of the gap
SETTLED = 0.02  # a relaxed setting this near to a choice gains nothing from it


@dataclass(frozen=True, eq=False)
class TrySettings:
    """Strong branching. Gives two rows: how far the bound rises if each control is 0, and if it is 1.

    A penalty stands in for fixing the setting, so that all solves share one program, and the engine's lanes.
    """

    box: Box
    form: Formulation
    controls: Ints
    values: Floats  # their relaxed settings
    bound: float
    gap: float

    def __call__(self, problem: Problem, budget: Budget) -> Floats:
        relaxation = problem.relaxation(self.box, self.form, None)
        m, cost, penalty = relaxation.model, relaxation.objective, PENALTY * self.gap
        choices, tried = np.nonzero(abs(self.values - [[0], [1]]) > SETTLED)
        objectives = []
        for choice, column in zip(choices, m.setting.columns[self.controls[tried], 0], strict=True):
            slope = penalty * (1 - 2 * choice) * np.eye(1, m.columns, column)[0]  # of |setting − choice|
            objectives.append(Objective(cost.cost + slope, cost.constant + penalty * choice))
        goal = Goal(max(abs(self.bound), self.gap), RESOLUTION * self.gap, self.bound + self.gap, retry=False)
        engine = ENGINES[m.layout.options.engine](relaxation.program)
        answers = engine.minimise_each(objectives, [goal] * len(objectives), budget)
        gains = np.zeros((2, len(self.controls)))
        gains[choices, tried] = [answer.bound - self.bound for answer in answers]
        return gains.clip(0.0, self.gap)


class SettingGains:
    """For each control and each way, the gain for a unit of the distance that its relaxed setting has to go."""

    def __init__(self, controls: int) -> None:
        self._rates = np.zeros((2, controls))
        self._tried = np.zeros(controls, dtype=bool)
        self._nodes, self._retried_at = 0, np.zeros(controls)

    def take_untried(self, among: Ints, workers: int) -> Ints:
        """One worker's share of them, in whole passes of the engine's lanes."""
        share = RETRIED * math.ceil(len(among) / workers / RETRIED)
        taken = among[~self._tried[among]][: min(share, TRIED_AT_ONCE)]
        self._tried[taken] = True
        return taken

    def take_stale(self, among: Ints, values: Floats, gap: float) -> Ints:
        """Each node asks once, and most get none. Only a setting between its choices can gain both ways."""
        self._nodes += 1
        if self._nodes % RETRY_EVERY:
            return among[:0]
        dearer = self.expected(values).max(axis=0) / gap + LEAST_SHARE
        score = np.sqrt(self._nodes - self._retried_at) * values * (1 - values) * dearer
        taken = among[np.argsort(-score[among], kind="stable")[:RETRIED]]
        self._retried_at[taken] = self._nodes
        return taken

    def learn(self, task: TrySettings, gains: Floats | None) -> None:
        if gains is not None:
            self._rates[:, task.controls] = gains / _distances(task.values)

    def expected(self, values: Floats) -> Floats:
        """Two rows, for all controls at these relaxed settings."""
        return self._rates * _distances(values)


def dearest_settings(among: Ints, gains: Floats, errors: Floats) -> tuple[Ints, Ints]:
    """The controls whose dearer setting is likeliest to cost the whole gap, with 1 if that is 0, and else −1.

    The `gains` are shares of the gap. Many may be out of reach at the root, and then all of those are probed.
    """
    dearer = gains.max(axis=0)[among]
    score = dearer + 0.01 * errors[among] / (errors[among].max() + 1e-12)
    chosen = among[np.argsort(-score, kind="stable")[: max(PROBED, np.count_nonzero(dearer > 0.9))]]
    return chosen, np.where(gains[0, chosen] >= gains[1, chosen], 1, -1)


def _distances(values: Floats) -> Floats:
    return np.maximum([values, 1 - values], SETTLED)
