"""The elements that a map draws, and what it has to say about them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.model import TABLES
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.results.base import CaseResult, Result, Rows
from sbb_lrqc.results.elements import element_id
from sbb_lrqc.results.geography import Geography
from sbb_lrqc.results.solution import element_rows


@dataclass(frozen=True, eq=False)
class Grid:
    """The buses, then the branches, and then the DC lines. An element's number is its place in that order."""

    rows: Mapping[str, Rows]  # by table. A row has its values only if the element is part of a solution
    open_branches: frozenset[int]  # by their rows
    geography: Geography | None

    @classmethod
    def of(cls, result: Result) -> Self | None:
        """None if the result has neither a network nor a solution."""
        network, solution = result.network, result.solution if isinstance(result, CaseResult) else None
        solved = {table: getattr(solution, table, ()) for table in TABLES}
        if network is None:
            return cls(solved, frozenset(), result.geography) if isinstance(result, CaseResult) and solution else None
        rows = {table: _filled(table, named, solved[table]) for table, named in element_rows(network).items()}
        closed = [row["row"] for row in solution.branch] if solution else at_settings(network, None).branches.row
        return cls(rows, frozenset(np.setdiff1d(network.branches.row, closed).tolist()), Geography.of(network))

    @cached_property
    def elements(self) -> list[tuple[str, Mapping[str, Any]]]:
        return [(table, row) for table in ("bus", "branch", "dcline") for row in self.rows[table]]

    @cached_property
    def numbers(self) -> dict[tuple[str, int], int]:
        """By table and id. A generator has the number of its bus."""
        drawn = {(table, element_id(table, row)): k for k, (table, row) in enumerate(self.elements)}
        return drawn | {("gen", gen["row"]): drawn["bus", gen["bus"]] for gen in self.rows["gen"]}

    @property
    def buses(self) -> int:
        return len(self.rows["bus"])

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """The numbers of the two buses of each branch and DC line."""
        links = [row for _, row in self.elements[self.buses :]]
        source, target = (np.array([self.numbers["bus", row[end]] for row in links], int) for end in ("from", "to"))
        return source, target

    @property
    def is_open(self) -> Bools:
        return np.array([table == "branch" and row["row"] in self.open_branches for table, row in self.elements])

    def row(self, table: str, key: int) -> Mapping[str, Any] | None:
        return self._by_id.get((table, key))

    def column(self, key: str) -> Floats:
        """A value for each element, which is NaN where it has none."""
        return np.array([row.get(key) for _, row in self.elements], float)

    def spread(self, table: str, values: Mapping[int, float]) -> Floats:
        """The same, from values by id."""
        column = np.full(len(self.elements), np.nan)
        column[[self.numbers[table, key] for key in values]] = list(values.values())
        return column

    @cached_property
    def _by_id(self) -> dict[tuple[str, int], Mapping[str, Any]]:
        return {(table, element_id(table, row)): row for table, rows in self.rows.items() for row in rows}


@dataclass(frozen=True, eq=False)
class View:
    """One way to colour the map."""

    name: str
    title: str  # of its scale
    values: Floats  # for each element; one with NaN stays grey
    colours: Sequence[str]  # from `low` to `high`
    low: float
    high: float


@dataclass(frozen=True)
class Mark:
    """One kind of symbol."""

    name: str
    shape: str  # a marker of Bokeh's...
    symbol: str  # ...and the character that looks like it
    colour: str
    vital: bool = False  # shown from the start, however many there are


@dataclass(frozen=True)
class Note:
    """A line in an element's details, and perhaps a symbol on it."""

    element: int
    text: str
    mark: Mark | None = None


@dataclass(frozen=True)
class Layers:
    """What a result lays over its grid. The map opens on the first view."""

    views: Sequence[View] = ()
    notes: Sequence[Note] = ()


def _filled(table: str, named: Rows, solved: Rows) -> Rows:
    by_id = {element_id(table, row): row for row in solved}
    return [by_id.get(element_id(table, row), row) for row in named]
