"""From the duals of a relaxation's rows to multipliers on the checker's constraints.

The AC problem's own rows keep their duals. The cuts and envelopes of a pair, weighted by theirs, add up to a function
that is nowhere negative, and that becomes the pair's term. The cones add up to the Hermitian form.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.constraints import Constraints, Multipliers
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.conic.cones import Kind, spans
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.relaxation import Relaxation

Entry = tuple[str, Ints, Floats]  # a family of constraints, some of its members, and a row of multipliers for each

LARGEST = 1e30  # a greater dual is an engine's failure
CONES = ("pair_cone", "clique", "gram")
# The rows about branches and buses. Any other row that holds c or s is about one pair.
NETWORK = (
    *("active_balance", "reactive_balance"),
    *("injection", "injection_share", "injection_range", "injection_square"),
    *("thermal_limit", "ampacity", "current_limit", "current_cap"),
)


def multipliers(
    constraints: Constraints,
    relaxation: Relaxation,
    z: Floats,
    objectives: tuple[Floats, Ints] | None = None,
) -> Multipliers:
    """For each column of duals `z`. Tightening solves also give their objectives, and the coordinates of those."""
    m, program, z = relaxation.model, relaxation.program, np.where(abs(z) < LARGEST, z, 0.0)
    entries, kind = [], np.empty(len(z), dtype=int)
    turning = np.zeros((m.layout.filled_box.pairs, z.shape[1]))  # the slope of each pair's rows in its θ
    for rows, (run, span) in zip(m.rows, spans(program.cones), strict=True):
        if run.kind is Kind.NONNEGATIVE:
            z[span] = np.maximum(z[span], 0.0)
        entries += [*_kept(m, rows, z[span]), *_shared_out(m, rows, z[span])]
        if run.name == "angle_link" or run.name.startswith("sine"):
            turning[rows.tags] += z[span] * _slopes(rows, m.va.columns[m.layout.edges.source[rows.tags]])
        kind[span] = 0 if run.name in CONES else 1 if run.name in NETWORK else 2
    cones, network, local = (program.matrix[at].T @ z[at] for at in (np.flatnonzero(kind == k) for k in range(3)))
    entries += [*_round_loops(m, turning), *_supplies(m, constraints.grid.alone, network)]

    w, drop, cross, edges = m.w.columns[:, 0], m.drop.columns[:, 0], m.cross.columns[:, 0], m.layout.edges
    if objectives:  # an objective is left out of the Lagrangian, and so its coordinate's term is lower by that much
        slopes, coordinates = objectives
        local -= slopes
        solve = np.flatnonzero(coordinates >= m.box.buses + m.box.pairs)
        at, own = coordinates[solve] - m.box.buses - m.box.pairs, np.eye(len(coordinates))[solve]
        entries += [
            ("ratio_wi", at, -own * slopes[w[edges.source[at]]]),
            ("ratio_wj", at, -own * slopes[w[edges.target[at]]]),
        ]
    at = np.flatnonzero(local[drop[: m.box.pairs]].any(axis=1) | local[cross[: m.box.pairs]].any(axis=1))
    gain = edges.gain[at, None]
    factor = (-2 * gain**2 * local[drop[at]] - 1j * gain * local[cross[at]]) * edges.tap[at, None].conj()
    entries += [("angle_c", at, factor.real), ("angle_s", at, -factor.imag)]

    # The form keeps the cones' diagonal, and what the engine left over on the drops. The buses get the rest.
    buses, each = np.arange(len(w)), np.tile(np.arange(len(drop)), 2)
    weights = np.r_[edges.gain**2, edges.gain**2 * abs(edges.tap) ** 2]
    squares = sparse.csr_array((weights, (np.r_[edges.source, edges.target], each)), shape=(len(w), len(drop)))
    diagonal, _ = constraints.less(_gathered(constraints, entries)).of("form", constraints.grid.key(buses, buses))
    kept = cones[w] - squares @ (network[drop] + local[drop])
    if m.region.low_rank:  # each bus's |I|² is a variable of its own, whose squares are not among the drops
        kept -= (abs(m.layout.admittance) ** 2).T @ network[m.current.columns[:, 0]]
    entries.append(("bus_w", buses, diagonal.mid - kept))
    return _gathered(constraints, entries)


def _kept(m: Lifted, rows: Rows, z: Floats) -> Iterator[Entry]:
    """The rows that stand for a constraint of the AC problem."""
    network, at, name = m.network, rows.tags, rows.cones.name
    branches, couplings, lines, inside = network.branches, network.couplings, network.dclines, m.region.generators
    exact, coupled = couplings.lower == couplings.upper, inside[couplings.generator]
    match name:
        case "active_balance":
            yield "injection_P", at, z
        case "reactive_balance":
            yield "injection_Q", at, z
        case "injection":
            yield "bus_current", at, z
        case "thermal_limit":
            rating = branches.rating[at % len(branches), None]
            yield from (("flow_P", at, -z[1::3] / rating), ("flow_Q", at, -z[2::3] / rating))
        case "ampacity":
            yield name, at, z / branches.current[at % len(branches), None] ** 2
        case "current_limit" | "current_cap":
            yield "rated_current", at, z / branches.rating[at % len(branches), None] ** 2
        case "power_factor":
            at = np.flatnonzero(coupled & exact)
            yield from (("coupling_lower", at, np.maximum(z, 0.0)), ("coupling_upper", at, np.maximum(-z, 0.0)))
        case "capability_lower":
            yield "coupling_lower", np.flatnonzero(coupled & ~exact & np.isfinite(couplings.lower)), z
        case "capability_upper":
            yield "coupling_upper", np.flatnonzero(coupled & ~exact & np.isfinite(couplings.upper)), z
        case "dc_balance":
            yield "dcline", np.flatnonzero(inside[lines.source] & inside[lines.target]), z
        case "piecewise_cost":
            at = np.flatnonzero(np.tile(inside, 2)[network.segments.output])
            yield "segment", at, z / m.height[m.piece_of[at], None]


def _shared_out(m: Lifted, rows: Rows, z: Floats) -> Iterator[Entry]:
    """What a pair's rows take from the terms of its two buses."""
    name, at, edges = rows.cones.name, rows.tags, m.layout.edges
    if name.endswith(("_from", "_to")):
        copy, bus = ("angle_Vi", edges.source[at]) if name.endswith("_from") else ("angle_Vj", edges.target[at])
        yield copy, at, z * _slopes(rows, m.vm.columns[bus])
    elif name.startswith(("lifted_cut", "ratio_")):
        i, j = edges.source[at], edges.target[at]
        drop = _slopes(rows, m.drop.columns[at]) * edges.gain[at, None] ** 2
        wi = z * (_slopes(rows, m.w.columns[i]) + drop)
        wj = z * (_slopes(rows, m.w.columns[j]) + drop * abs(edges.tap[at, None]) ** 2)
        if name.startswith("lifted_cut"):  # at a voltage's limits, w is its secant in V
            secant = 2 * m.box.vm.middle[:, None]
            yield from (("angle_Vi", at, wi * secant[i]), ("angle_Vj", at, wj * secant[j]))
        else:
            yield from (("ratio_wi", at, wi), ("ratio_wj", at, wj))
        if name == "ratio_cut":  # the quadratic that vanishes at both limits of the ratio
            yield "ratio_ViVj", at, -wj * np.tan(m.box.ratio.at(at)).sum(axis=0)[:, None]


