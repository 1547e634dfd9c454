"""Which switches and units a node splits. None of this is part of a proof.

Such a split is lopsided: one half gains much, and the other keeps nearly the same bound and solution. A tree of single
splits is then about a hundred deep and only a few nodes wide, which leaves a cluster idle. So a node makes a **chain**
of splits, each of the cheaper half of the one before, and the halves in between are never solved.
"""

import math

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.coordinates import SETTING, Axes
from sbb_lrqc.relaxations.settings import RelaxedSettings
from sbb_lrqc.search.branching import Fork, PseudoCosts, Split

BY_LOOPS = 0.003  # of the gap. 0.02 does worse on case162_ieee_dtc__api, and 0.0003 on case57_ieee
COMPLETING = 5  # times that, if closing the switch completes a loop at once. At 1, case30_as__sad may not close


def chain_length(undecided: int) -> int:
    """On case89_pegase__api, 4 splits do better than 8. On case300_ieee__api, 8 reach a gap four times as soon."""
    return math.ceil(math.sqrt(undecided) / 2)


def choose_chain(
    axes: Axes, relaxed: RelaxedSettings, costs: PseudoCosts, among: Ints, gains: Floats, length: int
) -> list[Fork]:
    """Of these undecided controls, in turn the one with the greatest product of its two `gains`, as shares of the gap.

    Those miss what a closed branch adds by completing a loop. Its error, weighed by past gains, stands in for that.
    """
    places = axes.index(SETTING, among)
    by_error = (relaxed.errors[among] + 1e-9) * costs.expected()[places]
    gains, islands = gains[:, among].clip(max=1), relaxed.islands[:, among]
    distances = abs(relaxed.values[among] - [[0], [1]])
    cheaper = np.argmin(gains + 1e-6 * distances, axis=0)  # on a tie, the nearer
    left, chain = np.ones(len(among), dtype=bool), list[Fork]()
    while left.any() and len(chain) < length:
        weight = BY_LOOPS * np.where(islands[0] == islands[1], COMPLETING, 1)
        score = (gains + weight * by_error / by_error[left].max()).prod(axis=0)
        best = int(np.argmax(np.where(left, score, -1)))
        chain.append(Fork(Split(int(places[best]), 0.5), int(cheaper[best])))
        left[best] = False
        if cheaper[best] and islands[0, best] >= 0:  # a closed switch joins its ends
            islands[islands == islands[0, best]] = islands[1, best]
    return [*chain[:-1], Fork(chain[-1].split)]
