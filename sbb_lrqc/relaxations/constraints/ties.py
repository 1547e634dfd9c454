"""The linear rows by which a stage models its links, its variable shunts, its undecided units and its changes."""

import numpy as np

from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import Original
from sbb_lrqc.relaxations.lifted import Lifted


def control_ties(m: Lifted) -> None:
    if not len(m.setting):
        return
    ties, variables = m.region.stage.ties, [m.pg, m.qg, m.w, m.setting]  # in the order of `Variable`
    starts = np.cumsum([0, *map(len, variables)])
    rows = Affine.join(variables)[(starts[ties.variable] + ties.member).ravel()].dot(ties.coefficient)
    for add, name, at in ((m.zero, "tie_equation", ties.equal), (m.nonnegative, "tie", ~ties.equal)):
        add(name, ties.control[at], rows[at], meaning=Original(name, Element.CONTROL, members=np.arange(at.sum())))


def max_changes(m: Lifted) -> None:
    if len(m.setting) and m.region.stage.spare_changes:
        constant, controls, slopes = m.region.stage.spare_changes
        spare = m.setting[controls].dot(slopes[None]) + constant
        m.nonnegative("max_changes", np.zeros(1, dtype=int), spare, meaning=Original("max_changes", Element.CONTROL))
