"""The limit on the leak at each bus that links start from. `network.stages.leaks` says why it holds.

Without it, a relaxed solution mixes currents that stop at a link, which leaves case1354_pegase twice the gap.
"""

import numpy as np

from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import Original
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.limits import STIFFEST


def leak_limits(m: Lifted) -> None:
    """The margin in the radii covers the rounding of J's coefficients, unless the admittances are huge."""
    if not m.region.low_rank or not len(leaks := m.region.leaks):
        return
    size = abs(m.region.stage.admittance).sum(axis=1)
    at = np.flatnonzero(size[leaks.bus] + np.bincount(leaks.owner, abs(leaks.ratio) * size[leaks.inner]) < STIFFEST)
    through_links = (leaks.of_current * m.current[leaks.inner]).sum_into(leaks.owner, len(leaks))
    room = leaks.of_w * m.w[leaks.bus] + through_links - m.leak
    unit = np.maximum(m.most_leak[at], 0.01)
    m.nonnegative("leak_limit", leaks.bus[at], room[at] / unit, meaning=Original("leak", Element.BUS, unit, at))
