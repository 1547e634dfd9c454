"""A limit's stake: how far the bound would rise, to first order, if that limit moved in as far as the solution.

At a true point, a cut's slack is about a sum of products, each of the point's distances from two limits. The
relaxation uses that slack up, and the cut's dual is its price. These estimates guide the search, and prove nothing.
"""

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.relaxations.relaxation import Relaxation


def stakes(relaxation: Relaxation, x: Floats, z: Floats) -> tuple[Floats, float]:
    """Of each limit, with a row for each side; and the part of their sum that comes through the envelopes."""
    m, box = relaxation.model, relaxation.model.box
    point = m.position(x)
    distance = np.array([point - box.lower, box.upper - point])
    total, in_envelopes = np.zeros(distance.shape), 0.0
    for meaning, rows, span in relaxation.explained():
        for factor, *limits in meaning.slack(m, rows.tags, x):
            first, second = ((limit.side, box.axes.index(limit.family, limit.members)) for limit in limits)
            stake = factor * np.maximum(z[span], 0.0) * distance[first] * distance[second]
            for side, at in (first, second):
                np.add.at(total[side], at, stake)
                in_envelopes += float(stake.sum()) if meaning.is_envelope else 0.0
    return total, in_envelopes
