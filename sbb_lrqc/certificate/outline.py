"""Which of a search's steps a proof needs, and in what order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.grid import is_empty
from sbb_lrqc.checker.lagrangian import Cuts
from sbb_lrqc.checker.proof import halves
from sbb_lrqc.checker.records import Record


@dataclass(frozen=True, eq=False, slots=True)
class Entry:
    """A step whose multipliers are on disk."""

    bound: float  # on the whole box
    floor: float  # on all that the cuts remove
    cuts: Cuts
    place: int
    length: int


@dataclass(eq=False, slots=True)
class Node:
    """Its steps come before its split, even those that ended after it: they were about the box before the split."""

    entries: list[Entry] = field(default_factory=list)
    halves: tuple["Node", ...] = ()  # below and above the split
    coordinate: int = 0
    value: float = 0.0


class Outline:
    """The shortest proof of the best bound that a tree gives. Each node ends as soon as it reaches that bound."""

    def __init__(self, root: Node, box: Floats) -> None:
        self._root = root
        self._reached: dict[Node, list[float]] = {}  # by closing the node at once, and after each of its entries
        self._narrowing: set[Entry] = set()
        floors, waiting = {}, [(root, box)]
        while waiting:
            node, box = waiting.pop()
            box, floors[node] = self._follow(node, box)
            if node.halves:
                waiting += zip(node.halves, halves(box, node.coordinate, node.value), strict=True)
        best: dict[Node, float] = {}
        for node, floor in reversed(floors.items()):  # each after its halves
            below = min((best[half] for half in node.halves), default=-math.inf)
            best[node] = max(*self._reached[node], min(floor, below))
        self.bound = best[root]

    def steps(self) -> Iterator[Entry | Record]:
        waiting = [self._root]
        while waiting:
            node = waiting.pop()
            count = next((k for k, bound in enumerate(self._reached[node]) if bound >= self.bound), None)
            needed = node.entries[:count]
            yield from (entry for entry in needed if entry in self._narrowing or (count and entry is needed[-1]))
            if count is None:
                yield {"kind": "split", "coordinate": node.coordinate, "value": node.value}
                waiting += reversed(node.halves)
            else:
                yield {"kind": "close"}

    def _follow(self, node: Node, box: Floats) -> tuple[Floats, float]:
        """What the node's entries leave of its box, and a bound on the rest."""
        floor, reached = math.inf, [math.inf if is_empty(box) else -math.inf]
        for entry in node.entries:
            if ((narrowed := entry.cuts.applied(box)) != box).any():
                self._narrowing.add(entry)
                box, floor = narrowed, min(floor, entry.floor)
            reached.append(min(floor, entry.floor, math.inf if is_empty(box) else entry.bound))
        self._reached[node] = reached
        return box, floor
