"""Which limits to tighten next.

A pair's cuts allow its variance to be about (x − lower)(upper − x), summed over its θ and its ratio. Call that its
room. A limit is worth a solve if it bears much of the room of a pair that matters, and is likely to move.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.tightening.obbt import SIDES
from sbb_lrqc.tightening.objectives import Targets

NARROWEST = 2e-5  # a limit this close to the relaxed solution is left alone
FIRST_GUESS = 0.05  # of a limit's distance from the relaxed solution, that its first solve will leave
# Of each distance, that a solve for every limit is expected to take away even if the gap stays.
# At 0, case240_pserc__sad takes 1.6 times as many low-rank solves.
AGEING = 0.3
BY_ROOM = 0.75  # how far a pair's variance is measured against its room, and not against its impedance
BY_DUALS = 8.0  # the weight of the cuts that bind now, beside that of those that will
BY_MOVE = 1.5  # the power of the expected move, in a limit's worth
ACCURACY = 0.06  # of a new limit, relative to its distance


@dataclass(frozen=True, eq=False)
class Guide:
    """What a relaxation's solution says about where its gap lies."""

    point: Floats  # in the coordinates of a box
    variances: Floats  # of each pair
    stakes: Floats  # of each limit, with a row for each side
    gap: float  # to the cutoff; inf without one


def shares(box: Box, weights: Floats, spread: Floats) -> Floats:
    """Share each pair's weight among its coordinates, by the part of its room that the `spread` of each makes."""
    per_room, total = weights / room(box, spread), np.zeros(len(spread))
    for family, span in box.axes:
        if family.over is Element.PAIR:
            total[span] = per_room * family.room * spread[span]
    return total


def room(box: Box, spread: Floats) -> Floats:
    """Of each pair."""
    parts = [family.room * spread[span] for family, span in box.axes if family.over is Element.PAIR]
    return np.sum(parts, axis=0) + 1e-12


class Ranking:
    """One node's memory of how far solutions have reached towards each limit. No limit can move past that.

    Arrays have a row for each side, and hold side · coordinate, so that further out is always lower.
    """

    def __init__(self, layout: Layout, box: Box) -> None:
        self._layout = layout
        self._reached = np.full((2, len(box.lower)), np.inf)
        self._busy = np.zeros(self._reached.shape, dtype=bool)
        self._gap, self._solves = np.inf, 0  # at the last relaxation, and since

    def worth(self, box: Box, guide: Guide) -> Floats:
        """Of a solve for each limit."""
        distance, left = self._distances(box, guide)
        # A limit matters if its pair's cuts will bind once it has moved, or if its cuts bind now at a high price.
        length = self._layout.edges.length[: box.pairs]
        variances = guide.variances + 1e-9 * length**2
        crowding = variances / room(box, _spread(left)) ** BY_ROOM / length ** (1 - BY_ROOM)
        binds_soon = shares(box, crowding / crowding.sum(), _spread(distance))
        binds_now = guide.stakes / max(guide.stakes.sum(), 0.2 * guide.gap, 1e-300)
        expected_move = 1 - left / np.maximum(distance, 1e-12)
        worth = (binds_soon + BY_DUALS * binds_now) * expected_move**BY_MOVE

        too_near = (distance < NARROWEST) | (distance < 0.03 * distance.sum(axis=0))
        worth[self._busy | too_near] = 0
        sideless = box.sideless  # one solve finds the whole arc
        worth[0, sideless] = worth[:, sideless].max(axis=0) * ~self._busy[0, sideless]
        worth[1, sideless] = 0
        return worth

    def take(self, box: Box, guide: Guide, worth: Floats, most: int) -> Targets:
        """The limits of most worth. They are busy until they are given back."""
        best = np.argsort(-worth, axis=None, kind="stable")[: min(most, np.count_nonzero(worth))]
        places = rows, at = np.unravel_index(best, worth.shape)
        self._busy[places] = True
        distance, left = (each[places] for each in self._distances(box, guide))
        side, point = SIDES[rows, 0], np.clip(guide.point, box.lower, box.upper)[at]
        aim = point - side * np.minimum(distance, 1.5 * left) * ~box.sideless[at]
        accuracy = ACCURACY * np.clip(2 * left, 0.1 * distance, distance)
        return Targets(at, side, aim, accuracy)

    def give_back(self, targets: Targets, before: Box, after: Box, reached: Floats) -> None:
        """Note a batch's solutions. A limit that was solved for counts as reached, even if its solve failed."""
        self._busy[targets.places] = False
        self._solves += len(targets)
        self._reached = np.minimum(self._reached, reached)
        found_arc = (before.sideless & ~after.sideless)[targets.coordinate]
        self._reached[targets.places] = np.where(found_arc, np.inf, targets.side * targets.limits(after))

    def shrink(self, guide: Guide) -> None:
        """Below the cutoff, the relaxation shrinks round its solution about as the square root of the gap."""
        fall = guide.gap / self._gap if 0 < guide.gap < self._gap < np.inf else 1.0
        factor = np.sqrt(fall) * (1 - AGEING) ** (self._solves / self._reached.size)
        self._gap, self._solves = guide.gap, 0
        self._reached += (1 - factor) * np.maximum(SIDES * guide.point - self._reached, 0.0)

    def _distances(self, box: Box, guide: Guide) -> tuple[Floats, Floats]:
        """Each limit's distance from the relaxed solution, and what a solve should leave of it."""
        point = SIDES * np.clip(guide.point, box.lower, box.upper)
        distance = point - np.array([box.lower, -box.upper])
        left = np.where(np.isinf(self._reached), FIRST_GUESS * distance, point - self._reached)
        return distance, np.clip(left, 0.02 * distance, distance)


def _spread(distance: Floats) -> Floats:
    """(x − lower)(upper − x), kept above zero on a limit, since the solution will move."""
    return (distance[0] + 0.1 * distance[1]) * (distance[1] + 0.1 * distance[0])
