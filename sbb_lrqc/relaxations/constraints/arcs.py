"""What the cuts on a pair have in common, while its θ spans at most half a turn."""

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.relaxations.constraints.meaning import slopes
from sbb_lrqc.relaxations.lifted import Lifted


def within_half_turn(m: Lifted) -> Ints:
    """The region's pairs, fill-in included, whose θ spans no more than that."""
    at = m.region.edges[m.region.edges < m.box.pairs]
    return at[m.box.theta.width[at] <= np.pi]


def beyond_chord(m: Lifted, at: Ints, least: Affine) -> Affine:
    """From V_i V_j ≥ least: along the middle of θ's range, c + js reaches at least cos(half-width) · least."""
    theta = m.box.theta.at(at)
    reach = (m.product[at] * np.exp(-1j * theta.middle)).real
    return reach - np.cos(theta.width / 2) * least


def squares_in(m: Lifted, rows: Rows) -> tuple[Floats, Floats]:
    """Each row's coefficients of w_i and of w_j, once it is written in c and s and not in the drop."""
    at, edges = rows.tags, m.layout.edges
    drop = slopes(rows, m.drop.columns[at]) * edges.gain[at, None] ** 2  # of |u|² = w_i + |tap|² w_j − 2 Re(…)
    wi = slopes(rows, m.w.columns[edges.source[at]]) + drop
    wj = slopes(rows, m.w.columns[edges.target[at]]) + drop * abs(edges.tap[at, None]) ** 2
    return wi, wj
