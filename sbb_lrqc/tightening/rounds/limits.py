"""A tightened box as the limits of a case."""

import numpy as np

from sbb_lrqc.arrays import Bools
from sbb_lrqc.formats.writing.matpower import with_limits
from sbb_lrqc.network.box import Box, Interval
from sbb_lrqc.network.model import Network
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.tightening.rounds.state import STILL


def with_box(network: Network, layout: Layout, box: Box) -> Network:
    """The network with the box's limits on V and θ, as far as a case file can state them without losing a point."""
    own = slice(len(network.branches))  # controls add inner buses and branches, which come last
    theta, stated = _beside_controls(network, layout, box) if len(network.controls) else _unwound(layout, box)
    lower, upper = np.where(stated, theta, [[-np.inf], [np.inf]])
    forward, vm = layout.pairs.sign[own] > 0, box.vm.at(slice(len(network.buses)))
    return with_limits(network, *vm, np.where(forward, lower, -upper), np.where(forward, upper, -lower))


def _unwound(layout: Layout, box: Box) -> tuple[Interval, Bools]:
    """The range of each branch's pair, and whether it can be stated.

    A file's limit is on θ_from − θ_to itself, so it needs the winding, and one of ±360° means none.
    """
    pairs = layout.pairs
    turns, known = box.windings(pairs, layout.graph.forest)
    theta = Interval(*np.array(box.theta) + 2 * np.pi * turns)
    stated = known & (pairs.limited | (theta.width < 2 * np.pi - STILL))
    stated &= np.maximum(-theta.lower, theta.upper) < 2 * np.pi - STILL
    return theta.at(pairs.of_branch), stated[pairs.of_branch]


def _beside_controls(network: Network, layout: Layout, box: Box) -> tuple[Interval, Bools]:
    """Settings may change the windings. But a branch whose own limits lie within half a turn has none."""
    branches, own = network.branches, slice(len(network.branches))
    theta = box.theta.at(layout.pairs.of_branch[own])
    least, greatest = np.sort(layout.pairs.sign[own] * np.array([branches.angmin, branches.angmax]), axis=0)
    can_close = (theta.lower <= greatest) & (least <= theta.upper)
    return theta, (-np.pi < least) & (greatest < np.pi) & can_close
