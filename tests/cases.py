"""Seeded random networks with every awkward feature of the model."""

import numpy as np

from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.tables.columns import Branch
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.point import branch_flows, mismatch

BASE = 100.0


def random_case(seed, buses, *, angle_limits=True):
    """A meshed PYPOWER-style case of two or more buses.

    Voltages are drawn first, and loads and limits are fitted round their flows, so the case is feasible:
    its VM, VA, PG and QG columns hold a feasible point, though not an optimal one.
    """
    rng = np.random.default_rng([seed, buses])
    ids = rng.permutation(3 * buses)[:buses] + 1
    source, target = _meshed(rng, buses)
    count = len(source)
    impedance = rng.uniform(0.005, 0.04, count) + 1j * rng.uniform(0.08, 0.3, count)
    charging = rng.uniform(0, 0.08, count)
    ratio = np.where(_some(rng, count, 0.25), rng.uniform(0.96, 1.04, count), 0)
    shift = np.where(_some(rng, count, 0.15), rng.uniform(-4, 4, count), 0)
    shunt = _some(rng, buses, 0.3) * (rng.uniform(0, 3, buses) + 1j * rng.uniform(-8, 15, buses))

    vm, va = rng.uniform(0.98, 1.03, buses), rng.uniform(-5, 5, buses)
    va -= va[0]
    voltage = vm * np.exp(1j * np.radians(va))
    vf = voltage[source] / (np.where(ratio == 0, 1, ratio) * np.exp(1j * np.radians(shift)))
    vt = voltage[target]
    sf = BASE * vf * np.conj((vf - vt) / impedance + 0.5j * charging * vf)
    st = BASE * vt * np.conj((vt - vf) / impedance + 0.5j * charging * vt)
    injection = shunt.conj() * vm**2
    np.add.at(injection, source, sf)
    np.add.at(injection, target, st)

    # Exporting buses get a generator, and the reference bus gets two.
    at = np.r_[0, 0, 1 + np.flatnonzero((injection.real[1:] > 0) | _some(rng, buses - 1, 0.1))]
    units = len(at)
    pg = np.maximum(injection.real[at], 0) + rng.uniform(10, 40, units)
    qg = injection.imag[at] / np.bincount(at)[at] + rng.uniform(0, 10, units)
    demand = -injection
    np.add.at(demand, at, pg + 1j * qg)

    bus = np.zeros((buses, 13))
    bus[:, :6] = np.c_[ids, np.ones(buses), demand.real, demand.imag, shunt.real, shunt.imag]
    bus[:, 6:11] = np.c_[np.ones(buses), vm, va, np.full(buses, 230), np.ones(buses)]
    bus[:, 11:] = np.c_[rng.uniform(1.05, 1.1, buses), rng.uniform(0.9, 0.95, buses)]
    bus[at, 1], bus[0, 1] = 2, 3

    gen = np.zeros((units, 21))
    gen[:, :5] = np.c_[ids[at], pg, qg, qg + rng.uniform(20, 80, units), qg - rng.uniform(20, 80, units)]
    gen[:, 5:8] = np.c_[vm[at], np.full(units, BASE), np.ones(units)]
    gen[:, 8:10] = np.c_[pg * rng.uniform(1.3, 3, units), pg * rng.choice([0, 0.3], units)]

    gencost = np.tile([2.0, 0, 0, 3, 0, 0, 0], (units, 1))
    gencost[:, 4] = _some(rng, units, 0.6) * rng.uniform(0.005, 0.08, units)
    gencost[:, 5:] = np.c_[rng.uniform(10, 50, units), rng.uniform(0, 100, units)]

    flow = np.maximum(abs(sf), abs(st))
    rating = np.where(_some(rng, count, 0.3), 1.1 * flow + 2, rng.choice([0, 1], count) * (3 * flow + 100))
    angle = va[source] - va[target]
    limits = np.c_[angle - rng.uniform(3, 30, count), angle + rng.uniform(3, 30, count)]
    branch = np.zeros((count, 13))
    branch[:, :6] = np.c_[ids[source], ids[target], impedance.real, impedance.imag, charging, rating]
    branch[:, 8:11] = np.c_[ratio, shift, np.ones(count)]
    branch[:, 11:] = limits if angle_limits else (-360, 360)
    return {
        "name": f"random{buses}_{seed}",
        "version": "2",
        "baseMVA": BASE,
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": gencost,
    }


def random_network(seed, buses, *, angle_limits=True):
    return load(random_case(seed, buses, angle_limits=angle_limits))


