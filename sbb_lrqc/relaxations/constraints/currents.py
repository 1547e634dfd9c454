"""The limits on a branch's current that follow from its rating and the box."""

from collections.abc import Iterable

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.coordinates import VM, Element
from sbb_lrqc.relaxations.constraints.meaning import (
    Original,
    Product,
    secant,
)
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.limits import STIFFEST, natural_flows


def current_limits(m: Lifted) -> None:
    """|I|² ≤ S̄² / w, which lies below its secant in w."""
    ends, vm = m.ends, m.box.vm
    at = _rated(m) & (abs(m.network.branches.impedance[ends.branch]) > 1 / STIFFEST)
    bus, square = ends.bus[at], ends.rating[at] ** 2
    low, high = vm.lower[bus] ** 2, vm.upper[bus] ** 2
    most = (low + high - m.w[bus]) / (low * high)
    meaning = CurrentLimit("rated_current", Element.END, unit=square)
    m.nonnegative("current_limit", ends.tags[at], most - ends.current[at] / square, meaning=meaning)


def sending_currents(m: Lifted) -> None:
    """|I|² ≤ S̄² / w̲ at the from end: the weaker limit that the published QC figures include."""
    ends = m.ends
    at = _rated(m) & (ends.tags == ends.branch)
    most, square = m.box.vm.lower[ends.bus[at]] ** -2, ends.rating[at] ** 2
    meaning = Original("rated_current", Element.END, unit=square)
    m.nonnegative("current_cap", ends.tags[at], most - ends.current[at] / square, meaning=meaning)


class CurrentLimit(Original):
    def slack(self, m: Lifted, at: Ints, x: Floats) -> Iterable[Product]:
        yield secant(4, VM, np.r_[m.network.branches.source, m.network.branches.target][at])


def _rated(m: Lifted) -> Bools:
    """The ends whose rating can bind, and whose voltage cannot vanish."""
    return (m.ends.rating < natural_flows(m.network)[m.ends.branch]) & (m.box.vm.lower[m.ends.bus] > 0)
