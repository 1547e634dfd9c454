"""The constraints that may have a multiplier, as one matrix. Each row is linear in the monomials of the terms.

Their numbers are part of the certificate's format, and docs/certificates.md lists those of the AC problem. The
identities follow them, in this order. Each says that two terms' copies of one monomial differ by 0:

    bus_w                 for each bus: w_i in the form, less w_i in the bus's term
    angle_c, angle_s      for each pair: Re or Im of v_i conj(v_j) in the form, less V_i V_j cos θ or sin θ
    angle_Vi, angle_Vj    for each pair: V_i or V_j in the bus's term, less the same in the angle's term
    ratio_wi, ratio_wj    for each pair: w_i or w_j in the bus's term, less the same in the ratio's term
    ratio_ViVj            for each pair: V_i V_j in the angle's term, less the same in the ratio's term

That is how a certificate gets the strength of the solver's cuts and envelopes without naming any.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.balls import EPS, TINY, TURN, Ball
from sbb_lrqc.checker.grid import Currents, Grid
from sbb_lrqc.checker.outputs import same

# Each kind of term has its own copy of its monomials. The form's are Re and Im of v_i conj(v_j), for i ≤ j.
MONOMIALS = {
    "constant": ("1",),
    "output": ("x", "height", "xx"),
    "end": ("P", "Q"),
    "loop": ("turns",),
    "bus": ("V", "w", "1/w", "SS/w", "P", "Q", "PP"),
    "angle": ("Vi", "Vj", "ViVj", "c", "s", "θ"),
    "ratio": ("wi", "wj", "ViVj"),
    "form": ("re", "im"),
}


class Part(NamedTuple):
    """In each of `rows`, a coefficient times a monomial of one element's term."""

    rows: Ints
    kind: str
    monomial: str
    elements: Ints
    coefficient: Any


def rows_of(grid: Grid) -> Iterator[tuple[str, int, str, list[Part]]]:
    """Each family of constraints, in the order of their numbers: its name, its size, its relation and its parts."""
    network, ends, injected, (i, j) = grid.network, grid.ends, grid.injected, grid.pairs
    couplings, lines, segments = network.couplings, network.dclines, network.segments
    n, generators = len(network.buses), len(network.generators)

    def each(kind: str, monomial: str, elements: Ints, coefficient: Any = 1.0) -> Part:
        return Part(np.arange(len(elements)), kind, monomial, elements, coefficient)

    def constant(values: Any) -> Part:
        return each("constant", "1", np.zeros(len(Ball.of(values).mid), dtype=int), values)

    def form(rows: Ints, a: Ints, b: Ints, factor: Any) -> list[Part]:
        """Re(factor · v_a conj(v_b))."""
        keys, factor = grid.key(np.minimum(a, b), np.maximum(a, b)), Ball.of(factor)
        return [
            Part(rows, "form", "re", keys, factor.real),
            Part(rows, "form", "im", keys, factor.imag * np.sign(a - b)),
        ]

    def less_power(currents: Currents, turn: complex) -> list[Part]:
        return form(currents.owner, currents.home[currents.owner], currents.bus, currents.y.conj() * -turn)

    def less_square(currents: Currents) -> list[Part]:
        a, b = same(currents.owner)
        return form(currents.owner[a], currents.bus[a], currents.bus[b], -currents.y[a] * currents.y[b].conj())

    def round_loops(at: Ints) -> list[Part]:
        steps = grid.loops[at].tocoo()
        return [Part(steps.row, "angle", "θ", steps.col, steps.data), each("loop", "turns", at, -TURN)]

    buses, sides, pairs = np.arange(n), np.arange(len(ends.home)), np.arange(len(i))
    for name, turn, shift in (("P", 1, 0), ("Q", -1j, 1)):
        supplied = Part(network.generators.bus, "output", "x", np.arange(generators) + shift * generators, 1.0)
        demand = constant(-grid.demand[buses + shift * n])
        yield f"supply_{name}", n, "= 0", [supplied, demand, each("bus", name, buses, -1.0)]
        yield f"injection_{name}", n, "= 0", [each("bus", name, buses), *less_power(injected, turn)]
        yield f"flow_{name}", len(sides), "= 0", [each("end", name, sides), *less_power(ends, turn)]

    rating, current = (Ball.of(np.tile(x, 2)).square() for x in (network.branches.rating, network.branches.current))
    yield "bus_current", n, "≥ 0", [each("bus", "SS/w", buses), *less_square(injected)]
    yield "rated_current", len(sides), "≥ 0", [each("bus", "1/w", ends.home, rating), *less_square(ends)]
    yield "ampacity", len(sides), "≥ 0", [constant(current), *less_square(ends)]

    for name, sign, limit in (("coupling_lower", 1, couplings.lower), ("coupling_upper", -1, couplings.upper)):
        p = each("output", "x", couplings.generator, sign * couplings.p)
        q = each("output", "x", couplings.generator + generators, sign * couplings.q)
        yield name, len(couplings), "≥ 0", [p, q, constant(-sign * limit)]
    sent = each("output", "x", lines.source, 1 - Ball.of(lines.loss1))
    yield "dcline", len(lines), "= 0", [each("output", "x", lines.target), sent, constant(lines.loss0)]
    line = [each("output", "x", segments.output, -segments.slope), constant(-segments.intercept)]
    yield "segment", len(segments), "≥ 0", [each("output", "height", segments.output), *line]
    yield "loop", grid.early_loops, "= 0", round_loops(np.arange(grid.early_loops))

    # Two copies of one monomial are equal. The multiplier moves that much of it into the term that is named first.
    for kind, monomial, elements, original in (
        ("bus", "w", buses, form(buses, buses, buses, 1.0)),
        ("angle", "c", pairs, form(pairs, i, j, 1.0)),
        ("angle", "s", pairs, form(pairs, i, j, -1j)),
        ("angle", "Vi", pairs, [each("bus", "V", i)]),
        ("angle", "Vj", pairs, [each("bus", "V", j)]),
        ("ratio", "wi", pairs, [each("bus", "w", i)]),
        ("ratio", "wj", pairs, [each("bus", "w", j)]),
        ("ratio", "ViVj", pairs, [each("angle", "ViVj", pairs)]),
    ):
        yield f"{kind}_{monomial}", len(elements), "= 0", [*original, each(kind, monomial, elements, -1.0)]

    # Format 2 added these. They come last, so that the steps of format 1 keep their numbers.
    late = np.arange(grid.early_loops, grid.loops.shape[0])
    yield "late_loop", len(late), "= 0", round_loops(late)
    bus = network.generators.bus[grid.alone]
    load = Ball.of(grid.demand[bus])
    squared = [each("bus", "PP", bus, -1.0), each("bus", "P", bus, load * -2.0), constant(-load.square())]
    yield "supply_square", len(bus), "≥ 0", [each("output", "xx", grid.alone), *squared]


