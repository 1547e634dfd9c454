"""The AC problem with switches that may be partly closed: each has a **share** z in [0, 1] of its admittances."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.equations import Arcs, Equations
from sbb_lrqc.nlp.program import NonlinearProgram, ac_problem, at_most, sparse_terms

LEFT_OPEN = 0.01  # of the square of its rating, which an open branch keeps so that its row has an interior
SWING = 0.3  # radians, by which an open branch may exceed its angle limits


class SharedEquations(Equations):
    """The rows of `plain`, with the shares of some of its branches as the variables from x[`first`] on.

    A share multiplies its branch's flows. It also shrinks the square of the rating, by a factor between z and z², or
    else a slightly smaller share would relieve every congested line. `strictness` is the weight of z².
    """

    def __init__(self, plain: Network, shared: Ints, first: int, strictness: float) -> None:
        super().__init__(plain, flows=True)
        self._arc, self._column = (
            np.r_[shared, len(plain.branches) + shared],
            first + np.tile(np.arange(len(shared)), 2),
        )
        self._factor = LEFT_OPEN + (1 - LEFT_OPEN) * np.polynomial.Polynomial([0, 1 - strictness, strictness])
        self._slope, self._bend = self._factor.deriv(), self._factor.deriv(2)
        _, self._limit, self._limited = np.intersect1d(self.rated, self._arc, return_indices=True)

        near, width = self.near[self._arc], first + len(shared)
        self.jacobian_pattern = self.jacobian_pattern.extended(
            np.r_[near, self.buses + near, self.equalities + self._limit],
            np.r_[self._column, self._column, self._column[self._limited]],
            width,
        )
        self.hessian_pattern = self.hessian_pattern.extended(
            np.tile(self._column, 5), np.r_[self.columns[:, self._arc].ravel(), self._column], width
        )

    def arcs(self, x: Floats) -> Arcs:
        share = np.ones(len(self.own))
        share[self._arc] = self._shares(x)
        return self.arcs_with(x, share * self.own, share * self.mutual, self.shunt)

    def level(self, arcs: Arcs) -> Floats:
        level = super().level(arcs)
        level[self._limit] = self._factor(self._shares(arcs.x)[self._limited])
        return level

    def jacobian_terms(self, arcs: Arcs) -> list[Floats]:
        z, power = self._shares(arcs.x), arcs.power[self._arc]
        rating, at = self.rating[self._limit], self._limited
        thermal = abs(power[at]) ** 2 / z[at] / rating - rating * self._slope(z[at]) / 2
        return [*super().jacobian_terms(arcs), power.real / z, power.imag / z, thermal]

    def hessian_terms(self, arcs: Arcs, multipliers: Floats) -> list[Floats]:
        weight, thermal = self.weights(arcs, multipliers)
        weight, thermal = weight[self._arc], thermal[self._arc]
        z, power = self._shares(arcs.x), arcs.power[self._arc]
        with_coordinates = ((weight + thermal * power.conj()) * arcs.gradient[:, self._arc]).real / z
        with_itself = thermal * (np.abs(power) / z) ** 2
        at = self._limited
        with_itself[at] -= thermal[at] * self.rating[self._limit] ** 2 * self._bend(z[at]) / 2
        return [*super().hessian_terms(arcs, multipliers), with_coordinates, with_itself]

    def _shares(self, x: Floats) -> Floats:
        """Of the shared arcs. A trace is left, so that dividing a flow by its share gives the closed branch's."""
        return np.maximum(x[self._column], 1e-12)


def shared_problem(plain: Network, shared: Ints, start: OperatingPoint, strictness: float) -> NonlinearProgram:
    """With the shares at the end of x. None of those branches may be a coupler.

    It only guides a search, so a limit on such a branch's current is taken as one on power, at the start's voltage.
    """
    branches = plain.branches
    is_shared = np.isin(np.arange(len(branches)), shared)
    as_power = np.minimum(branches.rating, branches.current * start.vm[branches.source])
    loosened = replace(
        branches,
        rating=np.where(is_shared, as_power, branches.rating),
        current=np.where(is_shared, np.inf, branches.current),
        angmin=np.where(is_shared, -np.inf, branches.angmin),
        angmax=np.where(is_shared, np.inf, branches.angmax),
    )
    network = replace(plain, branches=loosened)
    problem = ac_problem(network, start)
    first, count = len(problem.linear), len(shared)
    problem = problem.with_columns(sparse.coo_array((len(problem.limits.lower), count)), np.zeros(count), 0.0, 1.0)

    # ±θ ≤ ±limit + SWING · (1 − z)
    own, sign, row = branches.where(np.tile(shared, 2)), np.repeat([1.0, -1.0], count), np.arange(2 * count)
    terms = (row, own.source, sign), (row, own.target, -sign), (row, first + row % count, SWING)
    most = np.where(sign > 0, own.angmax, -own.angmin) + SWING
    problem = problem.with_rows(sparse_terms((2 * count, first + count), *terms), at_most(most))
    return replace(problem, equations=SharedEquations(network, shared, first, strictness))
