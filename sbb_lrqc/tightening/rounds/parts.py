"""The part of a relaxation that lies within some buses, cut out in a time that does not grow with the network."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.conic.cones import into_dual_cone
from sbb_lrqc.conic.program import EPSILON, Objective, Program
from sbb_lrqc.conic.safe import lagrangian, safe_bound
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.relaxation import Relaxation


@dataclass(frozen=True, eq=False)
class Part:
    """Some of a program's cones, over all the columns that they use. Every point of the whole is one of the part."""

    program: Program
    rows: Ints
    columns: Ints


class Parts:
    """A **piece** is a variable of a bus or a pair, or some cones with the other variables that join them.

    A pair's hull is one piece, and so is a bus's balance with its generators. A part has the pieces whose buses are
    all inside, but for those that join only buses of its border. They would add much time and little else.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self._program = program = relaxation.program
        own_buses = _buses_of_columns(relaxation.model)
        piece_of_row, piece_of_column = _pieces(program, placed=np.diff(own_buses.indptr) > 0)
        count = 1 + max(piece_of_row.max(), piece_of_column.max())

        self._rows, self._columns = _members(piece_of_row, count), _members(piece_of_column, count)
        buses = (self._rows @ program.sizes.sign() + self._columns) @ own_buses
        self._bus_counts, self._at_bus = np.diff(buses.indptr), sparse.csr_array(buses.T)
        self._run_ends = np.cumsum([run.size * run.count for run in program.cones])

    def within(self, buses: Ints, inner: Ints) -> Part:
        """The border is the buses that are not `inner`."""
        touched, inside = np.unique(_entries(self._at_bus, buses), return_counts=True)
        matters = (inside == 1) | np.isin(touched, _entries(self._at_bus, inner))
        pieces = touched[matters & (inside == self._bus_counts[touched])]
        whole, rows = self._program, np.sort(_entries(self._rows, pieces))
        kept = whole.matrix[rows]
        columns = np.union1d(_entries(self._columns, pieces), kept.indices)

        entries = kept.data, np.searchsorted(columns, kept.indices).astype(np.int32), kept.indptr.astype(np.int32)
        run_rows = np.diff(np.searchsorted(rows, self._run_ends), prepend=0).tolist()
        runs = zip(whole.cones, run_rows, strict=True)
        program = Program(
            matrix=sparse.csr_array(entries, shape=(len(rows), len(columns))),
            offset=whole.offset[rows],
            error=whole.error[rows],
            cones=tuple(replace(run, count=size // run.size, tags=rows[:0]) for run, size in runs if size),
            lower=whole.lower[columns],
            upper=whole.upper[columns],
            imposes_lower=whole.imposes_lower[columns],
            imposes_upper=whole.imposes_upper[columns],
        )
        return Part(program, rows, columns)


class Prices:
    """The safe bound of the duals z, with the terms of one part put back.

    With r = cost − Gᵀz, the cost at a feasible x exceeds that bound by at least the sum of these terms, none of which
    is negative: r_j x_j − min(r_j x_j) for each column, and z · (Gx + h) for each cone.
    """

    def __init__(self, relaxation: Relaxation, z: Floats) -> None:
        program, self._cost = relaxation.program, relaxation.objective.cost
        reduced = lagrangian(program, relaxation.objective, z, np.ones(len(self._cost), dtype=bool))
        self._z, self._reduced = into_dual_cone(program.cones, z[None])[0], reduced.cost
        self._bound = safe_bound(program, reduced, np.zeros(len(z)))
        self._uses = np.bincount(program.matrix.indices, minlength=len(self._cost))

    def cost_of(self, part: Part) -> Objective:
        """A function of the part's variables that is at most the whole cost."""
        program, z, reduced = part.program, self._z[part.rows], self._reduced[part.columns]
        least = np.minimum(reduced * program.lower, reduced * program.upper)
        terms = np.r_[self._bound, -least, z * program.offset]
        # A sum of n products is off by at most n ε times the sum of their sizes.
        margin = abs(z) @ program.exposure + EPSILON * (abs(reduced) @ program.summands + len(terms) * abs(terms).sum())
        # Where no other row has the column, the duals cancel. Their rounding errors would make the cutoff's row dense.
        inner = np.bincount(program.matrix.indices, minlength=len(least)) == self._uses[part.columns]
        slopes = np.where(inner, self._cost[part.columns], reduced + program.transposed @ z)
        return Objective(slopes, float(terms.sum() - margin))


def _buses_of_columns(m: Lifted) -> sparse.csr_array:
    """A row for each column of the model, with its bus or the two of its pair or branch. The other rows are empty."""
    ends = {
        Element.BUS: np.tile(np.arange(m.box.buses), (2, 1)),
        Element.PAIR: np.array([m.layout.edges.source, m.layout.edges.target]),
        Element.END: np.array([m.network.branches.source, m.network.branches.target]),  # only from ends have any
        Element.CONTROL: np.tile(m.region.stage.frame.homes, (2, 1)),
    }
    buses = np.hstack(
        [
            ends[each.over][:, each.tags] if each.over in ends else np.full((2, len(each.tags)), -1)
            for each in m.variables
        ]
    )
    end, column = np.nonzero(buses >= 0)
    return sparse.csr_array((np.ones(len(column)), (column, buses[end, column])), shape=(m.columns, m.box.buses))


def _pieces(program: Program, placed: Bools) -> tuple[Ints, Ints]:
    """The piece of each row and of each column. A column that is `placed` at its buses joins no cones."""
    entries, node_of_row = program.matrix.tocoo(), len(placed) + program.cone_of_row  # the columns are the first nodes
    joins, nodes = ~placed[entries.col], node_of_row[-1] + 1
    links = node_of_row[entries.row[joins]], entries.col[joins]
    graph = sparse.coo_array((np.ones(joins.sum()), links), shape=(nodes, nodes))
    piece = csgraph.connected_components(graph, directed=False)[1]
    return piece[node_of_row], piece[: len(placed)]


def _members(piece_of: Ints, count: int) -> sparse.csr_array:
    size = len(piece_of)
    return sparse.csr_array((np.ones(size), (piece_of, np.arange(size))), shape=(count, size))


def _entries(matrix: sparse.csr_array, rows: Ints) -> Ints:
    """The columns of all entries in these rows."""
    starts, counts = matrix.indptr[rows], matrix.indptr[rows + 1] - matrix.indptr[rows]
    return matrix.indices[np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)]
