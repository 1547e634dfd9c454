"""How the families of constraints are written."""

from typing import Any, Literal, NamedTuple

import numpy as np

from sbb_lrqc.arrays import Ints


class Part(NamedTuple):
    """In each of `rows`, a coefficient times a monomial of one element's term."""

    rows: Ints
    kind: str
    monomial: str
    elements: Ints
    coefficient: Any  # numbers or balls: one for each row, or one for all


class Family(NamedTuple):
    """Each of its rows is the sum of its parts."""

    name: str
    size: int
    relation: Literal["= 0", "≥ 0"]
    parts: list[Part]


def each(kind: str, monomial: str, elements: Ints, coefficient: Any = 1.0) -> Part:
    """Row k has a monomial of elements[k]."""
    return Part(np.arange(len(elements)), kind, monomial, elements, coefficient)
