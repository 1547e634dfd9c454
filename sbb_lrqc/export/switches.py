"""Angles in an AC model with switches. A branch's limits hold only while it is closed, and no forest lasts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.box import Interval
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.stages.frame import Frame
from sbb_lrqc.network.topology import Pairs


def switchable(network: Network) -> Bools:
    return Frame(network).switchable


def with_lasting_limits(network: Network) -> Network:
    """Without the angle limits of the branches that may open."""
    branches, lifted = network.branches, switchable(network)
    angmin, angmax = np.where(lifted, -np.inf, branches.angmin), np.where(lifted, np.inf, branches.angmax)
    return replace(network, branches=replace(branches, angmin=angmin, angmax=angmax)) if lifted.any() else network


def bus_angles(network: Network, pairs: Pairs) -> Interval:
    """At any setting, each bus is on a path from a reference, with no step beyond its pair's reach or half a turn."""
    buses = network.buses
    longest = np.sort(np.maximum(_reach(network, pairs), np.pi * ~_always_limited(network, pairs)))[::-1]
    most = abs(buses.angle).max() + longest[: len(buses) - 1].sum()
    return Interval(np.where(buses.reference, buses.angle, -most), np.where(buses.reference, buses.angle, most))


def needs_bus_angles(network: Network, pairs: Pairs) -> bool:
    """Whether c and s cannot state the limits: a loop of them could reach a full turn, or a range is not convex."""
    longest_loop = np.sort(_reach(network, pairs))[::-1][: len(network.buses)].sum()
    wide = switchable(network) & _limited(network) & (_limits(network).width > np.pi)
    return bool(longest_loop >= 2 * np.pi or wide.any())


def tie_bus_angles(m: Any, pairs: Pairs) -> None:
    """`va` is the angle of vr + j vi, and keeps to the limits that last."""
    m.va_line = pyo.Constraint(m.buses, rule=lambda m, i: m.vi[i] * pyo.cos(m.va[i]) == m.vr[i] * pyo.sin(m.va[i]))
    m.va_side = pyo.Constraint(m.buses, rule=lambda m, i: m.vr[i] * pyo.cos(m.va[i]) + m.vi[i] * pyo.sin(m.va[i]) >= 0)
    m.va_limit, keys = pyo.Constraint(m.pairs), list(m.pairs)
    for pair in np.flatnonzero(pairs.limited):
        i, j = keys[pair]
        m.va_limit[i, j] = float(pairs.lower[pair]), m.va[i] - m.va[j], float(pairs.upper[pair])


def limit_closed_angles(m: Any, network: Network, pairs: Pairs) -> None:
    """By `va` if the model has it, and else by half planes. An open branch moves each row out of reach."""
    _refuse_ambiguous(network, pairs)
    branches, ids, keys, limits = network.branches, network.buses.id, list(m.pairs), _limits(network)
    m.closed_angle = pyo.ConstraintList()
    for k in np.flatnonzero(switchable(network) & _limited(network)):
        i, j = ids[[branches.source[k], branches.target[k]]].tolist()
        low, high, is_open = float(limits.lower[k]), float(limits.upper[k]), 1 - m.closed[int(branches.row[k])]
        if hasattr(m, "va"):
            m.closed_angle.add(m.va[i] - m.va[j] >= low + (m.va[i].lb - m.va[j].ub - low) * is_open)
            m.closed_angle.add(m.va[i] - m.va[j] <= high + (m.va[i].ub - m.va[j].lb - high) * is_open)
            continue
        c, s = m.c[keys[pairs.of_branch[k]]], int(pairs.sign[k]) * m.s[keys[pairs.of_branch[k]]]
        # The middle one matters only to a range without width.
        for normal in low + np.pi / 2, (low + high) / 2, high - np.pi / 2:
            m.closed_angle.add(pyo.cos(normal) * c + pyo.sin(normal) * s >= -m.vmax[i] * m.vmax[j] * is_open)


def _limited(network: Network) -> Bools:
    return np.isfinite(network.branches.angmin) | np.isfinite(network.branches.angmax)


def _limits(network: Network) -> Interval:
    """Of each branch. A missing side is ∓π, as for its pair."""
    lower, upper = network.branches.angmin, network.branches.angmax
    return Interval(
        np.where(np.isfinite(lower), lower, np.minimum(-np.pi, upper)),
        np.where(np.isfinite(upper), upper, np.maximum(np.pi, lower)),
    )


def _reach(network: Network, pairs: Pairs) -> Floats:
    """The greatest |θ| of each pair at any setting that limits it, or 0."""
    reach = np.where(pairs.limited, np.maximum(-pairs.lower, pairs.upper), 0.0)
    own = abs(np.array(_limits(network))).max(axis=0) * _limited(network)
    np.maximum.at(reach, pairs.of_branch, own * ~pairs.limited[pairs.of_branch])
    return reach


def _always_limited(network: Network, pairs: Pairs) -> Bools:
    """The pairs that have limits whenever they have a branch."""
    return pairs.limited | (np.bincount(pairs.of_branch, ~_limited(network), len(pairs)) == 0)


def _refuse_ambiguous(network: Network, pairs: Pairs) -> None:
    """A missing side is ∓π only while no parallel branch has that side, which matters if that one lies beyond."""
    branches = network.branches
    one_sided = np.isfinite(branches.angmin) != np.isfinite(branches.angmax)
    beyond = abs(np.array(_limits(network))).max(axis=0) > np.pi
    parallel = np.bincount(pairs.of_branch)[pairs.of_branch] > 1
    unclear = switchable(network) & parallel
    for marked in one_sided, beyond:
        unclear &= np.isin(pairs.of_branch, pairs.of_branch[marked])
    if unclear.any():
        raise InputError(
            f"{network.name}: branch row {branches.row[unclear][0]} and its parallel branches mix a one-sided angle "
            "limit with one beyond 180°; give each of them both limits"
        )
