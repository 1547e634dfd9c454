"""The constraints that may have a multiplier. Each holds at every feasible point, and is linear in the monomials.

Their order is part of the certificate's format. A bus injects the power P + jQ and the current I, and a branch end e
takes P_e + jQ_e and I_e.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Ints
from sbb_lrqc.checker.balls import TURN, Ball
from sbb_lrqc.checker.control_families import control_families
from sbb_lrqc.checker.currents import Currents
from sbb_lrqc.checker.forms import in_form, less_square
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.parts import Family, Part, each


def families(grid: Grid) -> Iterator[Family]:
    """In the order of their numbers."""
    loops = np.arange(grid.loops.shape[0])
    for power in ("P", "Q"):
        yield _supply(grid, power)
        yield _power(grid, f"injection_{power}", "bus", power, grid.injected)
        yield _power(grid, f"flow_{power}", "end", power, grid.ends)
    yield _bus_current(grid)
    yield _rated_current(grid)
    yield _ampacity(grid)
    yield _coupling(grid, "coupling_lower", 1, grid.network.couplings.lower)
    yield _coupling(grid, "coupling_upper", -1, grid.network.couplings.upper)
    yield _dcline(grid)
    yield _segment(grid)
    yield _loop(grid, "loop", loops[: grid.early_loops])
    yield from _identities(grid)
    # Format 2 added these. They come last, so that the steps of format 1 keep their numbers.
    yield _loop(grid, "late_loop", loops[grid.early_loops :])
    yield _supply_square(grid)
    if len(grid.stage.first):
        yield from control_families(grid)


def _supply(grid: Grid, power: str) -> Family:
    """Σ pg − demand − P = 0 at each bus, or the same for Q."""
    buses, generators = grid.network.buses, grid.network.generators
    outputs = np.arange(len(generators)) + (0 if power == "P" else len(generators))
    demand = buses.demand.real if power == "P" else buses.demand.imag
    supplied = Part(generators.bus, "output", "x", outputs, 1.0)
    injected = each("bus", power, np.arange(len(buses)), -1.0)
    return Family(f"supply_{power}", len(buses), "= 0", [supplied, _constant(-demand), injected])


def _power(grid: Grid, name: str, kind: str, power: str, currents: Currents) -> Family:
    """P − Re(v conj I) = 0 for each bus or end, or Q − Re(−j v conj I) = 0. Here v conj I = Σ conj(y_k) v conj(v_k)."""
    count = len(currents.home)
    turn = 1 if power == "P" else -1j
    home = currents.home[currents.owner]
    less_power = in_form(grid, currents.owner, home, currents.bus, currents.y.conj() * -turn)
    return Family(name, count, "= 0", [each(kind, power, np.arange(count)), *less_power])


def _bus_current(grid: Grid) -> Family:
    """(P² + Q²) / w − |I|² ≥ 0 at each bus, since |S| = V |I|."""
    buses = np.arange(len(grid.network.buses))
    return Family("bus_current", len(buses), "≥ 0", [each("bus", "SS/w", buses), *less_square(grid, grid.injected)])


def _rated_current(grid: Grid) -> Family:
    """rating² / w − |I_e|² ≥ 0 at each end, since V |I_e| ≤ rating."""
    rating = Ball.of(np.tile(grid.network.branches.rating, 2))
    allowed = each("bus", "1/w", grid.ends.home, rating.square())
    return Family("rated_current", len(grid.ends.home), "≥ 0", [allowed, *less_square(grid, grid.ends)])


def _ampacity(grid: Grid) -> Family:
    """limit² − |I_e|² ≥ 0 at each end."""
    limit = Ball.of(np.tile(grid.ampacities, 2))
    return Family("ampacity", len(grid.ends.home), "≥ 0", [_constant(limit.square()), *less_square(grid, grid.ends)])


def _coupling(grid: Grid, name: str, sign: int, limit: Any) -> Family:
    """sign · (p · pg + q · qg − limit) ≥ 0 for each line of a capability curve or power factor."""
    couplings = grid.network.couplings
    pg = each("output", "x", couplings.generator, sign * couplings.p)
    qg = each("output", "x", couplings.generator + len(grid.network.generators), sign * couplings.q)
    return Family(name, len(couplings), "≥ 0", [pg, qg, _constant(-sign * limit)])


def _dcline(grid: Grid) -> Family:
    """pg_to + (1 − loss1) pg_from + loss0 = 0 for each DC line."""
    lines = grid.network.dclines
    at_to = each("output", "x", lines.target)
    at_from = each("output", "x", lines.source, 1 - Ball.of(lines.loss1))
    return Family("dcline", len(lines), "= 0", [at_to, at_from, _constant(lines.loss0)])


def _segment(grid: Grid) -> Family:
    """height − slope · output − intercept ≥ 0 for each piece of a cost curve."""
    segments = grid.network.segments
    height = each("output", "height", segments.output)
    output = each("output", "x", segments.output, -segments.slope)
    return Family("segment", len(segments), "≥ 0", [height, output, _constant(-segments.intercept)])


def _loop(grid: Grid, name: str, loops: Ints) -> Family:
    """Σ ±θ − 2π · turns = 0 round each of these loops."""
    steps = grid.loops[loops].tocoo()
    angles = Part(steps.row, "angle", "θ", steps.col, steps.data)
    return Family(name, len(loops), "= 0", [angles, each("loop", "turns", loops, -TURN)])


def _identities(grid: Grid) -> Iterator[Family]:
    """original − copy = 0, for two terms' copies of one monomial. A multiplier moves that much into the copy's term.

    That is how a certificate gets the strength of the solver's cuts and envelopes without naming any.
    """
    i, j = grid.pairs
    buses, pairs = np.arange(len(grid.network.buses)), np.arange(len(i))

    def copy(kind: str, monomial: str, elements: Ints, original: list[Part]) -> Family:
        return Family(f"{kind}_{monomial}", len(elements), "= 0", [*original, each(kind, monomial, elements, -1.0)])

    yield copy("bus", "w", buses, in_form(grid, buses, buses, buses, 1.0))  # w = v conj(v)
    yield copy("angle", "c", pairs, in_form(grid, pairs, i, j, 1.0))  # V_i V_j cos θ = Re(v_i conj(v_j))
    yield copy("angle", "s", pairs, in_form(grid, pairs, i, j, -1j))  # V_i V_j sin θ = Re(−j v_i conj(v_j))
    yield copy("angle", "Vi", pairs, [each("bus", "V", i)])
    yield copy("angle", "Vj", pairs, [each("bus", "V", j)])
    yield copy("ratio", "wi", pairs, [each("bus", "w", i)])
    yield copy("ratio", "wj", pairs, [each("bus", "w", j)])
    yield copy("ratio", "ViVj", pairs, [each("angle", "ViVj", pairs)])


def _supply_square(grid: Grid) -> Family:
    """pg² − P² − 2 demand · P − demand² ≥ 0 for a generator that is alone at its bus, since pg = P + demand."""
    bus = grid.network.generators.bus[grid.alone]
    demand = Ball.of(grid.demand[bus])
    parts = [
        each("output", "xx", grid.alone),
        each("bus", "PP", bus, -1.0),
        each("bus", "P", bus, demand * -2.0),
        _constant(-demand.square()),
    ]
    return Family("supply_square", len(bus), "≥ 0", parts)


def _constant(values: Any) -> Part:
    """Row k has values[k]."""
    count = len(Ball.of(values).mid)
    return each("constant", "1", np.zeros(count, dtype=int), values)