@dataclass(frozen=True, eq=False)
class Multipliers:
    rows: Ints  # the numbers of the constraints
    values: Floats  # a row for each of those, and a column for each Lagrangian


class Constraints:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.first, self.count = grid, dict[str, int](), 0
        parts, signed = [], []
        for name, count, relation, family in rows_of(grid):
            parts += [part._replace(rows=part.rows + self.count) for part in family]
            signed.append(np.full(count, relation == "≥ 0"))
            self.first[name], self.count = self.count, self.count + count
        self.signed = np.concatenate(signed)  # whose multipliers must not be negative

        names = np.concatenate([_name(part.kind, part.monomial, part.elements) for part in parts])
        self.names, columns = np.unique(names, return_inverse=True)
        rows = np.concatenate([part.rows for part in parts]).astype(np.int64)
        places, entry = np.unique(rows * len(self.names) + columns, return_inverse=True)
        values = Ball.join([Ball.of(np.zeros(len(part.rows))) + part.coefficient for part in parts])
        self.entries = values.sums(entry, len(places))
        self.columns = places % len(self.names)
        self.starts = places.searchsorted(np.arange(self.count + 1) * len(self.names))

    def less(self, multipliers: Multipliers) -> "Coefficients":
        """The coefficients of −Σ multiplier · row."""
        values, starts = multipliers.values.astype(float), self.starts[multipliers.rows]
        ends = np.r_[0, np.cumsum(counts := self.starts[multipliers.rows + 1] - starts)]
        at = np.arange(ends[-1]) + np.repeat(starts - ends[:-1], counts)
        used, column, summands = np.unique(self.columns[at], return_inverse=True, return_counts=True)
        entries, error, shape = self.entries[at], (summands[column] + 2) * EPS / 2, (len(used) + 1, len(values))
        doubt = (entries.rad + error * abs(entries.mid) + TINY) * (1 + 2 * error)
        mid, rad = (sparse.csc_array((data, column, ends), shape=shape) for data in (-entries.mid, doubt))
        return Coefficients(self.names[used], Ball(mid @ values, rad @ (abs(values) + TINY * (values != 0))))


@dataclass(frozen=True, eq=False)
class Coefficients:
    names: Ints  # of the monomials that occur, in rising order
    values: Ball  # a row for each, and then a row of zeros

    def elements(self, kind: str) -> Ints:
        """Those whose term has a monomial that occurs."""
        low, high = self.names.searchsorted(_name(kind, MONOMIALS[kind][0], np.array([0, _ELEMENTS])))
        return np.unique(self.names[low:high] // _MONOMIALS % _ELEMENTS)

    def of(self, kind: str, elements: Ints) -> list[Ball]:
        """For each monomial of a kind, its coefficients at these elements."""
        names = np.array([_name(kind, monomial, elements) for monomial in MONOMIALS[kind]])
        at = self.names.searchsorted(names)
        return [self.values[row] for row in np.where(np.append(self.names, -1)[at] == names, at, -1)]


_ELEMENTS, _MONOMIALS = 2**48, 8  # more than any kind has


def _name(kind: str, monomial: str, elements: Ints) -> Ints:
    """One whole number for a monomial of an element's term."""
    term = list(MONOMIALS).index(kind) * _ELEMENTS + elements.astype(np.int64)
    return term * _MONOMIALS + MONOMIALS[kind].index(monomial)
