"""Following a proof from the case's own box until every part of it is closed, depth first."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.constraints import Constraints
from sbb_lrqc.checker.grid import Grid, is_empty
from sbb_lrqc.checker.lagrangian import Step, prove
from sbb_lrqc.checker.records import Record, damaged, field, integers, step_of
from sbb_lrqc.network.model import Network

MOST_PAIRS = 100  # for each bus or branch
DEEPEST = 10_000  # boxes that may wait at once


class Rejection(Exception):
    """The certificate is readable, but it does not prove what it claims."""


def lower_bound(network: Network, header: Record, steps: Iterable[Record]) -> float:
    """What the steps prove; inf if no point is feasible."""
    return _follow(Constraints(_grid(network, header)), field(header, "claim", float), steps)


def _follow(constraints: Constraints, claim: float, records: Iterable[Record]) -> float:
    """The least bound of all that the proof closes or cuts off. Each of them must reach the claim."""
    boxes = [(constraints.grid.box, -math.inf)]  # the open ones, with their bounds; a step is about the last
    least = math.inf
    for number, record in enumerate(records, 1):
        kind = field(record, "kind", str)
        try:
            _require(bool(boxes), "no box is open")
            box, bound = boxes.pop()
            if kind == "bound":
                proven = prove(constraints, box, _admitted(constraints, step_of(record)), claim)
                least = min(least, _reaching(claim, proven.slices.min(initial=math.inf), "a slice that it cuts off"))
                boxes.append((proven.box, max(bound, proven.bounds.max())))
            elif kind == "split":
                _require(len(boxes) < DEEPEST, f"more than {DEEPEST} boxes are open")
                below, above = halves(box, field(record, "coordinate", int), field(record, "value", float))
                boxes += [(above, bound), (below, bound)]
            elif kind == "close":
                least = min(least, _reaching(claim, math.inf if is_empty(box) else bound, "the box"))
            else:
                raise damaged(f"step {number} is of an unknown kind")
        except Rejection as cause:
            raise Rejection(f"Step {number} ({kind}) fails: {cause}.") from None
    _require(not boxes, f"The proof ends with {len(boxes)} of its boxes still open.")
    return float(least)


def halves(box: Floats, coordinate: int, value: float) -> tuple[Floats, Floats]:
    _require(0 <= coordinate < box.shape[1] and math.isfinite(value), "it has no such coordinate or value")
    below, above = box.copy(), box.copy()
    below[1, coordinate], above[0, coordinate] = min(box[1, coordinate], value), max(box[0, coordinate], value)
    return below, above


def _reaching(claim: float, bound: float, what: str) -> float:
    _require(bound >= claim, f"{what} is bounded by {bound:.12g}, and the claim is {claim:.12g}")
    return bound


def _admitted(constraints: Constraints, step: Step) -> Step:
    for each in (step.multipliers, step.shared):
        _require(_among(each.rows, constraints.count), "it names a constraint that does not exist")
        _require(bool((np.diff(each.rows) > 0).all()), "its constraints are not in rising order")
        _require(bool(np.isfinite(each.values).all()), "a multiplier is not finite")
        _require(
            bool((each.values[constraints.signed[each.rows]] >= 0).all()), "an inequality's multiplier is negative"
        )
    cuts, coordinates = step.cuts, constraints.grid.box.shape[1]
    named = _among(cuts.lagrangian, len(step.costed)) and _among(cuts.coordinate, coordinates) and _among(cuts.side, 2)
    _require(named and len(cuts.limit) <= 4 * coordinates, "it cuts a limit that does not exist")
    _require(not np.isnan(cuts.limit).any(), "a new limit is not a number")
    return step


def _grid(network: Network, header: Record) -> Grid:
    buses, i, walked = len(network.buses), integers(header, "pair_i"), integers(header, "loop_pair")
    pairs, most = np.array([i, integers(header, "pair_j", len(i))]), MOST_PAIRS * (buses + len(network.branches))
    loop, sign = integers(header, "loop", len(walked)), integers(header, "loop_sign", len(walked))
    _require(len(i) <= most and _among(pairs, buses), "The header has too many pairs, or one of unknown buses.")
    _require(_among(loop, len(i)) and _among(walked, len(i)), "The header has a loop of unknown pairs.")
    loops = sparse.csr_array((sign, (loop, walked)), shape=(loop.max(initial=-1) + 1, len(i)))
    places = np.tile(np.arange(len(i)), 2), pairs.ravel()
    incidence = sparse.csr_array((np.repeat([1, -1], len(i)), places), shape=(len(i), buses))
    closed = np.isin(loops.data, (-1, 1)).all() and not (loops @ incidence).count_nonzero()
    _require(bool(closed), "The header has a loop that is not closed.")
    early = field(header, "early_loops", int) if "early_loops" in header else loops.shape[0]
    _require(0 <= early <= loops.shape[0], "The header counts loops that it does not have.")
    return Grid(network, pairs, loops.astype(float), early)


def _among(numbers: Ints, count: int) -> bool:
    return bool(((numbers >= 0) & (numbers < count)).all())


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Rejection(otherwise)
