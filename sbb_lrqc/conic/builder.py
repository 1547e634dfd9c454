"""Collects blocks of variables and rows, and assembles them into a Program."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.cones import Cones, Kind, packing
from sbb_lrqc.conic.gram import Gram
from sbb_lrqc.conic.program import ROUNDING, Program


@dataclass(frozen=True, eq=False)
class Variables:
    name: str
    tags: Ints  # the caller's label of each variable
    lower: Floats
    upper: Floats
    imposes_lower: bool
    imposes_upper: bool
    over: Any  # the caller's note of what the tags count


@dataclass(frozen=True, eq=False)
class Rows:
    cones: Cones
    entries: Affine
    hidden: Floats | float  # the size of terms that cancelled before they reached `entries`
    meaning: Any  # the caller's note of what they stand for

    @property
    def tags(self) -> Ints:
        return self.cones.tags


class Builder:
    def __init__(self) -> None:
        self.variables: list[Variables] = []
        self.rows: list[Rows] = []
        self.columns = 0

    def add_variables(
        self,
        name: str,
        tags: Ints,
        lower: Floats,
        upper: Floats,
        impose: tuple[bool, bool] = (True, True),
        over: Any = None,
    ) -> Affine:
        """Variables whose bounds hold at every point of interest. `impose` names the sides that engines need."""
        self.variables.append(Variables(name, tags, lower, upper, *impose, over))
        self.columns += len(tags)
        return Affine.of(np.arange(self.columns - len(tags), self.columns))

    def extend(self, variables: list[Variables], rows: list[Rows]) -> None:
        """Add blocks that another builder wrote at this same point."""
        self.variables += variables
        self.rows += rows
        self.columns += sum(len(block.tags) for block in variables)

    def zero(self, name: str, tags: Ints, entries: Affine, hidden: Floats | float = 0.0, meaning: Any = None) -> None:
        self._add(name, Kind.ZERO, tags, entries, hidden, meaning)

    def nonnegative(
        self, name: str, tags: Ints, entries: Affine, hidden: Floats | float = 0.0, meaning: Any = None
    ) -> None:
        self._add(name, Kind.NONNEGATIVE, tags, entries, hidden, meaning)

    def norm_at_most(self, name: str, tags: Ints, limit: Affine, *parts: Affine, meaning: Any = None) -> None:
        """‖parts‖ ≤ limit."""
        by_cone = np.arange((1 + len(parts)) * len(tags)).reshape(1 + len(parts), len(tags)).T.ravel()
        self._add(name, Kind.SECOND_ORDER, tags, Affine.join([limit, *parts])[by_cone], 0.0, meaning)

    def squares_at_most(self, name: str, tags: Ints, a: Affine, b: Affine, *parts: Affine, meaning: Any = None) -> None:
        """Σ parts² ≤ a · b, with a, b ≥ 0."""
        self.norm_at_most(name, tags, (a + b) / 2, (a - b) / 2, *parts, meaning=meaning)

    def semidefinite(self, name: str, tags: Ints, order: int, entries: Affine, meaning: Any = None) -> None:
        """Hermitian matrices ⪰ 0. For each, `entries` holds the complex entry at each place of `packing`."""
        self._add(name, Kind.HERMITIAN, tags, (entries * np.tile(packing(order)[2], len(tags))).real, 0.0, meaning)

    def gram(self, name: str, gram: Gram, variables: Affine, meaning: Any = None) -> None:
        """These plain variables are the values of `gram`. A program may have one such cone, and no Hermitian one."""
        self.rows.append(Rows(Cones(name, Kind.GRAM, len(variables), 1, gram=gram), variables, 0.0, meaning))

    def _add(self, name: str, kind: Kind, tags: Ints, entries: Affine, hidden: Floats | float, meaning: Any) -> None:
        if len(tags):
            cones = Cones(name, kind, len(entries) // len(tags), len(tags), tags)
            self.rows.append(Rows(cones, entries, hidden, meaning))

    def assemble(self) -> Program:
        lower = np.concatenate([block.lower for block in self.variables])
        upper = np.concatenate([block.upper for block in self.variables])
        counts = [len(block.tags) for block in self.variables]
        blocks = [rows.entries for rows in self.rows]
        coefs = np.concatenate([block.coefs.ravel() for block in blocks])
        columns = np.concatenate([block.columns.ravel() for block in blocks])
        offset = np.concatenate([block.constant for block in blocks])
        hidden = np.concatenate([np.broadcast_to(rows.hidden, len(rows.entries)) for rows in self.rows])
        terms = np.repeat([block.columns.shape[1] for block in blocks], [len(block) for block in blocks])

        # Summing terms in the real part and their sizes in the imaginary part shows which sums are only noise.
        both = sparse.csr_array(
            (coefs + 1j * abs(coefs), columns, np.r_[0, np.cumsum(terms)]), shape=(len(offset), self.columns)
        )
        both.sum_duplicates()
        size = (both @ np.maximum(abs(lower), abs(upper))).imag + abs(offset) + hidden
        values = np.where(abs(both.data.real) > ROUNDING / 8 * both.data.imag, both.data.real, 0.0)
        matrix = sparse.csr_array((values, both.indices, both.indptr), shape=both.shape)
        matrix.eliminate_zeros()
        return Program(
            matrix=matrix,
            offset=offset,
            error=ROUNDING * size,
            cones=tuple(rows.cones for rows in self.rows),
            lower=lower,
            upper=upper,
            imposes_lower=np.repeat([block.imposes_lower for block in self.variables], counts),
            imposes_upper=np.repeat([block.imposes_upper for block in self.variables], counts),
        )
