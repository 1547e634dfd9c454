"""The one rule of inference: at a feasible point, the cost is at least cost − Σ multiplier · constraint.

That Lagrangian is a sum of terms, so it is at least the sum of their least values. Without the cost in it, a
positive sum shows that there is no feasible point.

Each coordinate of a box belongs to one term. On a slice of that coordinate, this term's least value is found again and
the others are kept. Cuts of voltages apply first, then those of angles, and then those of ratios.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.constraints import MONOMIALS, Coefficients, Constraints, Multipliers
from sbb_lrqc.checker.grid import Grid, is_empty
from sbb_lrqc.checker.squares import Form, complete_squares
from sbb_lrqc.checker.terms import Terms, coordinates


@dataclass(frozen=True, eq=False)
class Cuts:
    """New limits. Each cuts a slice off the box, on which one of the Lagrangians must bound the cost."""

    lagrangian: Ints
    coordinate: Ints
    side: Ints  # 0 for a lower limit, and 1 for an upper one
    limit: Floats

    def at(self, index: Ints | Bools) -> "Cuts":
        return Cuts(self.lagrangian[index], self.coordinate[index], self.side[index], self.limit[index])

    def applied(self, box: Floats) -> Floats:
        box, lower = box.copy(), self.side == 0
        np.maximum.at(box[0], self.coordinate[lower], self.limit[lower])
        np.minimum.at(box[1], self.coordinate[~lower], self.limit[~lower])
        return box

    def slices(self, box: Floats) -> Floats:
        """The range of each slice's coordinate. It is empty if the limit lies outside the box."""
        low, high = box[:, self.coordinate]
        return np.where(self.side == 0, [low, np.minimum(self.limit, high)], [np.maximum(self.limit, low), high])


@dataclass(frozen=True, eq=False)
class Step:
    """Several Lagrangians on one box."""

    multipliers: Multipliers
    costed: Bools  # which of them include the cost
    shared: Multipliers  # one column, which those with the cost have in addition to their own
    cuts: Cuts


@dataclass(frozen=True, eq=False)
class Proven:
    bounds: Floats  # on the cost in the box, from each Lagrangian
    slices: Floats  # on the cost in each cut's slice
    box: Floats  # without the slices whose bound is enough


@np.errstate(all="ignore")
def prove(constraints: Constraints, box: Floats, step: Step, enough: float) -> Proven:
    grid, costed, cuts = constraints.grid, step.costed, step.cuts
    slices = np.full(len(cuts.limit), np.inf)
    if is_empty(box):
        return Proven(np.full(len(costed), np.inf), slices, box)
    own, shared = constraints.less(step.multipliers), constraints.less(step.shared)
    places = coordinates(grid)

    total, found = _least_form(grid, box, own, shared, costed), {}
    for kind in (kind for kind in MONOMIALS if kind != "form"):
        at = np.arange(len(grid.balance)) if kind == "output" else own.elements(kind)
        if kind in places:
            at = np.union1d(at, np.flatnonzero(np.isin(places[kind], cuts.coordinate)))
        if len(rest := np.setdiff1d(shared.elements(kind), at)):
            once = getattr(Terms(grid, box, rest, np.array(True)), kind)(*shared.of(kind, rest))
            total += Ball.of(once).sum().only(costed)
        if len(at):
            coefficients = own.of(kind, at)
            if len(shared.names):
                coefficients = [a + b.only(costed) for a, b in zip(coefficients, shared.of(kind, at), strict=True)]
            least = getattr(Terms(grid, box, at, costed), kind)(*coefficients)
            total, found[kind] = total + Ball.of(least).sum(), (at, coefficients, least)

    # On a slice, the term that owns its coordinate may be higher. Voltages go first, since they sharpen the rest.
    for kind, owned in places.items():
        chosen = np.flatnonzero(np.isin(cuts.coordinate, owned))
        if len(chosen) and not is_empty(box):
            (at, coefficients, least), these = found[kind], cuts.at(chosen)
            elements, part, k = these.coordinate - owned[0], these.slices(box), these.lagrangian
            place = at.searchsorted(elements), k
            terms = Terms(grid, box, elements, costed[k], part)
            higher = getattr(terms, kind)(*(each[place][:, None] for each in coefficients))[:, 0]
            bounds = _bound(total[k] - least[place] + higher, costed[k])
            slices[chosen] = np.where(part[0] > part[1], np.inf, bounds)
            box = these.at(slices[chosen] >= enough).applied(box)
    return Proven(_bound(total, costed), slices, box)


def _bound(total: Ball, costed: Bools) -> Floats:
    return np.where(costed, total.lower, np.where(total.lower > 0, np.inf, -np.inf))


def _least_form(grid: Grid, box: Floats, own: Coefficients, shared: Coefficients, costed: Bools) -> Ball:
    """The buses that only the shared multipliers reach are eliminated once, for all the Lagrangians."""
    buses = len(grid.network.buses)
    form, vm, constant = _form(own, buses), box[:, :buses], Ball.of(0.0)
    if len(shared.names):
        constant, rest = complete_squares(_form(shared, buses), vm, np.isin(np.arange(buses), divmod(form.keys, buses)))
        keys, place = np.unique(np.r_[form.keys, rest.keys], return_inverse=True)
        form = Form(keys, Ball.join([form.entries, rest.entries.only(costed)]).sums(place, len(keys)))
    return constant.only(costed) + complete_squares(form, vm, np.zeros(buses, dtype=bool))[0]


def _form(coefficients: Coefficients, buses: int) -> Form:
    keys = coefficients.elements("form")
    (re, im), diagonal = coefficients.of("form", keys), (keys % (buses + 1) == 0)[:, None]
    return Form(keys, (re + im.only(~diagonal) * -1j) * np.where(diagonal, 1.0, 0.5))
