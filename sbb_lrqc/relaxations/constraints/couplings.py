"""Rows that tie a generator's P to its Q: capability curves, and the power factor of a dispatchable load."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import (
    Meaning,
    Original,
    Share,
)
from sbb_lrqc.relaxations.lifted import Lifted


def capability(m: Lifted) -> None:
    couplings = m.network.couplings
    value = couplings.p * m.pg[couplings.generator] + couplings.q * m.qg[couplings.generator]
    inside, exact = m.region.generators[couplings.generator], couplings.lower == couplings.upper
    at = np.flatnonzero(inside & exact)
    m.zero("power_factor", couplings.generator[at], value[at] - couplings.lower[at], meaning=PowerFactor(at))
    for side, sign, limit in (("lower", 1, couplings.lower), ("upper", -1, couplings.upper)):
        at = np.flatnonzero(inside & ~exact & np.isfinite(limit))
        meaning = Original(f"coupling_{side}", Element.GENERATOR, members=at)
        m.nonnegative(f"capability_{side}", couplings.generator[at], sign * (value[at] - limit[at]), meaning=meaning)


@dataclass(frozen=True, eq=False)
class PowerFactor(Meaning):
    couplings: Ints

    over = Element.GENERATOR

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        """To the checker, the equation is two inequalities."""
        yield Share("coupling_lower", self.couplings, np.maximum(z, 0.0))
        yield Share("coupling_upper", self.couplings, np.maximum(-z, 0.0))