@lru_cache(maxsize=4)
def loops_of(layout: Layout) -> tuple[Ints, sparse.csr_array]:
    """The pairs that each close one loop, and those loops: through the spanning forest, or along a fill-in's walk."""
    pairs, paths, count = layout.pairs, layout.forest.paths, layout.filled_box.pairs
    walks = sparse.vstack([paths[pairs.source] - paths[pairs.target], layout.fill_walks], format="csr")
    in_forest = np.bincount(paths.indices, minlength=count) > 0
    closing = np.flatnonzero(~in_forest & (np.diff(walks.indptr) > 0))
    walks.resize(count, count)
    return closing, sparse.csr_array(sparse.eye_array(count, format="csr") - walks)[closing]


def _round_loops(m: Lifted, slopes: Floats) -> Iterator[Entry]:
    """The multipliers of the loops that give each pair's term this slope in its θ."""
    (closing, loops), own = loops_of(m.layout), len(m.layout.pairs)
    early = closing.searchsorted(own)
    late = -slopes[closing[early:]]
    yield "late_loop", np.arange(len(late)), late
    yield "loop", np.arange(early), -(slopes + loops[early:].T @ late)[closing[:early]]


def _supplies(m: Lifted, alone: Ints, slopes: Floats) -> Iterator[Entry]:
    """What the rows about a bus, which have these slopes, take from the terms of its generators."""
    buses, first = np.unique(m.network.generators.bus, return_index=True)
    yield from ((f"supply_{part}", buses, slopes[x.columns[first, 0]]) for part, x in (("P", m.pg), ("Q", m.qg)))
    _, at, square = np.intersect1d(alone, m.squared, return_indices=True)
    yield "supply_square", at, slopes[m.square.columns[square, 0]] / m.size[square, None] ** 2


def _slopes(rows: Rows, columns: Ints) -> Floats:
    """Each row's coefficient of its own entry of `columns`, as a column."""
    return (rows.entries.coefs * (rows.entries.columns == columns)).sum(axis=1, keepdims=True)


def _gathered(constraints: Constraints, entries: list[Entry]) -> Multipliers:
    """Each constraint's entries, added up."""
    numbers = np.concatenate([constraints.first[name] + at for name, at, _ in entries])
    rows, place = np.unique(numbers, return_inverse=True)
    adding = sparse.csc_array((np.ones(len(place)), place, np.arange(len(place) + 1)), shape=(len(rows), len(place)))
    values = adding @ np.concatenate([values for _, _, values in entries])
    return Multipliers(rows[used := values.any(axis=1)], values[used])
