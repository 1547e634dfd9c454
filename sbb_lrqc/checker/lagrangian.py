"""The one rule of inference: at a feasible point, the cost is at least cost − Σ multiplier · constraint.

That Lagrangian is a sum of terms, so it is at least the sum of their least values. Without the cost in it, a
positive sum shows that there is no feasible point.

Each coordinate of a box belongs to one term. On a slice of that coordinate, this term's least value is found again and
the others are kept. Cuts of voltages apply first, since they sharpen the rest, then those of angles, of ratios and of
settings.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.constraints import Constraints
from sbb_lrqc.checker.grid import Grid, is_empty
from sbb_lrqc.checker.monomials import MONOMIALS, Coefficients
from sbb_lrqc.checker.squares import Form, complete_squares
from sbb_lrqc.checker.steps import Cuts, Step
from sbb_lrqc.checker.terms import Terms

_KINDS = [kind for kind in MONOMIALS if kind != "form"]


@dataclass(frozen=True, eq=False)
class Proven:
    bounds: Floats  # on the cost in the box, from each Lagrangian
    slices: Floats  # on the cost in each cut's slice
    box: Floats  # without the slices whose bound is enough


@dataclass(frozen=True, eq=False)
class _Bounded:
    """Terms of one kind, with a row for each element and a column for each Lagrangian."""

    kind: str
    elements: Ints
    coefficients: list[Ball]
    least: Floats


@np.errstate(all="ignore")
def prove(constraints: Constraints, box: Floats, step: Step, enough: float) -> Proven:
    """Bound the cost on the box and on each slice, and cut off the slices whose bound is `enough`."""
    grid, cuts = constraints.grid, step.cuts
    slices = np.full(len(cuts), np.inf)
    if is_empty(box) or grid.infeasible:
        return Proven(np.full(len(step.costed), np.inf), slices, box)

    lagrangians = _Lagrangians(grid, constraints.less(step.multipliers), constraints.less(step.shared), step.costed)
    total, terms = lagrangians.least(box, cuts)
    for kind, places in grid.coordinates.items():
        chosen = np.isin(cuts.coordinate, places)
        if chosen.any() and not is_empty(box):
            slices[chosen] = lagrangians.slice_bounds(box, cuts.at(chosen), total, terms[kind])
            box = cuts.at(chosen & (slices >= enough)).applied(box)
    return Proven(_cost_bound(total, step.costed), slices, box)


@dataclass(frozen=True, eq=False)
class _Lagrangians:
    """Each has its `own` coefficients. Those that are `costed` also have the cost and the `shared` ones."""

    grid: Grid
    own: Coefficients
    shared: Coefficients
    costed: Bools

    def least(self, box: Floats, cuts: Cuts) -> tuple[Ball, dict[str, _Bounded]]:
        """The sum of each Lagrangian's least terms, and the terms that were bounded for each Lagrangian apart."""
        total = self._least_form(box)
        terms = {}
        for kind in _KINDS:
            apart = self._apart(kind, cuts)
            common = np.setdiff1d(self.shared.elements(kind), apart)
            if len(common):
                total += self._least_common(box, kind, common)
            if len(apart):
                terms[kind] = self._bounded(box, kind, apart)
                total += Ball.of(terms[kind].least).sum()
        return total, terms

    def slice_bounds(self, box: Floats, cuts: Cuts, total: Ball, terms: _Bounded) -> Floats:
        """On each slice: its Lagrangian's total, with the least value of the coordinate's term found again."""
        elements = self.grid.coordinates[terms.kind].searchsorted(cuts.coordinate)
        entry = terms.elements.searchsorted(elements), cuts.lagrangian
        coefficients = [each[entry][:, None] for each in terms.coefficients]
        costed, ranges = self.costed[cuts.lagrangian], cuts.slices(box)

        on_box = terms.least[entry]
        on_slice = Terms(self.grid, box, elements, costed, ranges).least(terms.kind, coefficients)[:, 0]
        bounds = _cost_bound(total[cuts.lagrangian] - on_box + on_slice, costed)
        empty = ranges[0] > ranges[1]
        return np.where(empty, np.inf, bounds)

    def _apart(self, kind: str, cuts: Cuts) -> Ints:
        """The elements whose term is bounded for each Lagrangian: it may differ between them, or a cut needs it."""
        if kind == "output":  # each has its cost, even without a multiplier
            return np.arange(self.grid.outputs.shape[1])
        if kind == "setting":  # and so has a unit's
            return np.arange(len(self.grid.stage.first))
        if kind in self.grid.coordinates:
            cut = np.flatnonzero(np.isin(self.grid.coordinates[kind], cuts.coordinate))
            return np.union1d(self.own.elements(kind), cut)
        return self.own.elements(kind)

    def _bounded(self, box: Floats, kind: str, elements: Ints) -> _Bounded:
        coefficients = self.own.of(kind, elements)
        if len(self.shared.names):
            both = zip(coefficients, self.shared.of(kind, elements), strict=True)
            coefficients = [own + shared.only(self.costed) for own, shared in both]
        least = Terms(self.grid, box, elements, self.costed).least(kind, coefficients)
        return _Bounded(kind, elements, coefficients, least)

    def _least_common(self, box: Floats, kind: str, elements: Ints) -> Ball:
        """The sum of terms that have shared coefficients only. They are bounded once, for all the Lagrangians."""
        least = Terms(self.grid, box, elements, np.array(True)).least(kind, self.shared.of(kind, elements))
        return Ball.of(least).sum().only(self.costed)

    def _least_form(self, box: Floats) -> Ball:
        """The buses that only the shared multipliers reach are eliminated once, for all the Lagrangians."""
        vm, buses = box[:, self.grid.coordinates["bus"]], len(self.grid.network.buses)
        form, common = _hermitian(self.own, buses), Ball.of(0.0)
        if len(self.shared.names):
            reached = np.isin(np.arange(buses), np.divmod(form.keys, buses))
            common, rest = complete_squares(_hermitian(self.shared, buses), vm, keep=reached)
            form = _added(form, Form(rest.keys, rest.entries.only(self.costed)))
        least, _ = complete_squares(form, vm, keep=np.zeros(buses, dtype=bool))
        return common.only(self.costed) + least


def _cost_bound(least: Ball, costed: Bools) -> Floats:
    """What a Lagrangian's least value proves. Without the cost, it is at most 0 at every feasible point."""
    without_cost = np.where(least.lower > 0, np.inf, -np.inf)
    return np.where(costed, least.lower, without_cost)


def _hermitian(coefficients: Coefficients, buses: int) -> Form:
    """a Re(u) + b Im(u) = H_ij u + conj(H_ij u) for u = v_i conj(v_j), with H_ij = (a − jb) / 2. And H_ii = a."""
    keys = coefficients.elements("form")
    i, j = np.divmod(keys, buses)
    diagonal = (i == j)[:, None]
    a, b = coefficients.of("form", keys)
    return Form(keys, (a + b.only(~diagonal) * -1j) * np.where(diagonal, 1.0, 0.5))


def _added(first: Form, second: Form) -> Form:
    keys, place = np.unique(np.r_[first.keys, second.keys], return_inverse=True)
    return Form(keys, Ball.join([first.entries, second.entries]).sums(place, len(keys)))
