"""The AC problem as a Pyomo model, in polar form or in lifted rectangular form."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.export import switches
from sbb_lrqc.export.settings import Settings, commit
from sbb_lrqc.network.box import Box, Interval
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import without_output
from sbb_lrqc.network.topology import Forest, Pairs, bus_pairs, spanning_forest

Model = Any  # Pyomo is untyped, and its components are attributes made at run time
Bounds = Sequence[Any]  # a lower and an upper column, of numbers or of expressions in Params


def ac_model(network: Network, box: Box | None = None, *, rectangular: bool = False) -> Model:
    """The AC problem within `box`, as a ConcreteModel: per unit, radians, and `cost` per hour.

    Components are indexed by the sets `buses` (file ids), `generators` and `branches` (file rows), and
    `pairs` (two bus ids). Both forms have vm, pg, qg, pf, qf, pt, qt, w = V², and each pair's
    c + js = V_i conj(V_j). The polar form has the variables vm and va, with w, c and s as expressions. The
    rectangular form has the variables vr, vi, w, c and s, with vm as an expression. It is quadratic,
    except for angle ranges wider than π and loops whose angle limits add up to a full turn.

    The loads pd and qd, and the limits vmin, vmax, pmin, pmax, qmin, qmax, rating, current, angmin and angmax,
    are mutable Params, which the variables' bounds follow. The ends of DC line 1 are the generators "dc1_from"
    and "dc1_to", and the load that is shed at bus 7 is "shed7".

    Controls add the variables of `Settings`. With switches, `box` and the Params have only the limits that last.
    """
    pairs, switched = bus_pairs(switches.with_lasting_limits(network)), switches.switchable(network).any()
    forest, box = spanning_forest(network, pairs), box or Box.of(network, pairs)
    linked = pairs.limited if switched else forest.linked
    angles = switches.bus_angles(network, pairs) if switched else _bus_angles(network, forest, box)
    m = indexed_model(network, pairs)
    settings = Settings(m, network)
    _parameters(m, m.buses, pd=network.buses.demand.real, qd=network.buses.demand.imag)
    _parameters(m, m.buses, vmin=box.vm.lower, vmax=box.vm.upper)
    _angle_parameters(m, box.theta, (box.theta.width < 2 * np.pi) | (linked & (not rectangular)))
    if rectangular:
        _rectangular_voltages(m, network, angles, box)
    else:
        _polar_voltages(m, angles, network.buses.angle[forest.root], linked)
    if rectangular and not switched:
        _windings(m, network, pairs, box)
    elif rectangular and switches.needs_bus_angles(network, pairs):
        m.va = _variable(m.buses, angles)
        switches.tie_bus_angles(m, pairs)
    if switched:
        switches.limit_closed_angles(m, network, pairs)
    _skews(m, pairs, box)
    _generators(m, network, settings)
    _flows(m, pairs, settings)
    _balance(m, settings)
    _cost(m, network, settings)
    return m


def indexed_model(network: Network, pairs: Pairs) -> Model:
    """An empty model with the index sets that every export has."""
    ids = network.buses.id
    m = pyo.ConcreteModel(network.name)
    m.buses = pyo.Set(initialize=ids.tolist())
    m.dclines = pyo.Set(initialize=network.dclines.row.tolist())
    ends = [f"dc{row}_{end}" for end in ("from", "to") for row in m.dclines]
    sheds = [f"shed{bus}" for bus in ids[network.generators.bus[network.sheds]]]
    m.generators = pyo.Set(initialize=network.generators.row[network.units].tolist() + sheds + ends)
    m.branches = pyo.Set(initialize=network.branches.row.tolist())
    m.pairs = pyo.Set(initialize=list(map(tuple, np.c_[ids[pairs.source], ids[pairs.target]].tolist())), dimen=2)
    return m


def _parameters(m: Model, index: Any, **columns: Floats) -> None:
    for name, values in columns.items():
        m.add_component(name, pyo.Param(index, initialize=dict(_each(index, values)), mutable=True))


def _angle_parameters(m: Model, theta: Interval, imposed: Bools) -> None:
    """The form of the rows, and the bounds on the voltages, rest on these ranges. So they may only narrow."""
    ranges = {key: (low, high) for key, low, high, on in _each(m.pairs, *theta, imposed) if on}
    m.angle_pairs = pyo.Set(initialize=list(ranges), dimen=2)
    m.angle_range = pyo.Param(m.angle_pairs, initialize=ranges, within=pyo.Any)
    for side, name in enumerate(("angmin", "angmax")):
        limits = {key: both[side] for key, both in ranges.items()}
        m.add_component(name, pyo.Param(m.angle_pairs, initialize=limits, mutable=True, validate=_within_range))


def _within_range(m: Model, angle: float, i: int, j: int) -> bool:
    low, high = m.angle_range[i, j]
    if not low <= angle <= high:
        raise InputError(f"the angle limits of pair {i, j} can only narrow here; edit the network and export it again")
    return True


def _polar_voltages(m: Model, angles: Interval, start: Floats, linked: Bools) -> None:
    m.vm = _variable(m.buses, (m.vmin.values(), m.vmax.values()), start=1.0)
    m.va = _variable(m.buses, angles, start)
    m.w = pyo.Expression(m.buses, rule=lambda m, i: m.vm[i] ** 2)
    m.c = pyo.Expression(m.pairs, rule=lambda m, i, j: m.vm[i] * m.vm[j] * pyo.cos(m.va[i] - m.va[j]))
    m.s = pyo.Expression(m.pairs, rule=lambda m, i, j: m.vm[i] * m.vm[j] * pyo.sin(m.va[i] - m.va[j]))
    m.angle_limit = pyo.Constraint(m.pairs)
    is_linked = dict(_each(m.pairs, linked))
    for i, j in m.angle_pairs:
        low, theta, high = m.angmin[i, j], m.va[i] - m.va[j], m.angmax[i, j]
        if is_linked[i, j]:
            m.angle_limit[i, j] = low, theta, high
        else:  # holds modulo 2π
            m.angle_limit[i, j] = pyo.cos(theta - (low + high) / 2) >= pyo.cos((high - low) / 2)


def _rectangular_voltages(m: Model, network: Network, angles: Interval, box: Box) -> None:
    buses, limits = network.buses, (m.vmin, m.vmax)
    real, imaginary = _sector([limit.values() for limit in limits], angles)
    cosine, sine = _sector([[limit[i] * limit[j] for i, j in m.pairs] for limit in limits], box.theta)
    m.vr, m.vi = _variable(m.buses, real, start=1.0), _variable(m.buses, imaginary)
    m.w = _variable(m.buses, [[v**2 for v in limit.values()] for limit in limits], start=1.0)
    m.c, m.s = _variable(m.pairs, cosine, start=1.0), _variable(m.pairs, sine)
    m.vm = pyo.Expression(m.buses, rule=lambda m, i: pyo.sqrt(m.w[i]))

    vr, vi, w, c, s = m.vr, m.vi, m.w, m.c, m.s
    m.w_link = pyo.Constraint(m.buses, rule=lambda _, i: w[i] == vr[i] ** 2 + vi[i] ** 2)
    m.c_link = pyo.Constraint(m.pairs, rule=lambda _, i, j: c[i, j] == vr[i] * vr[j] + vi[i] * vi[j])
    m.s_link = pyo.Constraint(m.pairs, rule=lambda _, i, j: s[i, j] == vi[i] * vr[j] - vr[i] * vi[j])
    # Implied by the links, but it is what gives a global solver a useful first bound.
    m.cone = pyo.Constraint(m.pairs, rule=lambda _, i, j: c[i, j] ** 2 + s[i, j] ** 2 <= w[i] * w[j])

    m.reference = pyo.Constraint(m.buses)
    for i, angle in _each(buses.id[buses.reference], buses.angle[buses.reference]):
        m.reference[i] = pyo.cos(angle) * vi[i] == pyo.sin(angle) * vr[i]  # the bounds pick the half line
    m.angle_lower, m.angle_upper, m.angle_limit = (pyo.Constraint(m.pairs) for _ in range(3))
    for i, j in m.angle_pairs:
        low, high = m.angmin[i, j], m.angmax[i, j]
        if pyo.value(high - low) <= np.pi:
            m.angle_lower[i, j] = pyo.cos(low) * s[i, j] >= pyo.sin(low) * c[i, j]
            m.angle_upper[i, j] = pyo.cos(high) * s[i, j] <= pyo.sin(high) * c[i, j]
        else:  # not convex, so no pair of half planes will do
            along = pyo.cos((low + high) / 2) * c[i, j] + pyo.sin((low + high) / 2) * s[i, j]
            m.angle_limit[i, j] = along >= pyo.cos((high - low) / 2) * pyo.sqrt(w[i] * w[j])


def _skews(m: Model, pairs: Pairs, box: Box) -> None:
    """Limits on atan2(V_j, V_i), where the voltage limits do not imply them."""
    vi, vj = box.vm.at(pairs.source), box.vm.at(pairs.target)
    implied = np.arctan2(vj.lower, vi.upper), np.arctan2(vj.upper, vi.lower)
    m.skew_lower, m.skew_upper = pyo.Constraint(m.pairs), pyo.Constraint(m.pairs)
    for (i, j), low, high, least, most in _each(m.pairs, *box.ratio, *implied):
        if low > least:
            m.skew_lower[i, j] = pyo.cos(low) ** 2 * m.w[j] >= pyo.sin(low) ** 2 * m.w[i]
        if high < most:
            m.skew_upper[i, j] = pyo.cos(high) ** 2 * m.w[j] <= pyo.sin(high) ** 2 * m.w[i]


def _generators(m: Model, network: Network, settings: Settings) -> None:
    generators, couplings = network.generators, network.couplings
    _parameters(m, m.generators, **{name: getattr(generators, name) for name in ("pmin", "pmax", "qmin", "qmax")})
    m.pg = _variable(m.generators, (m.pmin.values(), m.pmax.values()))
    m.qg = _variable(m.generators, (m.qmin.values(), m.qmax.values()))
    m.couplings = pyo.ConstraintList()
    keys = list(m.generators)
    for k, p, q, low, high in _each(*couplings.named("generator p q lower upper")):
        coupled, running = p * m.pg[keys[k]] + q * m.qg[keys[k]], settings.of(Kind.UNIT, keys[k])
        if running is None:
            m.couplings.add((low, coupled, high))
            continue
        for sign, limit in (-1, low), (1, high):
            if np.isfinite(limit):
                m.couplings.add(sign * coupled <= sign * limit * running)
    if hasattr(m, "running"):
        commit(m)
    m.dc_balance = pyo.Constraint(m.dclines)
    for row, loss0, loss1 in _each(m.dclines, network.dclines.loss0, network.dclines.loss1):
        m.dc_balance[row] = m.pg[f"dc{row}_to"] + (1 - loss1) * m.pg[f"dc{row}_from"] + loss0 == 0


def _flows(m: Model, pairs: Pairs, settings: Settings) -> None:
    """S = conj(Y_own) w_near + conj(Y_mutual) (c ± js) enters each end of each branch."""
    network = settings.neutral
    branches, ids, vmax = network.branches, network.buses.id, m.vmax
    limited = np.isfinite(branches.current)
    m.current_branches = pyo.Set(initialize=branches.row[limited].tolist())
    _parameters(m, m.current_branches, current=branches.current[limited])
    _parameters(m, m.branches, rating=branches.rating)
    yff, yft, ytf, ytt = branches.admittances
    keys, greatest = list(m.pairs), np.abs(settings.stiffest.branches.admittances)
    for end, near, far, own, mutual, signs, sizes in (
        ("f", branches.source, branches.target, yff.conj(), yft.conj(), pairs.sign, greatest[[0, 1]]),
        ("t", branches.target, branches.source, ytt.conj(), ytf.conj(), -pairs.sign, greatest[[3, 2]]),
    ):
        most = [
            min(m.rating[row], vmax[i] * (a * vmax[i] + b * vmax[j]), key=pyo.value)  # either holds, whatever changes
            for row, i, j, a, b in _each(m.branches, ids[near], ids[far], *sizes)
        ]
        p, q = (_add(m, f"{part}{end}", _variable(m.branches, ([-s for s in most], most))) for part in "pq")
        ampacity = _add(m, f"i{end}_limit", pyo.Constraint(m.current_branches))
        names = f"p{end}_law", f"q{end}_law", f"s{end}_limit"
        p_law, q_law, limit = (_add(m, name, pyo.Constraint(m.branches)) for name in names)
        for row, i, pair, sign, a, b in _each(m.branches, ids[near], pairs.of_branch, signs, own, mutual):
            w, c, s = settings.seen_by(row, end == "f", m.w[i], m.c[keys[pair]], sign * m.s[keys[pair]])
            p_law[row] = p[row] == a.real * w + b.real * c - b.imag * s
            q_law[row] = q[row] == a.imag * w + b.imag * c + b.real * s
            limit[row] = p[row] ** 2 + q[row] ** 2 <= m.rating[row] ** 2  # solvers never see it if that is infinite
            if row in m.current_branches:
                ampacity[row] = p[row] ** 2 + q[row] ** 2 <= m.current[row] ** 2 * m.w[i]


def _balance(m: Model, settings: Settings) -> None:
    network = settings.neutral
    buses, branches = network.buses, network.branches
    for part, output, at_source, at_target, shunt, demand in (
        ("p", m.pg, m.pf, m.pt, buses.shunt.real, m.pd),
        ("q", m.qg, m.qf, m.qt, -buses.shunt.imag, m.qd),
    ):
        surplus = [-y * m.w[i] for i, y in _each(m.buses, shunt)]
        if part == "q" and hasattr(m, "bs"):
            surplus = [own + settings.of(Kind.SHUNT, i, 0) * m.w[i] for i, own in _each(m.buses, surplus)]
        for g, bus in _each(m.generators, network.generators.bus):
            surplus[bus] += output[g]
        for row, source, target in _each(m.branches, branches.source, branches.target):
            surplus[source] -= at_source[row]
            surplus[target] -= at_target[row]
        balance = _add(m, f"{part}_balance", pyo.Constraint(m.buses))
        for i, supply in _each(m.buses, surplus):
            balance[i] = supply == demand[i]


def _cost(m: Model, network: Network, settings: Settings) -> None:
    polynomials, segments = network.polynomials, network.segments
    outputs = [*m.pg.values(), *m.qg.values()]
    keys = [(part, g) for part in "pq" for g in m.generators]
    running = [settings.of(Kind.UNIT, g, 1) for _, g in keys]
    m.piecewise = pyo.Set(initialize=[keys[k] for k in np.unique(segments.output)], dimen=2)
    m.piecewise_cost = pyo.Var(m.piecewise, initialize=0.0)
    m.segments = pyo.ConstraintList()
    for k, slope, intercept in _each(segments.output, segments.slope, segments.intercept):
        m.segments.add(m.piecewise_cost[keys[k]] >= slope * outputs[k] + intercept * running[k])
    terms = [a * x**2 for x, a in _each(outputs, polynomials.quadratic) if a]
    terms += [b * x for x, b in _each(outputs, polynomials.linear) if b]
    optional = np.array([settings.of(Kind.UNIT, g) is not None for g in m.generators], bool)
    lasting = without_output(network, optional).polynomials.constant
    terms += [fixed * on for on, fixed in _each(running, polynomials.constant - lasting) if fixed]
    m.cost = pyo.Objective(expr=sum([*terms, *m.piecewise_cost.values()], float(lasting.sum())))


def _windings(m: Model, network: Network, pairs: Pairs, box: Box) -> None:
    """Limited angles sum to 0 round a loop, but c and s only make them sum to a multiple of 2π.

    So the few loops that could reach 2π get their angles as variables.
    """
    loops, keys = list(_wide_loops(network, pairs, box)), list(m.pairs)
    wound = np.array(sorted({pair for loop in loops for pair, _ in loop}), int)
    m.loop_pairs = pyo.Set(initialize=[keys[pair] for pair in wound], dimen=2)
    m.theta = _variable(m.loop_pairs, box.theta.at(wound))
    m.theta_line, m.theta_side = pyo.Constraint(m.loop_pairs), pyo.Constraint(m.loop_pairs)
    for key, theta in m.theta.items():
        m.theta_line[key] = m.s[key] * pyo.cos(theta) == m.c[key] * pyo.sin(theta)
        m.theta_side[key] = m.c[key] * pyo.cos(theta) + m.s[key] * pyo.sin(theta) >= 0
    m.loops = pyo.ConstraintList()
    for loop in loops:
        m.loops.add(sum(sign * m.theta[keys[pair]] for pair, sign in loop) == 0)


def _wide_loops(network: Network, pairs: Pairs, box: Box) -> Iterator[list[tuple[int, int]]]:
    """The loops of (pair, ±1) that could reach 2π, in a basis that closes each pair by the shortest way."""
    size, limited = len(network.buses), np.flatnonzero(pairs.limited)
    reach = np.maximum(_angle_reach(network, pairs, box), 1e-12)  # csgraph takes a zero for no edge
    order = limited[np.argsort(reach[limited], kind="stable")]
    ends = np.array([pairs.source[order], pairs.target[order]], np.int32)
    island, steps = np.arange(size), {}
    for k, (pair, i, j) in enumerate(_each(order, *ends)):
        steps[i, j], steps[j, i] = (pair, 1), (pair, -1)
        if island[i] != island[j]:
            island[island == island[i]] = island[j]
            continue
        earlier = sparse.csr_array((reach[order[:k]], tuple(ends[:, :k])), shape=(size, size))
        distance, towards = csgraph.dijkstra(earlier, directed=False, indices=i, return_predecessors=True)
        if distance[j] + reach[pair] >= 2 * np.pi:
            buses = [i, j]
            while buses[-1] != i:
                buses.append(towards[buses[-1]])
            yield [steps[step] for step in pairwise(buses)]


def _angle_reach(network: Network, pairs: Pairs, box: Box) -> Floats:
    """The greatest |θ| of each pair. A rating keeps θ near the angle at which the current vanishes."""
    branches, vmin, (yff, yft, _, _) = network.branches, box.vm.lower, network.branches.admittances
    reach = np.maximum(-box.theta.lower, box.theta.upper)
    peak = abs(yft) * vmin[branches.source] * vmin[branches.target]
    idle = abs(np.angle(-yft * yff.conj()))
    peak[network.controls.element[network.controls.of_kind(Kind.TAP, Kind.SHIFT)]] = 0.0  # both would move
    held = np.flatnonzero((branches.rating < peak) & (reach[pairs.of_branch] + idle <= np.pi))
    np.minimum.at(reach, pairs.of_branch[held], idle[held] + np.arcsin(branches.rating[held] / peak[held]))
    return reach


def _bus_angles(network: Network, forest: Forest, box: Box) -> Interval:
    buses = network.buses
    middle = np.where(buses.reference, buses.angle, buses.angle[forest.root] + forest.paths @ box.theta.middle)
    radius = np.where(buses.reference, 0.0, abs(forest.paths) @ box.theta.width / 2)
    return Interval(middle - radius, middle + radius)


def _sector(radius: Bounds, angle: Interval) -> tuple[Bounds, Bounds]:
    """The ranges of r cos θ and r sin θ."""
    radii = _each(*radius)

    def extent(direction: float, sign: float) -> list[Any]:
        away = abs((angle.middle - direction + np.pi) % (2 * np.pi) - np.pi)
        cosines = np.cos(np.maximum(away - angle.width / 2, 0.0)) + 1e-15  # or rounding may cross the two bounds
        return [sign * cosine * (high if cosine > 0 else low) for (low, high), cosine in _each(radii, cosines)]

    return (extent(np.pi, -1), extent(0.0, 1)), (extent(-np.pi / 2, -1), extent(np.pi / 2, 1))


def _variable(index: Any, bounds: Bounds, start: Floats | float = 0.0) -> Any:
    limits = {key: (low, high) for key, low, high in _each(index, *bounds)}
    lower, upper = ([pyo.value(both[side]) for both in limits.values()] for side in (0, 1))
    return pyo.Var(index, bounds=limits, initialize=dict(_each(index, np.clip(start, lower, upper))))


def _add(m: Model, name: str, component: Any) -> Any:
    m.add_component(name, component)
    return component


def _each(*columns: Any) -> list[tuple[Any, ...]]:
    """The rows of parallel columns, in plain Python numbers: NumPy's would capture Pyomo's operators."""
    plain = (column.tolist() if isinstance(column, np.ndarray) else column for column in columns)
    return list(zip(*plain, strict=True))
