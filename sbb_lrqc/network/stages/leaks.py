"""Kirchhoff's current law at the buses that links start from, which a link's two generators leave out.

A link has v_inner = n v, so it draws the current conj(n) I, where I is what its inner bus injects. The bus's load,
generators and undecided shunt draw y v, for some admittance y. Each n and each y lies in a disc. With their centres in
their places, the currents at the bus add up to a **leak** J in place of 0, and

    |J| ≤ Σ radius · |I| + radius · |v|.

The square of such a sum is at most Σ a · Σ (term² / a), for any positive a. That makes the law linear in W.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import HUGE_OUTPUT
from sbb_lrqc.network.stages.frame import MARGIN
from sbb_lrqc.network.stages.stage import Stage


@dataclass(frozen=True, eq=False)
class Leaks:
    """J = I_bus + admittance · v + Σ ratio · I_inner, and |J|² ≤ of_w · w + Σ of_current · |I_inner|².

    Each I is what a bus injects into the stage's branches and fixed shunts.
    """

    bus: Ints
    admittance: Complexes
    of_w: Floats
    owner: Ints  # this and the rest are of each link: its place in `bus`
    inner: Ints
    ratio: Complexes
    of_current: Floats

    def __len__(self) -> int:
        return len(self.bus)


class Discs(NamedTuple):
    centre: Complexes
    radius: Floats


def leaks_of(stage: Stage) -> Leaks:
    """At each bus with a link to a closed branch, unless its voltage may vanish or its output has no limit."""
    frame, generators = stage.frame, stage.network.generators
    closed = ~np.isin(stage.linked, frame.controls.element[stage.switches.control])
    links, sources = stage.linked[closed], len(frame.network.generators) + np.flatnonzero(closed)
    drawn = _admittances(stage, without=np.r_[sources, stage.shunt_generators])
    limited = np.isfinite(drawn.radius[generators.bus[sources]])
    links, sources = links[limited], sources[limited]

    bus, owner = np.unique(generators.bus[sources], return_inverse=True)
    ratios, radius = _ratios(stage, links), drawn.radius[bus]
    most = generators.pmax[sources] + MARGIN  # each a is about the most that its term can be
    total = (np.bincount(owner, ratios.radius * most, len(bus)) + radius) * (1 + MARGIN)
    of_current = total[owner] * ratios.radius / most
    return Leaks(bus, drawn.centre[bus], total * radius, owner, frame.inner_bus(links), ratios.centre, of_current)


def _ratios(stage: Stage, links: Ints) -> Discs:
    """A disc that holds each conj(n) = e^{j shift} / tap. The farthest points of that sector are its corners."""
    at = stage.frame.regulated.searchsorted(links)
    taps, shifts = (stage.frame.ranges(kind, stage.settings)[:, at] for kind in (Kind.TAP, Kind.SHIFT))
    size, half_range = (1 / taps).mean(axis=0), np.minimum((shifts[1] - shifts[0]) / 2, np.pi)
    radius = abs(np.exp(1j * half_range) / taps - size).max(axis=0)
    return Discs(size * np.exp(1j * shifts.mean(axis=0)), radius + MARGIN * size)


@np.errstate(all="ignore")
def _admittances(stage: Stage, without: Ints) -> Discs:
    """A disc that holds each bus's y = conj(demand − output) / w + jb, which is linear in P, Q, 1 / w and b."""
    buses, generators, shunts = stage.network.buses, stage.network.generators, stage.undecided(Kind.SHUNT)
    generators = generators.where(~np.isin(np.arange(len(generators)), without))
    limits = np.array([[generators.pmin, generators.pmax], [generators.qmin, generators.qmax]])
    outputs, sizes = np.zeros((2, 2, len(buses))), np.bincount(generators.bus, abs(limits).sum(axis=(0, 1)), len(buses))
    np.add.at(outputs.T, generators.bus, limits.T)

    p, q = buses.demand.real - outputs[0], buses.demand.imag - outputs[1]
    w, b = np.array([buses.vmin, buses.vmax]) ** 2, np.zeros((2, len(buses)))
    b[:, stage.frame.controls.element[shunts]] = stage.settings[:, shunts]
    corners = (p[:, None, None, None] - 1j * q[:, None, None]) / w[:, None] + 1j * b
    centre = corners.mean(axis=(0, 1, 2, 3))

    size = 1 + abs(buses.demand) + sizes + abs(b).sum(axis=0)
    radius = abs(corners - centre).max(axis=(0, 1, 2, 3)) + MARGIN * size / np.minimum(w[0], 1.0)
    return Discs(centre, np.where(size < HUGE_OUTPUT, radius, np.inf))
