"""What the branches' ratings allow."""

import numpy as np

from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.limits import STIFFEST, natural_currents, natural_flows


def thermal_limits(m: Lifted) -> None:
    """|S| ≤ S̄ and |I|² ≤ Ī², where the voltage limits do not imply them."""
    ends = m.ends
    at = ends.rating < natural_flows(m.network)[ends.branch]
    share = ends.power[at] / ends.rating[at]
    m.norm_at_most("thermal_limit", ends.tags[at], Affine.fixed(np.ones(len(share))), share.real, share.imag)

    limit = m.network.branches.current[ends.branch]
    at = limit < natural_currents(m.network)[ends.branch]
    m.nonnegative("ampacity", ends.tags[at], 1 - ends.current[at] / limit[at] ** 2)


def current_limits(m: Lifted) -> None:
    """|I|² ≤ S̄² / w, which lies below its secant in w."""
    ends, vm = m.ends, m.box.vm
    at = (ends.rating < natural_flows(m.network)[ends.branch]) & (vm.lower[ends.bus] > 0)
    at &= abs(m.network.branches.impedance[ends.branch]) > 1 / STIFFEST
    low, high = vm.lower[ends.bus[at]] ** 2, vm.upper[ends.bus[at]] ** 2
    secant = (low + high - m.w[ends.bus[at]]) / (low * high)
    m.nonnegative("current_limit", ends.tags[at], secant - ends.current[at] / ends.rating[at] ** 2)


def sending_currents(m: Lifted) -> None:
    """|I|² ≤ S̄² / w̲ at the from end: the weaker limit that the published QC figures include."""
    ends, vm = m.ends, m.box.vm
    at = (ends.rating < natural_flows(m.network)[ends.branch]) & (vm.lower[ends.bus] > 0) & (ends.tags == ends.branch)
    m.nonnegative("current_cap", ends.tags[at], vm.lower[ends.bus[at]] ** -2 - ends.current[at] / ends.rating[at] ** 2)
