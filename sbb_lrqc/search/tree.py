"""What the search has proven so far: the incumbent, the open boxes, and a bound on all that was discarded."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from sbb_lrqc.network.box import Box
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.search.branching import PseudoCosts
from sbb_lrqc.search.probing import Inheritance

ABSOLUTE_GAP = 1e-6  # cost per hour. A relative gap means nothing when the optimum is zero
FINEST_GAP = 1e-7  # the engines cannot resolve less, and branching would go on for ever
# No smaller gap is claimed unless it is asked for: a point within the feasibility tolerance may undercut it.
CLOSEST_CLAIM = 1e-6


@dataclass(frozen=True, slots=True)
class Node:
    """An open box. Single precision halves its memory, and rounding outward loses no point."""

    bound: float
    limits: bytes  # lower, then upper, as little-endian float32
    depth: int = 0
    split: int = -1  # the coordinate that its parent was split on
    inherited: Inheritance | None = field(default=None, compare=False)

    @staticmethod
    def of(box: Box, bound: float, depth: int = 0, split: int = -1) -> "Node":
        exact = np.array([box.lower, -box.upper])
        single = exact.astype("<f4")
        single = np.where(single > exact, np.nextafter(single, np.float32(-np.inf)), single)
        return Node(bound, np.array([single[0], -single[1]], dtype="<f4").tobytes(), depth, split)

    def box(self, root: Box) -> Box:
        lower, upper = np.frombuffer(self.limits, dtype="<f4").reshape(2, -1)
        return Box(np.maximum(root.lower, lower), np.minimum(root.upper, upper), root.axes)


@dataclass(eq=False)
class Tree:
    gap: float
    costs: PseudoCosts
    incumbent: Candidate | None = None
    local_cost: float | None = None  # from the flat start
    floor: float = math.inf  # no discarded point costs less
    nodes: int = 0  # evaluated
    seconds: float = 0.0  # of earlier runs
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)
    stuck: list[Node] = field(default_factory=list)  # open, but beyond this run: too small, or crashing the solver
    reopened: bool = False  # whether this run went back to the whole box
    _heap: list[tuple[float, int, Node]] = field(default_factory=list)
    _order: itertools.count = field(default_factory=itertools.count)

    @staticmethod
    def planted(root: Box, gap: float) -> "Tree":
        tree = Tree(gap, PseudoCosts.unknown(len(root.lower)))
        tree.push(Node.of(root, -math.inf))
        return tree

    @property
    def upper_bound(self) -> float:
        return self.incumbent.cost if self.incumbent else math.inf

    @property
    def cutoff(self) -> float:
        """Points that cost this much cannot improve the incumbent by more than the gap."""
        if self.incumbent is None:
            return math.inf
        # A hair inside the gap, so that the reported figure is within it after rounding.
        return self.upper_bound - 0.999 * self._tolerance(max(self.gap, FINEST_GAP))

    @property
    def lower_bound(self) -> float:
        """Over all but the nodes that are being evaluated."""
        claimed = self.upper_bound - 0.999 * min(self.gap, CLOSEST_CLAIM) * abs(self.upper_bound)
        ceiling = claimed if self.incumbent else math.inf
        return min(self.next_bound, self.floor, ceiling, *(node.bound for node in self.stuck))

    @property
    def next_bound(self) -> float:
        """The least of the waiting nodes'."""
        return self._heap[0][0] if self._heap else math.inf

    @property
    def next_gap(self) -> float:
        """The greatest of the waiting nodes', to the cutoff."""
        return self.cutoff - self.next_bound

    @property
    def waiting(self) -> int:
        return len(self._heap)

    def closes(self, lower_bound: float) -> bool:
        return self.incumbent is not None and self.upper_bound - lower_bound <= self._tolerance(self.gap)

    def open_nodes(self) -> list[Node]:
        return [*(node for _, _, node in self._heap), *self.stuck]

    def push(self, node: Node) -> None:
        heapq.heappush(self._heap, (node.bound, next(self._order), node))

    def pop(self) -> Node | None:
        """The open node with the least bound, or None if all can be pruned."""
        if self._heap and self._heap[0][0] >= self.cutoff:
            self.discard(self._heap[0][0])
            self._heap.clear()
        return heapq.heappop(self._heap)[2] if self._heap else None

    def discard(self, bound: float) -> None:
        """Record that points which cost at least `bound` have left the search."""
        self.floor = min(self.floor, bound)

    def reopen(self, root: Box) -> None:
        """Bring back all that was discarded, if that was done for a looser gap than this tree's.

        Tightening cuts slices off every box, and they are not kept. So they come back as the whole root box,
        under the bound already proven.
        """
        if self.floor < self.cutoff < math.inf:
            proven, self.floor, self.stuck, self._heap = self.lower_bound, math.inf, [], []
            self.push(Node.of(root, proven))
            self.reopened = True

    def offer(self, candidate: Candidate | None) -> bool:
        """Keep `candidate` if it is cheaper, and say whether it is a different optimum."""
        if candidate is None or candidate.cost >= self.upper_bound:
            return False
        before, self.incumbent = self.upper_bound, candidate
        return before - candidate.cost > self._tolerance(1e-6)

    def _tolerance(self, gap: float) -> float:
        return max(gap * abs(self.upper_bound), ABSOLUTE_GAP)
