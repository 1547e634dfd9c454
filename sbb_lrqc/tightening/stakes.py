"""A limit's stake: how far the bound would rise, to first order, if that limit moved in as far as the solution.

At a true point, a cut's slack is about a sum of products, each of the point's distances from two limits. The
relaxation uses that slack up, and the cut's dual is its price. These estimates guide the search, and prove nothing.
"""

from collections.abc import Iterator

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.cones import spans
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.relaxation import Relaxation

LOWER, UPPER = 0, 1
Limit = tuple[int, Ints]  # a side, and a coordinate for each row
Product = tuple[Floats | float, Limit, Limit]


def stakes(relaxation: Relaxation, x: Floats, z: Floats, cuts: str = "") -> Floats:
    """With a row for each side, through the cuts whose names begin with `cuts`."""
    m, box = relaxation.model, relaxation.model.box
    point, total = m.position(x), np.zeros((2, len(box.lower)))
    distance = np.array([point - box.lower, box.upper - point])
    for rows, (run, span) in zip(m.rows, spans(relaxation.program.cones), strict=True):
        for factor, first, second in _slack(m, run.name, rows.tags, x) if run.name.startswith(cuts) else ():
            stake = factor * np.maximum(z[span], 0.0) * distance[first] * distance[second]
            for side, at in (first, second):
                np.add.at(total[side], at, stake)
    return total


def _slack(m: Lifted, name: str, at: Ints, x: Floats) -> Iterator[Product]:
    """Of the rows of one block, for voltages near 1."""
    network = m.network
    if name == "injection":
        power = (m.pg + 1j * m.qg).sum_into(network.generators.bus, m.box.buses) - network.buses.demand
        yield _secant(4 * abs(power[at].value(x)) ** 2, at)
    elif name == "current_limit":
        yield _secant(4, np.r_[network.branches.source, network.branches.target][at])
    elif name.startswith(("lifted_cut", "ratio_cut", "sine")):
        i, j, theta = m.layout.edges.source[at], m.layout.edges.target[at], m.box.buses + at
        side = UPPER if name.endswith("upper") else LOWER
        if name.startswith("lifted_cut"):
            yield from (_secant(0.5, theta), _secant(0.5, i), _secant(0.5, j), (1, (side, i), (side, j)))
        elif name == "ratio_cut":
            yield from (_secant(0.5, theta), _secant(2, theta + m.box.pairs))
        elif name.startswith("sine_chord"):
            yield _secant(m.box.theta.width[at] / 4, theta)
            yield from ((1, (side, theta), (LOWER, bus)) for bus in (i, j))
        else:
            yield from ((1, (side, theta), (UPPER, bus)) for bus in (i, j))


def _secant(factor: Floats | float, at: Ints) -> Product:
    return factor, (LOWER, at), (UPPER, at)
