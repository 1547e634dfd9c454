"""Newton's step and the matrix R, for the test of `existence`. Nothing here is trusted.

A column of R is the shortest move that raises its own equation by 1. The network is cut into districts, which touch
each other only through border buses. The column of a balance within a district moves only that district's variables.
It keeps the district's other balances, and lets the power flow out to the border. The columns of the remaining
equations come last. They keep every equation and are dense, but they are few.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.elimination import least_degree_fronts
from sbb_lrqc.checker.existence import Block
from sbb_lrqc.network.model import Network

BORDER = -1  # in place of a district
DISTRICT_BUSES = 300  # at most; a district's work grows with the cube of that
DENSE_COLUMNS = 32  # at a time
DIAGONAL = 1e-9  # α. Near the least singular value, it does not square the condition number
WEAK = 1e-4  # a row this near to the span of the district's other rows needs the help of the whole network


@dataclass(frozen=True, eq=False)
class Inverse:
    """Shortest moves d with J d = b, where the length of d is |d / weights|.

    With d = weights · u and A = diag(scale) J diag(weights), that is the shortest u with A u = scale · b.
    """

    free: Bools  # the variables that have a weight; A has a column for each
    weights: Floats
    scale: Floats  # it gives each row of A a sum of sizes of 1
    scaled: sparse.csr_array  # A
    factors: Any  # of [[α I, Aᵀ], [A, 0]]

    @staticmethod
    def of(jacobian: sparse.csr_array, weights: Floats) -> "Inverse | None":
        """None if the rows are dependent."""
        free = weights > 0
        weighted = jacobian[:, free] @ sparse.diags_array(weights[free])
        scale = 1 / (abs(weighted) @ np.ones(free.sum()))
        scaled = sparse.diags_array(scale) @ weighted
        system = sparse.block_array([[DIAGONAL * sparse.eye_array(free.sum()), scaled.T], [scaled, None]], format="csc")
        if not np.isfinite(system.data).all():
            return None
        try:
            factors = splu(system, relax=1)  # padded supernodes would slow the many solves
        except RuntimeError:
            return None
        return Inverse(free, weights[free], scale, scaled, factors)

    def step(self, change: Floats) -> Floats:
        """The move of all variables that changes the equations by this much."""
        step = np.zeros(len(self.free))
        step[self.free] = self._moves(change[:, None])[:, 0]
        return step

    def blocks(self, equation_district: Ints, variable_district: Ints) -> Iterator[Block]:
        """The columns of R: those of each district, and then the rest."""
        count = len(equation_district)
        remaining = np.ones(count, dtype=bool)
        for district in np.unique(equation_district[equation_district != BORDER]):
            if block := self._within(equation_district == district, variable_district == district):
                remaining &= ~block.equations
                yield block

        rest = np.flatnonzero(remaining)
        for first in range(0, len(rest), DENSE_COLUMNS):
            chosen = rest[first : first + DENSE_COLUMNS]
            identity = np.zeros((count, len(chosen)), order="F")
            identity[chosen, np.arange(len(chosen))] = 1.0
            yield Block(_mask(chosen, count), self.free, self._moves(identity))

    def _moves(self, changes: Floats) -> Floats:
        """For each column b, it solves [[α I, Aᵀ], [A, 0]] [u, λ] = [0, scale · b]."""
        rows, columns = self.scaled.shape
        right = np.zeros((columns + rows, changes.shape[1]), order="F")
        right[columns:] = self.scale[:, None] * changes
        return self.weights[:, None] * self.factors.solve(right)[:columns]

    def _within(self, equations: Bools, variables: Bools) -> Block | None:
        """Aᵀ (A Aᵀ)⁻¹ for a district's part of A, without the rows that a pivoted Cholesky factorisation finds weak."""
        own = variables[self.free]
        local = self.scaled[equations][:, own]
        factor, pivots, rank, _ = lapack.dpstrf((local @ local.T).toarray(), tol=WEAK**2)
        if not rank:
            return None
        triangle = np.triu(lapack.dpotri(factor[:rank, :rank])[0])
        gram_inverse = triangle + np.triu(triangle, 1).T
        strong = pivots[:rank] - 1  # LAPACK counts from 1
        moves = (local[strong].T @ gram_inverse)[:, np.argsort(strong)]

        solved = _mask(np.flatnonzero(equations)[strong], len(equations))
        return Block(solved, variables & self.free, self.weights[own, None] * moves * self.scale[solved])


def districts(network: Network) -> Ints:
    """For each bus, its district or BORDER. No branch joins two districts. A small network is all border.

    Each bus in turn merges the districts next to it, unless the result would be too large. In order of least degree,
    the buses that separate the network best come last.
    """
    buses, branches = len(network.buses), network.branches
    district = np.full(buses, BORDER)
    if buses <= DISTRICT_BUSES:
        return district
    ends = np.r_[branches.source, branches.target], np.r_[branches.target, branches.source]
    graph = sparse.csr_array((np.ones(2 * len(branches)), ends), shape=(buses, buses))
    members: dict[int, list[int]] = {}
    for bus, _ in least_degree_fronts(branches.source, branches.target, np.zeros(buses, dtype=bool)):
        neighbours = graph.indices[graph.indptr[bus] : graph.indptr[bus + 1]]
        touching = set(district[neighbours].tolist()) - {BORDER}
        if sum(len(members[each]) for each in touching) < DISTRICT_BUSES:
            members[bus] = [bus]
            for each in touching:
                members[bus] += members.pop(each)
            district[members[bus]] = bus
    return district


def _mask(places: Ints, count: int) -> Bools:
    mask = np.zeros(count, dtype=bool)
    mask[places] = True
    return mask
