"""Which of a search's steps a proof needs, and in what order."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.grid import is_empty
from sbb_lrqc.checker.proof import halves
from sbb_lrqc.checker.records import Record
from sbb_lrqc.checker.steps import Cuts

Settle = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False, slots=True)
class Entry:
    """A step whose multipliers are on disk."""

    bound: float  # on the whole box
    floor: float  # on all that the cuts remove
    cuts: Cuts
    place: int  # of its record in the journal, in bytes
    length: int


@dataclass(eq=False, slots=True)
class Node:
    """Its steps come before its split, even those that ended after it: they were about the box before the split."""

    entries: list[Entry] = field(default_factory=list)
    halves: tuple["Node", ...] = ()  # below and above the split
    coordinate: int = 0
    value: float = 0.0


@dataclass(frozen=True, eq=False, slots=True)
class _Course:
    """What a node's entries prove, one after another."""

    reached: list[float]  # the node's bound if it is closed at once, and if it is closed after each entry
    narrowing: set[Entry]  # those that move a limit, on which the later ones may rest
    floor: float  # on all that those cut off


class Outline:
    """The shortest proof of the best bound that a tree gives. Each node ends as soon as it reaches that bound."""

    def __init__(self, root: Node, box: Floats, settled: Settle = lambda box: box) -> None:
        """`settled` is what the checker does to a box after each step."""
        self._root = root
        self._courses = _courses(root, box, settled)
        best: dict[Node, float] = {}
        for node, course in reversed(self._courses.items()):  # each after its halves
            by_closing = max(course.reached)
            of_halves = min((best[half] for half in node.halves), default=-math.inf)
            by_splitting = min(course.floor, of_halves)
            best[node] = max(by_closing, by_splitting)
        self.bound = best[root]

    def steps(self) -> Iterator[Entry | Record]:
        """In the checker's order: depth first, and the lower half first."""
        waiting = [self._root]
        while waiting:
            node = waiting.pop()
            course = self._courses[node]
            enough = [count for count, bound in enumerate(course.reached) if bound >= self.bound]
            if enough:
                entries = node.entries[: enough[0]]
                yield from (entry for entry in entries[:-1] if entry in course.narrowing)
                yield from entries[-1:]  # it gives the bound
                yield {"kind": "close"}
            else:
                yield from (entry for entry in node.entries if entry in course.narrowing)
                yield {"kind": "split", "coordinate": node.coordinate, "value": node.value}
                waiting += reversed(node.halves)


def _courses(root: Node, box: Floats, settled: Settle) -> dict[Node, _Course]:
    """Of every node, each before its halves."""
    courses = {}
    waiting = [(root, box)]
    while waiting:
        node, box = waiting.pop()
        courses[node], left = _follow(node.entries, settled(box), settled)
        if node.halves:
            waiting += zip(node.halves, halves(left, node.coordinate, node.value), strict=True)
    return courses


def _follow(entries: list[Entry], box: Floats, settled: Settle) -> tuple[_Course, Floats]:
    """Their course, and what they leave of the box."""
    reached = [math.inf if is_empty(box) else -math.inf]
    narrowing, floor = set(), math.inf
    for entry in entries:
        narrowed = entry.cuts.applied(box)
        if (narrowed != box).any():
            narrowing.add(entry)
            box, floor = settled(narrowed), min(floor, entry.floor)
        inside = math.inf if is_empty(box) else entry.bound
        reached.append(min(inside, floor, entry.floor))
    return _Course(reached, narrowing, floor), box
