"""Data that cannot change, even through a copy. A proof is about a hash, and caches are keyed by identity."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that lives in `bytes`, so that no flag or view can make it writable."""
    return np.ndarray(array.shape, array.dtype, array.tobytes())


@dataclass(frozen=True, eq=False)
class Frozen:
    """Copies and pickles go through the constructor, which freezes their arrays and starts their caches empty."""

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        return type(self), tuple(getattr(self, column.name) for column in fields(self))


@dataclass(frozen=True, eq=False)
class Table(Frozen):
    """Parallel read-only arrays, with one entry for each element."""

    def __post_init__(self) -> None:
        for column in fields(self):
            object.__setattr__(self, column.name, frozen(getattr(self, column.name)))

    @property
    def columns(self) -> list[NDArray[Any]]:
        return [getattr(self, column.name) for column in fields(self)]

    def named(self, names: str) -> list[NDArray[Any]]:
        """Some columns, whose names are set apart by spaces."""
        return [getattr(self, name) for name in names.split()]

    def where(self, chosen: NDArray[Any]) -> Self:
        """The table of some elements."""
        return type(self)(*(column[chosen] for column in self.columns))

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self.columns, other.columns, strict=True)))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))
