"""The network as the checker sees it: its currents, the pairs and loops that a proof names, and the limits of all."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import PI, Ball, argument
from sbb_lrqc.checker.outputs import narrowed, pooled, within
from sbb_lrqc.checker.trade import balances
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import angle_limits


class Currents(NamedTuple):
    """Linear functions of the voltages: current `owner[k]` has the term y[k] · v[bus[k]]."""

    home: Ints  # for each current, the bus that it leaves
    owner: Ints
    bus: Ints
    y: Ball


@dataclass(frozen=True, eq=False)
class Grid:
    """Limits are arrays of two rows, the lower and the upper. A box limits each V, each θ and each ratio, in turn."""

    network: Network
    pairs: Ints  # two rows of buses, i and j
    loops: sparse.csr_array  # closed walks: +1 for a pair that is walked from i to j, and −1 for the other way
    early_loops: int  # how many of them have their constraints before the identities

    @cached_property
    def ends(self) -> Currents:
        """Into each branch at its from end, and then into each at its to end."""
        branches = self.network.branches
        z, tap, charging = Ball.of(branches.impedance), Ball.of(branches.tap), Ball.of(branches.charging) * 0.5j
        series, down = z.conj() * z.square().inverse(), tap.square().inverse()
        own = (series + charging + branches.shunt_from) * down, series + charging + branches.shunt_to
        y = Ball.join([*own, -series * tap * down, -series * tap.conj() * down])
        home, far = np.r_[branches.source, branches.target], np.r_[branches.target, branches.source]
        return Currents(home, np.tile(np.arange(len(home)), 2), np.r_[home, far], y)

    @cached_property
    def injected(self) -> Currents:
        """From each bus into its shunt and its branches."""
        ends, buses = self.ends, np.arange(len(self.network.buses))
        places = np.r_[self.key(ends.home[ends.owner], ends.bus), self.key(buses, buses)]
        keys, entry = np.unique(places, return_inverse=True)
        y = Ball.join([ends.y, self.network.buses.shunt]).sums(entry, len(keys))
        return Currents(buses, keys // len(buses), keys % len(buses), y)

    @cached_property
    def balance(self) -> Ints:
        return balances(self.network)

    @cached_property
    def alone(self) -> Ints:
        """The generators that share their bus with no other."""
        bus = self.network.generators.bus
        return np.flatnonzero(np.bincount(bus)[bus] == 1)

    @cached_property
    def demand(self) -> Floats:
        return np.r_[self.network.buses.demand.real, self.network.buses.demand.imag]

    @cached_property
    def box(self) -> Floats:
        """It holds every feasible point."""
        (i, j), buses = self.pairs, self.network.buses
        vm = np.array([buses.vmin, buses.vmax])
        ratio = argument(Ball.of(vm[::-1, i] + 1j * vm[:, j]))
        theta = np.where(self.limited, self._angles, [[-PI.upper], [PI.upper]])
        box = np.hstack([vm, theta, [ratio[0].lower, ratio[1].upper]])
        if is_empty(self.outputs) or is_empty(self.injections):
            box[0, 0] = np.inf  # no point is feasible, so the box may be empty
        return box

    @cached_property
    def limited(self) -> Bools:
        """The pairs whose θ is the difference of two bus angles. For the rest, it is that modulo 2π."""
        return np.isfinite(self._angles[0]) & np.isfinite(self._angles[1])

    @cached_property
    def injections(self) -> Floats:
        """Limits on each bus's net P, and then on its net Q: what its generators can give, and its branches take."""
        supply = [Ball.of(limit).sums(self.balance, len(self.demand)) - self.demand for limit in self.outputs]
        return np.array([np.maximum(supply[0].lower, -self._intake), np.minimum(supply[1].upper, self._intake)])

    @cached_property
    def outputs(self) -> Floats:
        """Limits on [pg, qg] that keep an optimum of every box."""
        need = Ball.of(np.outer([-1, 1], self._intake)) + self.demand
        return narrowed(self.network, pooled(self.network), np.array([need[0].lower, need[1].upper]))

    def key(self, i: Ints, j: Ints) -> Ints:
        """One whole number for each ordered pair of buses."""
        return i.astype(np.int64) * len(self.network.buses) + j

    @cached_property
    def _angles(self) -> Floats:
        """The limits that branches and reference buses put on each pair."""
        (i, j), buses, branches = self.pairs, self.network.buses, self.network.branches
        (lower, upper), ends = angle_limits(self.network), self.ends
        keys = np.r_[self.key(i, j), self.key(j, i), self.key(ends.home, np.roll(ends.home, len(branches)))]
        place = np.unique(keys, return_inverse=True)[1]
        least = np.full(len(keys), -np.inf)  # θ_i − θ_j, for each ordered pair; an upper limit is one of the reverse
        np.maximum.at(least, place[2 * len(i) :], np.r_[lower, -upper])
        low, high = Ball.of(least[place[: len(i)]]).lower, Ball.of(-least[place[len(i) : 2 * len(i)]]).upper
        held = Ball.of(buses.angle[i]) - buses.angle[j]
        both = buses.reference[i] & buses.reference[j]
        return np.where(both, within(np.array([low, high]), held, held), [low, high])

    @cached_property
    def _intake(self) -> Floats:
        """For each balance, the most |S| that the bus's shunt and branches can take."""
        buses, branches, ends = self.network.buses, self.network.branches, self.ends
        current = (ends.y.square().sqrt() * buses.vmax[ends.bus]).sums(ends.owner, len(ends.home)).upper
        power = Ball.of(np.minimum(current, np.tile(branches.current, 2))) * buses.vmax[ends.home]
        flows = Ball.of(np.minimum(power.upper, np.tile(branches.rating, 2))).sums(ends.home, len(buses))
        return np.tile((flows + Ball.of(buses.shunt).square().sqrt() * Ball.of(buses.vmax).square()).upper, 2)


def is_empty(limits: Floats) -> bool:
    return bool((limits[0] > limits[1]).any())
