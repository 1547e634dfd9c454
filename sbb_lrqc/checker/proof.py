"""Following a proof from the case's own box until every part of it is closed, depth first."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.constraints import Constraints, Multipliers
from sbb_lrqc.checker.grid import Grid, is_empty
from sbb_lrqc.checker.lagrangian import prove
from sbb_lrqc.checker.records import Record, damaged, field, integers, step_of
from sbb_lrqc.checker.steps import Step
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.stages.frame import Frame
from sbb_lrqc.network.stages.stage import Stage

MOST_PAIRS = 100  # for each bus or branch
MOST_CUTS = 4  # in one step, for each coordinate
DEEPEST = 10_000  # boxes that may wait at once


class Rejection(Exception):
    """The certificate is readable, but it does not prove what it claims."""


class _Open(NamedTuple):
    box: Floats
    bound: float  # on the cost of its feasible points


def lower_bound(network: Network, header: Record, steps: Iterable[Record]) -> float:
    """What the steps prove; inf if no point is feasible."""
    proof = _Proof(Constraints(_grid(network, header)), field(header, "claim", float))
    for number, record in enumerate(steps, 1):
        proof.follow(number, record)
    _require(not proof.open, f"The proof ends with {len(proof.open)} of its boxes still open.")
    return float(proof.least)


def halves(box: Floats, coordinate: int, value: float) -> tuple[Floats, Floats]:
    """The parts below and above the value. Together they are the box, even if the value lies outside it."""
    _require(0 <= coordinate < box.shape[1] and math.isfinite(value), "it has no such coordinate or value")
    below, above = box.copy(), box.copy()
    below[1, coordinate] = min(box[1, coordinate], value)
    above[0, coordinate] = max(box[0, coordinate], value)
    return below, above


class _Proof:
    """After each step, every feasible point lies in an open box or costs at least `least`, which reaches the claim."""

    def __init__(self, constraints: Constraints, claim: float) -> None:
        self._grid, self._claim = constraints.grid, claim  # at the stage of the whole problem
        self._constraints = constraints  # of the latest step's stage
        self.open = [_Open(constraints.grid.box, -math.inf)]  # a step is about the last
        self.least = math.inf

    def follow(self, number: int, record: Record) -> None:
        kind = field(record, "kind", str)
        try:
            _require(bool(self.open), "no box is open")
            top = self.open.pop()
            match kind:
                case "bound":
                    self._bound(top, step_of(record), self._stage(top.box, record))
                case "split":
                    self._split(top, record)
                case "close":
                    self._close(top)
                case _:
                    raise damaged(f"step {number} is of an unknown kind")
        except Rejection as cause:
            raise Rejection(f"Step {number} ({kind}) fails: {cause}.") from None

    def _bound(self, top: _Open, step: Step, stage: Stage) -> None:
        """The slices go, and the rest of the box keeps the best bound that it has had."""
        self._constraints = self._constraints.at(stage)
        _admit_multipliers(step.multipliers, self._constraints)
        _admit_multipliers(step.shared, self._constraints)
        _admit_cuts(step, top.box.shape[1])
        proven = prove(self._constraints, top.box, step, self._claim)
        self._discard("a slice that it cuts off", proven.slices.min(initial=math.inf))
        self.open.append(_Open(self._grid.settled(proven.box), max(top.bound, proven.bounds.max())))

    def _stage(self, box: Floats, record: Record) -> Stage:
        """With controls, a step names the stage whose constraints it has. That must allow all of the box's settings."""
        whole = self._grid.stage
        if not len(whole.first):
            return whole
        first, last = (integers(record, name, len(whole.first)) for name in ("first", "last"))
        _require(((first >= 0) & (first <= last) & (last <= whole.last)).all(), "it names choices that do not exist")
        low, high = box[:, self._grid.coordinates["setting"]]
        _require(is_empty(box) or ((first <= low) & (high <= last)).all(), "it leaves out settings that the box has")
        return Stage(whole.frame, first, last)

    def _split(self, top: _Open, record: Record) -> None:
        """Both halves inherit the bound."""
        _require(len(self.open) < DEEPEST, f"more than {DEEPEST} boxes are open")
        below, above = halves(top.box, field(record, "coordinate", int), field(record, "value", float))
        self.open += [_Open(self._grid.settled(half), top.bound) for half in (above, below)]

    def _close(self, top: _Open) -> None:
        self._discard("the box", math.inf if is_empty(top.box) else top.bound)

    def _discard(self, what: str, bound: float) -> None:
        """A part of a box may go only if its bound reaches the claim."""
        _require(bound >= self._claim, f"{what} is bounded by {bound:.12g}, and the claim is {self._claim:.12g}")
        self.least = min(self.least, bound)


