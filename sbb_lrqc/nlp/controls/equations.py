"""The nonlinear rows with taps, phase shifts and shunts as variables, and their exact derivatives."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.equations import Arcs, Equations

# Where the entry (i, j) of an arc's Hessian lies in its lower triangle.
_ENTRY = np.zeros((4, 4), int)
_ENTRY[np.tril_indices(4)] = _ENTRY.T[np.tril_indices(4)] = np.arange(10)


class RegulatedEquations(Equations):
    """The rows of `plain`, with the settings of its `free` controls as the variables from x[`first`] on.

    A branch sees its tap τ and its shift φ only in V_from / τ and θ_from − φ. So each acts on both of its arcs as a
    **lever** on one coordinate u: ∂S/∂τ = −(V_from / τ) ∂S/∂V_from, and ∂S/∂φ = −∂S/∂θ_from. A limit on current
    keeps its form |S| ≤ Ī V, since V is the bus's own voltage.
    """

    def __init__(self, plain: Network, free: Controls, first: int, flows: bool) -> None:
        shunts, turning = free.of_kind(Kind.SHUNT), free.of_kind(Kind.TAP, Kind.SHIFT)
        self._shunt_bus, self._shunt_column = free.element[shunts], first + shunts
        shunt = plain.buses.shunt.copy()
        shunt.imag[self._shunt_bus] = 1.0  # any value but 0, which would be left out of the pattern
        super().__init__(replace(plain, buses=replace(plain.buses, shunt=shunt)), flows)

        # The levers on the from ends, and then those on the to ends.
        control, at_to = np.tile(turning, 2), np.repeat([0, 1], len(turning))
        self._arc, self._column = free.element[control] + at_to * len(plain.branches), first + control
        self._is_tap = free.kind[control] == Kind.TAP
        self._u = 2 * self._is_tap + at_to  # which of the arc's four coordinates
        self._at_from, self._source = at_to == 0, plain.branches.source[free.element[control]]
        tap = plain.branches.tap[free.element[control]]
        self._built_at = np.where(self._is_tap, abs(tap), np.angle(tap))

        # Each thermal row with each lever on its arc, and each tap with the shift on its arc.
        self._limit, self._limited = _matches(self.rated, self._arc)
        taps, shifts = np.flatnonzero(self._is_tap), np.flatnonzero(~self._is_tap)
        tap_of, shift_of = _matches(self._arc[taps], self._arc[shifts])
        self._tap, self._shift = taps[tap_of], shifts[shift_of]

        size, near, width = self.buses, self.near[self._arc], first + len(free)
        self.jacobian_pattern = self.jacobian_pattern.extended(
            np.r_[near, size + near, self.equalities + self._limit, size + self._shunt_bus],
            np.r_[self._column, self._column, self._column[self._limited], self._shunt_column],
            width,
        )
        both = self._column[self._tap], self._column[self._shift]
        self.hessian_pattern = self.hessian_pattern.extended(
            np.r_[np.tile(self._column, 5), np.maximum(*both), self._shunt_column],
            np.r_[self.columns[:, self._arc].ravel(), self._column, np.minimum(*both), size + self._shunt_bus],
            width,
        )

    def arcs(self, x: Floats) -> Arcs:
        own, mutual, shunt = self.own.copy(), self.mutual.copy(), self.shunt.copy()
        value, taps, shifts = x[self._column], self._is_tap, ~self._is_tap
        scale = self._built_at[taps] / value[taps]
        turn = np.where(self._at_from, -1j, 1j) * (value - self._built_at)
        own[self._arc[taps]] *= np.where(self._at_from[taps], scale**2, 1.0)
        mutual[self._arc[taps]] *= scale
        mutual[self._arc[shifts]] *= np.exp(turn[shifts])
        shunt.imag[self._shunt_bus] = -x[self._shunt_column]
        return self.arcs_with(x, own, mutual, shunt)

    def jacobian_terms(self, arcs: Arcs) -> list[Floats]:
        slope: Complexes = self._levers(arcs) * arcs.gradient[self._u, self._arc]
        thermal = (arcs.power[self._arc].conj() * slope).real[self._limited] / self.rating[self._limit]
        return [*super().jacobian_terms(arcs), slope.real, slope.imag, thermal, -(arcs.vm[self._shunt_bus] ** 2)]

    def hessian_terms(self, arcs: Arcs, multipliers: Floats) -> list[Floats]:
        curvature, of_buses = super().hessian_terms(arcs, multipliers)
        weight, _ = self.weights(arcs, multipliers)
        lever, each = self._levers(arcs), np.arange(len(self._arc))
        by_u = curvature[_ENTRY[:, self._u], self._arc]
        # A tap's lever −V_from / τ itself varies with both.
        bend = self._is_tap * (weight[self._arc] * arcs.gradient[self._u, self._arc]).real / self._ratios(arcs)
        with_coordinates = lever * by_u
        with_coordinates[self._u, each] -= bend
        with_itself = lever**2 * by_u[self._u, each] - 2 * lever * bend
        with_shift = -with_coordinates[self._u[self._shift], self._tap]
        of_shunts = -2 * (multipliers[self.buses : 2 * self.buses] * arcs.vm)[self._shunt_bus]
        return [curvature, of_buses, with_coordinates, with_itself, with_shift, of_shunts]

    def _levers(self, arcs: Arcs) -> Floats:
        return np.where(self._is_tap, -arcs.vm[self._source] / self._ratios(arcs), -1.0)

    def _ratios(self, arcs: Arcs) -> Floats:
        return np.where(self._is_tap, arcs.x[self._column], 1.0)


def _matches(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Every i and j with one[i] == other[j]."""
    size = max(one.max(initial=0), other.max(initial=0)) + 1
    left, right = (sparse.eye_array(size, format="csr")[index] for index in (one, other))
    return (left @ right.T).nonzero()
