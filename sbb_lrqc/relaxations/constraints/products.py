"""The ranges of c and s over the box, which the published SOC relaxation has."""

import numpy as np

from sbb_lrqc.envelopes.arc import trig_bounds
from sbb_lrqc.relaxations.lifted import Lifted


def product_bounds(m: Lifted) -> None:
    at, pairs = m.region.pairs, m.layout.pairs
    sizes = np.array(m.box.vm.at(pairs.source[at])) * np.array(m.box.vm.at(pairs.target[at]))
    cos_lower, cos_upper, sin_lower, sin_upper = trig_bounds(*m.box.theta.at(at))
    c, s = m.product[at].real, m.product[at].imag
    m.nonnegative("c_lower", at, c - (sizes * cos_lower).min(axis=0))
    m.nonnegative("c_upper", at, (sizes * cos_upper).max(axis=0) - c)
    m.nonnegative("s_lower", at, s - (sizes * sin_lower).min(axis=0))
    m.nonnegative("s_upper", at, (sizes * sin_upper).max(axis=0) - s)
