"""Duality-based reduction (Ryoo and Sahinidis): limits that a relaxation's duals narrow, without a solve.

The cost exceeds the safe bound by at least each dual times its slack. So below the cutoff, no slack can be large.
"""

import math

import numpy as np

from sbb_lrqc.conic.cones import into_dual_cone
from sbb_lrqc.conic.engine import Answer
from sbb_lrqc.conic.safe import lagrangian
from sbb_lrqc.network.box import BACKOFF, Box
from sbb_lrqc.network.coordinates import SETTING, VM
from sbb_lrqc.relaxations.relaxation import Relaxation


def reduced_box(relaxation: Relaxation, answer: Answer, cutoff: float) -> Box:
    """The relaxation's box, without points that the duals alone show to cost more than `cutoff`."""
    room = (cutoff - answer.bound) * (1 + 1e-9)
    if not 0 < room < math.inf:
        return relaxation.model.box
    z = into_dual_cone(relaxation.program.cones, answer.z)  # the duals that the safe bound rests on
    box = _by_reduced_costs(relaxation, answer, room)
    for meaning, rows, span in relaxation.explained():
        if narrowed := meaning.narrowed(relaxation.model, rows.tags, z[span], room):
            box &= narrowed
    return box


def _by_reduced_costs(relaxation: Relaxation, answer: Answer, room: float) -> Box:
    """The safe bound took each w at the limit that its reduced cost favours. It can be only so far from there."""
    m, box = relaxation.model, relaxation.model.box
    reduced = lagrangian(relaxation.program, relaxation.objective, answer.z, np.ones(m.columns, dtype=bool))
    slope = reduced.cost[m.w.columns[:, 0]]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        slack = np.nan_to_num(room / abs(slope), nan=np.inf) + 1e-12
        lower = np.where(slope < 0, np.sqrt(np.maximum(box.vm.upper**2 - slack, 0.0)), 0.0)
        upper = np.where(slope > 0, np.sqrt(box.vm.lower**2 + slack), np.inf)
    box = box.narrowed(box.axes.index(VM, np.arange(box.buses)), lower - BACKOFF, upper + BACKOFF)

    # Likewise a setting, which is of use only if that leaves it less than a step.
    slope, settings = reduced.cost[m.setting.columns[:, 0]], box[SETTING]
    at = np.flatnonzero((abs(slope) > room * (1 + 10 * BACKOFF)) & (settings.width > 0))
    slack = room / abs(slope[at]) + BACKOFF
    lower = np.where(slope[at] < 0, settings.upper[at] - slack, -np.inf)
    upper = np.where(slope[at] > 0, settings.lower[at] + slack, np.inf)
    return box.narrowed(box.axes.index(SETTING, at), lower, upper)
