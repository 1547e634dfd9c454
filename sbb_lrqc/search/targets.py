"""Which limits to tighten next.

A pair's cuts allow an error of about (x − lower)(upper − x), summed over its θ and its skew. So a limit is worth a
solve if its pair's error is large, its coordinate allows much of that, and no recent solution has reached it.
"""

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.relaxations.box import Box
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.search.tasks import Relaxed, Target

SIDES = np.array([[1], [-1]])
NARROWEST = 2e-5  # a limit this close to the relaxed solution is left alone


def blame(layout: Layout, errors: Floats, spread: Floats) -> Floats:
    """Share each pair's error among its θ, its skew and its two voltages, by the `spread` that each allows."""
    buses, pairs = layout.box.buses, layout.pairs
    at = np.array([pairs.source, pairs.target, *(buses + np.arange(2 * len(pairs)).reshape(2, -1))])
    # The skew moves half as far as the ratio of the voltages, and a voltage matters only beside the skew.
    vw = 0.1
    shares = spread[at] * np.array([[vw], [vw], [1], [4]])
    shares[:2] = np.minimum(shares[:2], 0.3 * shares[2:].sum(axis=0) + 0.01 * shares[:2])
    shares *= errors / np.maximum(shares.sum(axis=0), 1e-300)
    return np.bincount(at.ravel(), shares.ravel(), minlength=len(spread))


class Targets:
    """For one size of probe, how far towards each limit its solutions have reached, and how long ago.

    Arrays have a row for each side, and hold side · coordinate, so that further out is always lower.
    """

    def __init__(self, layout: Layout, box: Box) -> None:
        self._layout = layout
        self._reached = np.full((2, len(box.lower)), np.inf)
        self._when = np.zeros((2, len(box.lower)))
        self._memory = 0.5 * max(box.pairs, 4)  # probes after which a solution says little

    def choose(self, box: Box, relaxed: Relaxed, busy: Bools, clock: float, most: int) -> tuple[Ints, list[Target]]:
        """The buses of the most promising pair, and up to `most` of its limits that are not `busy`."""
        layout, pairs = self._layout, self._layout.pairs
        point = np.clip(relaxed.point, box.lower, box.upper)
        distance, expected = self._reach(box, point, clock)
        spread = (distance[0] + 0.1 * distance[1]) * (distance[1] + 0.1 * distance[0])
        allowed = spread[box.buses : box.buses + box.pairs] + 4 * spread[box.buses + box.pairs :]
        errors = (relaxed.errors + 1e-9) * abs(layout.impedance) ** 0.0 / (allowed + 1e-12) ** 0.25
        worth = blame(layout, errors, spread) ** 1.0 * (1 - expected) ** 2.0
        worth[busy | (distance < NARROWEST) | (distance < 0.03 * distance.sum(axis=0)) | (expected > 0.97)] = 0
        if not worth.any():
            return np.empty(0, dtype=int), []

        own = np.array([pairs.source, pairs.target, *(box.buses + np.arange(2 * box.pairs).reshape(2, -1))])
        totals = worth.sum(axis=0)[own]
        pair = int(np.argmax(totals[2:].sum(axis=0) + totals[:2].max(axis=0) * 0.5))
        offered = worth[:, own[:, pair]].ravel()
        best = np.argsort(-offered, kind="stable")[:most]
        best = best[offered[best] > 0.15 * offered.max()]
        # Voltages first: their limits sharpen the gauges of the other two.
        rows, at = np.divmod(best[np.argsort(best % 4, kind="stable")], 4)
        return own[:2, pair], [
            Target(int(c), int(SIDES[r, 0]), point[c], point[c] - SIDES[r, 0] * expected[r, c] * distance[r, c])
            for r, c in zip(rows, own[at, pair], strict=True)
        ]

    def record(self, box: Box, relaxed: Relaxed, reached: Floats, probed: Bools, clock: float) -> None:
        """Note the solutions of a probe whose targets were `probed`."""
        point = np.clip(relaxed.point, box.lower, box.upper)
        distance, expected = self._reach(box, point, clock)
        # A solve that failed reached nothing, but its limit must rest all the same.
        reached = np.where(probed & (reached > SIDES * point - 0.02 * distance), SIDES * point - distance, reached)
        newer = probed | (reached < SIDES * point - expected * distance)
        self._reached[newer], self._when[newer] = reached[newer], clock

    def _reach(self, box: Box, point: Floats, clock: float) -> tuple[Floats, Floats]:
        """Each limit's distance from the point, and the fraction of it that a probe should leave."""
        limits, own = np.array([box.lower, -box.upper]), self._layout.box
        distance = SIDES * point - limits
        seen = np.clip((SIDES * point - self._reached) / np.maximum(distance, 1e-12), 0, 1)
        fade = 0.3 + (1 - 0.3) * np.exp((self._when - clock) / self._memory)
        # Before any solution: a limit still the case's own is usually far too wide.
        prior = np.where(limits > np.array([own.lower, -own.upper]) + 1e-5, 0.5, 0.08)
        return distance, np.where(np.isinf(self._reached), prior, seen * fade)