def _admit_multipliers(multipliers: Multipliers, constraints: Constraints) -> None:
    rows, values = multipliers.rows, multipliers.values
    _require(_among(rows, constraints.count), "it names a constraint that does not exist")
    _require((np.diff(rows) > 0).all(), "its constraints are not in rising order")
    _require(np.isfinite(values).all(), "a multiplier is not finite")
    of_inequalities = values[constraints.signed[rows]]
    _require((of_inequalities >= 0).all(), "an inequality's multiplier is negative")


def _admit_cuts(step: Step, coordinates: int) -> None:
    cuts, unknown = step.cuts, "it cuts a limit that does not exist"
    _require(_among(cuts.lagrangian, len(step.costed)), unknown)
    _require(_among(cuts.coordinate, coordinates), unknown)
    _require(_among(cuts.side, 2), unknown)
    _require(len(cuts) <= MOST_CUTS * coordinates, unknown)
    _require(not np.isnan(cuts.limit).any(), "a new limit is not a number")


def _grid(network: Network, header: Record) -> Grid:
    """A proof may name any pairs of buses, and any closed walks over them."""
    stage = Stage.whole(Frame(network))
    pairs = _pairs(stage.frame.skeleton, header)
    loops = _loops(header, pairs.shape[1])
    _require(_are_closed(loops, pairs, len(stage.frame.buses)), "The header has a loop that is not closed.")
    count = loops.shape[0]
    early = field(header, "early_loops", int) if "early_loops" in header else count  # format 1 has no others
    _require(0 <= early <= count, "The header counts loops that it does not have.")
    return Grid(stage, pairs, loops.astype(float), early)


def _pairs(network: Network, header: Record) -> Ints:
    i = integers(header, "pair_i")
    pairs = np.array([i, integers(header, "pair_j", len(i))])
    few = len(i) <= MOST_PAIRS * (len(network.buses) + len(network.branches))
    _require(few and _among(pairs, len(network.buses)), "The header has too many pairs, or one of unknown buses.")
    return pairs


def _loops(header: Record, pairs: int) -> sparse.csr_array:
    """A row for each loop and a column for each pair. There are no more loops than pairs."""
    pair = integers(header, "loop_pair")
    loop = integers(header, "loop", len(pair))
    sign = integers(header, "loop_sign", len(pair))
    _require(_among(loop, pairs) and _among(pair, pairs), "The header has a loop of unknown pairs.")
    return sparse.csr_array((sign, (loop, pair)), shape=(loop.max(initial=-1) + 1, pairs))


def _are_closed(loops: sparse.csr_array, pairs: Ints, buses: int) -> bool:
    """Each walks a pair at most once, and leaves every bus as often as it enters it. So its bus angles cancel."""
    count = pairs.shape[1]
    rows, signs = np.tile(np.arange(count), 2), np.repeat([1, -1], count)
    incidence = sparse.csr_array((signs, (rows, pairs.ravel())), shape=(count, buses))  # +1 at i, and −1 at j
    single_steps = np.isin(loops.data, (-1, 1)).all()
    return bool(single_steps and not (loops @ incidence).count_nonzero())


def _among(numbers: Ints, count: int) -> bool:
    return bool(((numbers >= 0) & (numbers < count)).all())


def _require(holds: bool | np.bool_, otherwise: str) -> None:
    if not holds:
        raise Rejection(otherwise)
