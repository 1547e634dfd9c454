"""A tightened box as the limits of a case."""

import numpy as np

from sbb_lrqc.formats.writing.matpower import with_limits
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.model import Network
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.tightening.rounds.state import STILL


def with_box(network: Network, layout: Layout, box: Box) -> Network:
    """The network with the box's limits on V and θ, as far as a case file can state them without losing a point."""
    pairs = layout.pairs
    turns, known = box.windings(pairs, layout.graph.forest)
    lower, upper = np.array(box.theta) + 2 * np.pi * turns
    # A file's limit is on θ_from − θ_to itself, so it needs the winding, and one of ±360° means none.
    stated = known & (pairs.limited | (box.theta.width < 2 * np.pi - STILL))
    stated &= np.maximum(-lower, upper) < 2 * np.pi - STILL
    lower, upper = (
        np.where(stated, lower, -np.inf)[pairs.of_branch],
        np.where(stated, upper, np.inf)[pairs.of_branch],
    )
    forward = pairs.sign > 0
    return with_limits(network, *box.vm, np.where(forward, lower, -upper), np.where(forward, upper, -lower))
