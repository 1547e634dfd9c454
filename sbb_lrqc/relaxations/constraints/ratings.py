"""The branches' own limits on power and on current."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import (
    Meaning,
    Original,
    Share,
)
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.limits import natural_currents, natural_flows


def thermal_limits(m: Lifted) -> None:
    """|S| ≤ S̄ and |I|² ≤ Ī², where the voltage limits do not imply them."""
    ends = m.ends
    at = ends.rating < natural_flows(m.network)[ends.branch]
    one, share = Affine.fixed(np.ones(at.sum())), ends.power[at] / ends.rating[at]
    m.norm_at_most("thermal_limit", ends.tags[at], one, share.real, share.imag, meaning=Rating(ends.rating[at]))

    limit = m.network.branches.current[ends.branch]
    at = limit < natural_currents(m.network)[ends.branch]
    meaning = Original("ampacity", Element.END, unit=limit[at] ** 2)
    m.nonnegative("ampacity", ends.tags[at], 1 - ends.current[at] / limit[at] ** 2, meaning=meaning)


@dataclass(frozen=True, eq=False)
class Rating(Meaning):
    rating: Floats

    over = Element.END

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        """Each cone's rows are 1, P / S̄ and Q / S̄. The checker's own term keeps P and Q in their disc."""
        yield Share("flow_P", rows.tags, -z[1::3] / self.rating[:, None])
        yield Share("flow_Q", rows.tags, -z[2::3] / self.rating[:, None])