def featured_case(seed, buses, *, angle_limits=True):
    """`random_case` with shunts at the branches' ends, current limits and two lossy DC lines, and still feasible."""
    rng, case = np.random.default_rng([seed, buses, 1]), random_case(seed, buses, angle_limits=angle_limits)
    bus, branch = case["bus"], case["branch"]
    case["branch_end_shunt"] = rng.uniform([0, -0.05, 0, -0.05], [0.02, 0.05, 0.02, 0.05], (len(branch), 4))
    dcline = np.zeros((2, 17))
    dcline[:, :2] = [rng.choice(bus[:, 0], 2, replace=False) for _ in dcline]
    dcline[:, 2], dcline[:, 3], dcline[:, 5:7] = 1, rng.uniform(-10, 20, 2), rng.uniform(-5, 5, (2, 2))
    dcline[:, 9:15] = dcline[:, [3, 3, 5, 5, 6, 6]] + rng.uniform(1, 9, (2, 6)) * np.tile([-1, 1], 3)
    dcline[:, 15:] = rng.uniform(0, [1, 0.05], (2, 2))
    dcline[:, 4] = dcline[:, 3] * (1 - dcline[:, 16]) - dcline[:, 15]
    case |= {"dcline": dcline, "dclinecost": np.array([[2, 0, 0, 3, 0.01, 2, 1, 0], [1, 0, 0, 2, -50, 0, 50, 30]])}
    return fitted(case, case_point(load(case)), rng, room=1.1)


def fitted(case, point, rng, room):
    """The case with loads that balance `point`, and limits on power and current `room` times its flows, or none."""
    network, ends = load(case), case["branch"][:, :2].T
    surplus, power = BASE * mismatch(network, point), BASE * np.abs(branch_flows(network, point))
    current = power / point.vm[np.argmax(ends[..., None] == network.buses.id, axis=2)]
    case["bus"][:, 2:4] += np.c_[surplus.real, surplus.imag]
    case["branch"][:, 5] = power.max(axis=0) * rng.choice([0, room, 2], ends.shape[1])
    case["branch_current"] = current.max(axis=0) * np.where(_some(rng, ends.shape[1], 0.6), room, 0)
    return case


def _some(rng, size, share):
    """A random mask with at least one entry set."""
    return rng.permutation(size) < max(1, round(share * size))


