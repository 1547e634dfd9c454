"""Linear rows in the outputs, the squared voltages and the settings, by which a stage models its undecided controls."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.frozen import Table


class Variable(IntEnum):
    PG = 0
    QG = 1
    W = 2  # V² of a bus
    SETTING = 3  # of a control


class Term(NamedTuple):
    """Of each row in a block."""

    coefficient: Floats | float
    variable: Variable
    member: Ints


@dataclass(frozen=True, eq=False)
class Ties(Table):
    """Each row is the sum of three terms, and has no constant. The last three fields have a column for each."""

    control: Ints  # that the row is about
    equal: Bools  # whether it is 0, or else at least 0
    variable: Ints
    member: Ints
    coefficient: Floats

    @classmethod
    def of(cls, control: Ints, *terms: Term, equal: bool = False) -> "Ties":
        """A block of rows, without those that have an infinite coefficient and so say nothing."""
        shape = len(control), 3
        variable, member, coefficient = np.zeros(shape, dtype=int), np.zeros(shape, dtype=int), np.zeros(shape)
        for k, term in enumerate(terms):
            coefficient[:, k], variable[:, k], member[:, k] = term
        ties = cls(control, np.full(len(control), equal), variable, member, coefficient)
        return ties.where(np.flatnonzero(np.isfinite(coefficient).all(axis=1)))
