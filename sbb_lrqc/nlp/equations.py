"""The nonlinear rows of the polar AC problem, with exact sparse first and second derivatives."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.checker.couplers import is_coupler
from sbb_lrqc.network.model import Branches, Network
from sbb_lrqc.nlp.couplers import CouplerLaws

# The lower triangle of a Hessian in one arc's coordinates (θ_near, θ_far, V_near, V_far).
_FIRST, _SECOND = np.tril_indices(4)


@dataclass(frozen=True, eq=False)
class Pattern:
    """The distinct positions among a list of sparse terms, and the position that each term adds to."""

    rows: Ints
    columns: Ints
    slot: Ints

    @classmethod
    def of(cls, rows: Ints, columns: Ints, width: int) -> Self:
        keys, slot = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
        return cls(keys // width, keys % width, slot)

    def extended(self, rows: Ints, columns: Ints, width: int) -> Self:
        """With further terms after these."""
        return self.of(np.r_[self.rows[self.slot], rows], np.r_[self.columns[self.slot], columns], width)

    def total(self, *terms: Floats) -> Floats:
        return _sums(self.slot, np.concatenate([term.ravel() for term in terms]), len(self.rows))


class Arcs(NamedTuple):
    """Each arc's power S = own · V_near² + V_near V_far · turn, and its gradient in the arc's coordinates."""

    x: Floats
    vm: Floats
    near: Floats
    far: Floats
    turn: Complexes
    power: Complexes
    gradient: Complexes
    own: Complexes
    shunt: Complexes  # of each bus, conjugated like the arcs' admittances


class Equations:
    """Rows [P drawn at each bus, Q drawn at each bus, the couplers' laws, a thermal row for each limit of an arc].

    x begins with [va, vm]. With `flows`, it also has the power that enters each coupler's impedance at either end.
    That adds to the arc's power, and its P and Q take the place of the angles among the arc's coordinates.

    An arc is one end of a branch: all from ends, then all to ends. A thermal row is (|S|² − S̄²) / 2S̄ ≤ 0, or for
    a limit on current (|S|² − Ī² V²) / 2Ī ≤ 0. The divisor makes its residual read as per unit, whatever the limit.
    """

    def __init__(self, network: Network, flows: bool) -> None:
        branches, size = network.branches, len(network.buses)
        yff, yft, ytf, ytt = branches.admittances
        self.buses = size
        self.near, self.far = np.r_[branches.source, branches.target], np.r_[branches.target, branches.source]
        self.own, self.mutual = np.r_[yff, ytt].conj(), np.r_[yft, ytf].conj()
        self.laws = laws = CouplerLaws.of(network, np.flatnonzero(is_coupler(network) & flows))
        self._coupled = np.r_[laws.branch, len(branches) + laws.branch]
        self.own[self._coupled], self.mutual[self._coupled] = _end_shunts(branches)[self._coupled].conj(), 0
        self.shunt = network.buses.shunt.conj()
        limits = np.array([np.tile(branches.rating, 2), np.tile(branches.current, 2)])
        kind, self.rated = np.nonzero(np.isfinite(limits))
        self.rating, self.on_current = limits[kind, self.rated], kind == 1
        self.equalities = 2 * size + laws.rows
        self.rows = self.equalities + len(self.rated)

        # Absent shunts stay out of the pattern, so that a lone bus's rows are seen to be empty.
        self._g, self._b = np.flatnonzero(self.shunt.real), np.flatnonzero(self.shunt.imag)
        self.columns = columns = np.stack([self.near, self.far, size + self.near, size + self.far])
        columns[:2, self._coupled] = laws.columns[4:].reshape(2, -1)
        near, thermal = np.tile(self.near, 4), np.tile(np.arange(self.equalities, self.rows), 4)
        (law_rows, law_columns), width = laws.structure, 2 * size + 2 * len(network.generators) + laws.rows
        self.jacobian_pattern = Pattern.of(
            np.r_[near, size + near, thermal, self._g, size + self._b, 2 * size + law_rows],
            np.r_[
                np.tile(columns.ravel(), 2), columns[:, self.rated].ravel(), size + self._g, size + self._b, law_columns
            ],
            width,
        )
        first, second, vm = columns[_FIRST].ravel(), columns[_SECOND].ravel(), size + np.arange(size)
        self.hessian_pattern = Pattern.of(
            np.r_[np.maximum(first, second), vm], np.r_[np.minimum(first, second), vm], width
        )

    def arcs(self, x: Floats) -> Arcs:
        return self.arcs_with(x, self.own, self.mutual, self.shunt)

    def arcs_with(self, x: Floats, own: Complexes, mutual: Complexes, shunt: Complexes) -> Arcs:
        x = x.copy()  # Ipopt reuses its own
        va, vm = x[: self.buses], x[self.buses : 2 * self.buses]
        near, far = vm[self.near], vm[self.far]
        turn = mutual * np.exp(1j * (va[self.near] - va[self.far]))
        cross = near * far * turn
        gradient = np.array([1j * cross, -1j * cross, 2 * own * near + far * turn, near * turn])
        power = own * near**2 + cross
        if self.laws.rows:
            power[self._coupled] += self.laws.flows(x)
            gradient[:2, self._coupled] = [[1], [1j]]
        return Arcs(x, vm, near, far, turn, power, gradient, own, shunt)

    def values(self, arcs: Arcs) -> Floats:
        shunt = arcs.shunt * arcs.vm**2
        p = shunt.real + _sums(self.near, arcs.power.real, self.buses)
        q = shunt.imag + _sums(self.near, arcs.power.imag, self.buses)
        allowed = self.rating * self.level(arcs)
        laws = self.laws.values(arcs.x) if self.laws.rows else np.zeros(0)
        return np.concatenate([p, q, laws, (abs(arcs.power[self.rated]) ** 2 / self.rating - allowed) / 2])

    def level(self, arcs: Arcs) -> Floats:
        """What multiplies the square of the limit in each thermal row."""
        return np.where(self.on_current, arcs.near[self.rated] ** 2, 1.0)

    def jacobian(self, arcs: Arcs) -> Floats:
        """Values at `jacobian_pattern`."""
        return self.jacobian_pattern.total(*self.jacobian_terms(arcs))

    def jacobian_terms(self, arcs: Arcs) -> list[Floats]:
        thermal = (arcs.power[self.rated].conj() * arcs.gradient[:, self.rated]).real / self.rating
        thermal[2] -= self.on_current * self.rating * arcs.near[self.rated]
        shunt = 2 * arcs.shunt * arcs.vm
        laws = self.laws.jacobian(arcs.x) if self.laws.rows else np.zeros(0)
        return [arcs.gradient.real, arcs.gradient.imag, thermal, shunt.real[self._g], shunt.imag[self._b], laws]

    def hessian(self, arcs: Arcs, multipliers: Floats) -> Floats:
        """Values at `hessian_pattern` of Σ multiplier · ∇² row."""
        return self.hessian_pattern.total(*self.hessian_terms(arcs, multipliers))

    def hessian_terms(self, arcs: Arcs, multipliers: Floats) -> list[Floats]:
        of_limits = multipliers[self.equalities : self.rows]
        allowance = _sums(self.near[self.rated], of_limits * self.on_current * self.rating, self.buses)
        of_buses = 2 * (self.prices(multipliers).conj() * arcs.shunt).real - allowance
        return [self._curvature(arcs, *self.weights(arcs, multipliers)), of_buses]

    def prices(self, multipliers: Floats) -> Complexes:
        return multipliers[: self.buses] + 1j * multipliers[self.buses : 2 * self.buses]

    def weights(self, arcs: Arcs, multipliers: Floats) -> tuple[Complexes, Floats]:
        """For each arc, the `weight` with which dS moves the rows' sum by Re(weight · dS), and that of |S|²/2."""
        thermal = _sums(self.rated, multipliers[self.equalities : self.rows] / self.rating, len(self.near))
        # ∇²(|S|²/2) = Re(S* ∇²S) + Re(∇S* ∇Sᵀ), so a rating adds to the weight on ∇²S.
        return (self.prices(multipliers)[self.near] + thermal * arcs.power).conj(), thermal

    def _curvature(self, arcs: Arcs, weight: Complexes, thermal: Floats) -> Floats:
        """The lower triangle of the Hessian of all that each arc's S adds to the rows' sum."""
        turn = weight * arcs.turn
        angles, by_near, by_far = (
            arcs.near * arcs.far * turn.real,
            arcs.far * turn.imag,
            arcs.near * turn.imag,
        )
        curvature = np.array(
            [
                *(-angles,),
                *(angles, -angles),
                *(-by_near, by_near, 2 * (weight * arcs.own).real),
                *(-by_far, by_far, turn.real, np.zeros_like(angles)),
            ]
        )
        return curvature + thermal * (arcs.gradient[_FIRST].conj() * arcs.gradient[_SECOND]).real


@lru_cache(maxsize=4)
def equations_of(network: Network, *, flows: bool) -> Equations:
    return Equations(network, flows)


def _end_shunts(branches: Branches) -> Complexes:
    """Each arc's admittance to ground, as its bus sees it."""
    charging = 0.5j * branches.charging
    return np.r_[(charging + branches.shunt_from) / abs(branches.tap) ** 2, charging + branches.shunt_to]


def _sums(index: Ints, terms: Floats, size: int) -> Floats:
    return np.bincount(index, terms, size).astype(float, copy=False)
