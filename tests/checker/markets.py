"""Seeded random networks whose generators and DC lines lack limits, and an independent view of their trade."""

import numpy as np
from scipy.optimize import linprog

from tests.cases import featured_case


def open_case(seed, buses=4):
    """`featured_case` with more generators at its buses, costs of every kind, and most limits taken away."""
    rng, case = np.random.default_rng([seed, 7]), featured_case(seed, buses)
    gen, dcline, none = case["gen"], case["dcline"], rng.choice([np.inf, 1e30])
    added = np.zeros((4, gen.shape[1]))
    added[:, :10] = [0, 0, 0, 20, -20, 1, 100, 1, 50, 0]
    added[:, 0] = rng.choice([*dcline[0, :2], gen[0, 0]], len(added))
    gen = np.vstack([gen, added])
    for column, sign, share in ((3, 1, 0.5), (4, -1, 0.5), (8, 1, 0.6), (9, -1, 0.4)):
        gen[rng.random(len(gen)) < share, column] = sign * none
    dcline[:, 9:15] = np.where(rng.random((2, 6)) < 0.7, np.tile([-none, none], 3), dcline[:, 9:15])
    dcline[:, 16] *= rng.random(2) < 0.7
    if seed % 4 == 0:  # a loop of lines
        dcline[1, :2] = rng.permutation(dcline[0, :2])
    if seed % 2:
        del case["dclinecost"]

    gencost = np.zeros((len(gen), 10))
    for row in gencost:
        price = rng.choice([20, rng.uniform(10, 40)])
        quadratic, linear = [2, 0, 0, 3, rng.uniform(0.005, 0.08), price, 5], [2, 0, 0, 3, 0, price, 0]
        pieces = [1, 0, 0, 3, 0, 0, 40, 40 * (price - 10), 100, 40 * (price - 10) + 60 * (price + 15)]
        chosen = (quadratic, quadratic, pieces, linear)[rng.integers(4)]
        row[: len(chosen)] = chosen
    return case | {"gen": gen, "gencost": gencost}


def endless_gain(network):
    """Whether some direction of trade keeps every balance and lowers the cost for ever, by a linear program."""
    generators, costs, segments, lines = network.generators, network.polynomials, network.segments, network.dclines
    count = len(generators)
    rises, falls = (generators.pmax > 1e7) & (costs.quadratic[:count] == 0), generators.pmin < -1e7
    falls &= costs.quadratic[:count] == 0
    slopes = [segments.slope[segments.output == k].tolist() or [costs.linear[k]] for k in range(count)]
    rows = np.vstack([np.eye(len(network.buses))[:, generators.bus], np.eye(count)[lines.target]])
    rows[len(network.buses) + np.arange(len(lines)), lines.source] = 1 - lines.loss1
    prices = [*map(max, slopes), *(-min(each) for each in slopes)]
    bounds = np.c_[np.zeros(2 * count), np.r_[rises, falls]]
    return linprog(prices, A_eq=np.c_[rows, -rows], b_eq=np.zeros(len(rows)), bounds=bounds).fun < -1e-6