def _meshed(rng, buses):
    """A ring with chords, and two parallel branches, one each way."""
    start = np.arange(buses if buses > 2 else 1)
    chords = [rng.choice(buses, 2, replace=False) for _ in range(buses // 3)]
    ends = rng.permuted(np.vstack([np.c_[start, (start + 1) % buses], *chords]), axis=1)
    same, opposite = ends[rng.integers(len(ends), size=2)]
    return np.vstack([ends, same, opposite[::-1]]).T


def small_case(loads, gens, branches, **fields):
    """On buses 1, 2, …, from complex loads, (bus, pmax, qmax, c2, c1), and (from, to, z, {column: value})."""
    bus = [[k, 3 if k == 1 else 1, s.real, s.imag, 0, 0, 1, 1, 0, 110, 1, 1.06, 0.94] for k, s in enumerate(loads, 1)]
    gen = [[at, 0, 0, q, -q, 1, BASE, 1, p, 0] for at, p, q, *_ in gens]
    branch = np.array([[i, j, z.real, z.imag, 0.02, 0, 0, 0, 0, 0, 1, -360, 360] for i, j, z, _ in branches])
    for row, (*_, columns) in zip(branch, branches, strict=True):
        row[[Branch[name] for name in columns]] = list(columns.values())
    matrices = {"bus": bus, "gen": gen, "branch": branch, "gencost": [[2, 0, 0, 3, *unit[3:], 0] for unit in gens]}
    return {"version": "2", "baseMVA": BASE} | {name: np.array(rows, float) for name, rows in matrices.items()} | fields


def triangle(rating=60, gens=((1, 200, 100, 0.02, 12), (2, 200, 100, 0.04, 25)), **fields):
    """A cheap generator, a dear one, and a load behind a congested line."""
    lines = [(1, 2, 0.02 + 0.12j, {}), (2, 3, 0.02 + 0.12j, {}), (1, 3, 0.02 + 0.12j, {"RATE_A": rating})]
    return small_case([0, 20 + 5j, 90 + 25j], gens, lines, **fields)


# Tests of error messages count on these line numbers: bus rows 5-7, gen 10-11, branch 14-16, gencost 19-20.
THREE_BUS = """\
function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    7 2 20 5 0 0 1 1 0 230 1 1.1 0.9;
    30 1 90 30 2 8 1 1 0 0 1 1.05 0.95;
];
mpc.gen = [
    10 0 0 60 -60 1 100 1 200 10;
    7 0 0 40 -40 1 100 1 80 0;
];
mpc.branch = [
    10 7 0.01 0.1 0.02 0 0 0 0 0 1 -30 20;
    10 30 0.02 0.2 0.04 90 0 0 0 0 1 -360 360;
    30 7 0 0.15 0 70 0 0 1.05 3 1 0 0;
];
mpc.gencost = [
    2 0 0 3 0.02 12 50;
    2 0 0 2 25 7 0;
];
"""


def load_text(folder, text, name="three.m", **options):
    """Load text or bytes through a file."""
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load(path, **options)


def spread_case():
    """The lines must burn spare reactive power. An uneven dispatch can do that, and the cheap even one cannot."""
    case = triangle(0, gens=[(1, 200, 100, 0.04, 10), (2, 200, 100, 0.04, 10)])
    case["gen"][:, 4], case["bus"][:, 11], case["bus"][:, 12] = 16, 1.01, (0.99, 0.99, 0.9)
    return case


def stiff_case(seed, least=1e-9):
    """`featured_case` with buses split by couplers as short as `least`, and with some generators unlimited."""
    rng, case = np.random.default_rng([seed, 2]), featured_case(seed, 3 + seed % 5, angle_limits=seed % 3 > 0)
    for _ in range(1 + seed % 3):
        _split_a_bus(case, rng, least, 1e-3)
        case["branch_end_shunt"] = np.vstack([case["branch_end_shunt"], np.zeros(4)])
        case["branch_current"] = np.append(case["branch_current"], 0)
    gen = case["gen"]
    gen[rng.random(len(gen)) < 0.3, 3:5] = np.inf, -np.inf
    gen[rng.random(len(gen)) < 0.3, 8] = np.inf
    return case


def split_case(name, couplers):
    """A named case, with buses split by couplers of 1e-9 to 1e-5 per unit."""
    rng, source = np.random.default_rng(0), load(name).source
    case = {table: np.array(source[table], float) for table in ("bus", "gen", "branch", "gencost")}
    for _ in range(couplers):
        _split_a_bus(case, rng, 1e-9, 1e-5)
    return case | {"version": "2", "baseMVA": BASE}


def _split_a_bus(case, rng, least, most):
    """The new bus takes the load, and about half of the branches."""
    bus, branch = case["bus"], case["branch"]
    old = bus[rng.integers(len(bus))]
    new = np.r_[bus[:, 0].max() + 1, 1, old[2:4], 0, 0, old[6:]]
    old[2:4] = 0
    ends = branch[:, :2]
    ends[(ends == old[0]) & (rng.random(ends.shape) < 0.5)] = new[0]
    reactance, rating = 10 ** rng.uniform(np.log10(least), np.log10(most)), rng.choice([0, 2000])
    coupler = [old[0], new[0], reactance * rng.choice([0, 0.1]), reactance, 0, rating, 0, 0, 0, 0, 1, -360, 360]
    case["bus"], case["branch"] = np.vstack([bus, new]), np.vstack([branch, coupler])


def coupled_pair(seed, least=1e-9, most=1e-6):
    """A network with trees and loops of couplers, some with taps and shunts, and a point that barely fits it."""
    rng, case = np.random.default_rng([seed, 3]), featured_case(seed, 4, angle_limits=False)
    ids, voltage = list(case["bus"][:, 0]), list(case_point(load(case)).voltage)
    size, rows = 10 ** rng.uniform(np.log10(least), np.log10(most)), []

    def couple(i, j, tap=1):
        z = size * rng.uniform(1, 3) * np.exp(1j * rng.choice([0, 1.4, np.pi / 2, -1.4], p=[0.1, 0.5, 0.3, 0.1]))
        charging, shift = rng.choice([0, 0.3]), np.degrees(np.angle(tap))
        rows.append([ids[i], ids[j], z.real, z.imag, charging, 0, 0, 0, abs(tap), shift, 1, -360, 360])

    for _ in range(1 + seed % 4):
        old, tap = rng.integers(len(ids)), rng.choice([1, 1, 1, 1.03 * np.exp(0.1j)])
        added = len(ids) + np.arange(1 + (tap == 1) * rng.integers(2))  # two make a ring
        for new in added:
            ids.append(max(ids) + 1)
            voltage.append(voltage[old] / tap - size * (rng.normal() + 1j * rng.normal()))
            couple(old, new, tap)
        if tap == 1 and rng.random() < 0.7:
            couple(added[-1], old if len(added) == 1 else added[0])

    bus, gen, vm = np.zeros((len(ids), 13)), case["gen"], np.abs(voltage)
    bus[:4], bus[4:, 1] = case["bus"], 1
    bus[:, [0, 7, 8, 11, 12]] = np.c_[ids, vm, np.degrees(np.angle(voltage)), vm + rng.choice([1e-9, 0.1]), vm - 1e-9]
    gen[2:, 0] = rng.choice(ids, len(gen) - 2)
    gen[:, [8, 3]] = gen[:, 1:3] + rng.choice([0, 50, np.inf], (len(gen), 2))
    gen[:, [9, 4]] = gen[:, 1:3] - rng.choice([0, 50], (len(gen), 2))
    shunts = rng.uniform(-0.2, 0.2, (len(rows), 4)) * rng.integers(2, size=(len(rows), 1))
    case |= {"bus": bus, "branch": np.vstack([case["branch"], rows])}
    case["branch_end_shunt"] = np.vstack([case["branch_end_shunt"], shunts])
    case["branch_current"] = np.zeros(len(case["branch"]))
    point = case_point(load(case))
    case = fitted(case, point, rng, room=1 + 1e-6)
    if seed % 3:
        case["branch"][-len(rows) :, 5] = case["branch_current"][-len(rows) :] = 0
    return load(case), point
