"""The network as the checker sees it: its currents, the pairs and loops that a proof names, and the limits of all.

Limits are arrays of two rows, the lower and the upper. A box is the limits of the coordinates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import PI, Ball, argument
from sbb_lrqc.checker.couplers import ampacities
from sbb_lrqc.checker.currents import Currents, bus_currents, end_currents, most_intake
from sbb_lrqc.checker.indices import numbered
from sbb_lrqc.checker.outputs import narrowed, pooled, within
from sbb_lrqc.checker.trade import balances
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import RATIO, SETTING, THETA, VM, Axes
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import angle_limits
from sbb_lrqc.network.stages.propagation import Propagation
from sbb_lrqc.network.stages.stage import Stage, most_flows


@dataclass(frozen=True, eq=False)
class Grid:
    stage: Stage  # without controls, its network is the problem's own
    pairs: Ints  # two rows of buses, i and j
    loops: sparse.csr_array  # closed walks: +1 for a pair that is walked from i to j, and −1 for the other way
    early_loops: int  # how many of them have their constraints before the identities

    @property
    def network(self) -> Network:
        return self.stage.network

    @cached_property
    def coordinates(self) -> dict[str, Ints]:
        """The places in a box, by the kind of term that they belong to.

        A bus has its V. A pair's angle term has its θ, and its ratio term has σ = atan2(V_j, V_i). A control has the
        place of its setting among its choices.
        """
        buses, pairs = len(self.network.buses), self.pairs.shape[1]
        return numbered(bus=buses, angle=pairs, ratio=pairs, setting=len(self.stage.first))

    @cached_property
    def box(self) -> Floats:
        """It holds every feasible point."""
        vm = np.array([self.network.buses.vmin, self.network.buses.vmax])
        limits = {
            "bus": vm,
            "angle": np.where(self.limited, self._angles, [[-PI.upper], [PI.upper]]),
            "ratio": self._ratios(vm),
            "setting": np.array([self.stage.first, self.stage.last]),
        }
        box = np.hstack([limits[kind] for kind in self.coordinates])
        if self.infeasible:
            box[0, 0] = np.inf  # no point is feasible, so the box may be empty
        return self.settled(box)

    @cached_property
    def infeasible(self) -> bool:
        return is_empty(self.outputs) or is_empty(self.injections)

    def settled(self, box: Floats) -> Floats:
        """With whole settings, and the limits that settings and pairs imply for each other."""
        settled = self._propagation.settled(Box(box[0], box[1], self._propagation.axes))
        return np.array([settled.lower, settled.upper])

    @cached_property
    def switch_flows(self) -> Floats:
        """The most |S| at either end of each undecided switch."""
        return most_flows(self.stage.switches.branches, self.network.buses.vmax)

    @cached_property
    def limited(self) -> Bools:
        """The pairs whose θ is the difference of two bus angles. For the rest, it is that modulo 2π."""
        low, high = self._angles
        return np.isfinite(low) & np.isfinite(high)

    @cached_property
    def ends(self) -> Currents:
        return end_currents(self.network.branches)

    @cached_property
    def injected(self) -> Currents:
        return bus_currents(self.network.buses, self.ends)

    @cached_property
    def ampacities(self) -> Floats:
        """For each branch, a limit on |I| at both ends: its own, or one that the network implies."""
        return ampacities(self.network)

    @cached_property
    def alone(self) -> Ints:
        """The generators that share their bus with no other."""
        bus = self.network.generators.bus
        return np.flatnonzero(np.bincount(bus)[bus] == 1)

    @cached_property
    def demand(self) -> Floats:
        """For each balance: P at each bus, and then Q."""
        return np.r_[self.network.buses.demand.real, self.network.buses.demand.imag]

    @cached_property
    def outputs(self) -> Floats:
        """Limits on [pg, qg] that keep an optimum of every box. A balance's outputs give its demand ± its intake."""
        least = (Ball.of(-self._intake) + self.demand).lower
        most = (Ball.of(self._intake) + self.demand).upper
        return narrowed(self.network, pooled(self.network), np.array([least, most]))

    @cached_property
    def heights(self) -> Floats:
        """Limits on each output's piecewise-linear cost, which is the highest of its lines."""
        segments = self.network.segments
        at_limits = Ball.of(self.outputs[:, segments.output]) * segments.slope + segments.intercept
        heights = np.full(self.outputs.shape, -np.inf)
        np.maximum.at(heights[0], segments.output, at_limits.lower.min(axis=0))
        np.maximum.at(heights[1], segments.output, at_limits.upper.max(axis=0))
        return heights

    @cached_property
    def injections(self) -> Floats:
        """Limits on each bus's net P, and then on its net Q: what its generators can give, and its branches take."""
        balance, count = balances(self.network), len(self.demand)
        least = Ball.of(self.outputs[0]).sums(balance, count) - self.demand
        most = Ball.of(self.outputs[1]).sums(balance, count) - self.demand
        return within(np.array([-self._intake, self._intake]), least, most)

    def key(self, i: Ints, j: Ints) -> Ints:
        """One whole number for each ordered pair of buses."""
        return i.astype(np.int64) * len(self.network.buses) + j

    @cached_property
    def _propagation(self) -> Propagation:
        axes = Axes((VM, THETA, RATIO, SETTING), tuple(map(len, self.coordinates.values())))
        return Propagation(self.stage.frame, self.pairs, axes)

    def _ratios(self, vm: Floats) -> Floats:
        """σ is the angle of V_i + j V_j. It falls as V_i rises, and rises with V_j."""
        (i, j), (vmin, vmax) = self.pairs, vm
        least = argument(Ball.of(vmax[i] + 1j * vmin[j]))
        most = argument(Ball.of(vmin[i] + 1j * vmax[j]))
        return np.array([least.lower, most.upper])

    @cached_property
    def _angles(self) -> Floats:
        """The limits that branches and reference buses put on each pair's θ_i − θ_j."""
        (i, j), buses = self.pairs, self.network.buses
        low = Ball.of(self._least_difference(i, j)).lower
        high = Ball.of(-self._least_difference(j, i)).upper
        by_branches = np.array([low, high])

        both_held = buses.reference[i] & buses.reference[j]
        difference = Ball.of(buses.angle[i]) - buses.angle[j]
        return np.where(both_held, within(by_branches, difference, difference), by_branches)

    def _least_difference(self, i: Ints, j: Ints) -> Floats:
        """The greatest lower limit that a branch puts on θ_i − θ_j, or −inf.

        A branch has θ_from − θ_to ≥ lower, and θ_to − θ_from ≥ −upper.
        """
        skeleton = self.stage.frame.skeleton  # whose limits hold at every setting
        source, target = skeleton.branches.source, skeleton.branches.target
        lower, upper = angle_limits(skeleton)
        keys = np.r_[self.key(i, j), self.key(source, target), self.key(target, source)]
        place = np.unique(keys, return_inverse=True)[1]
        asked, given = place[: len(i)], place[len(i) :]
        least = np.full(len(keys), -np.inf)
        np.maximum.at(least, given, np.r_[lower, -upper])
        return least[asked]

    @cached_property
    def _intake(self) -> Floats:
        """For each balance, the most that the bus's shunt and branches can take or give."""
        branches = replace(self.network.branches, current=self.ampacities)
        return np.tile(most_intake(self.network.buses, branches, self.ends), 2)


def is_empty(limits: Floats) -> bool:
    return bool((limits[0] > limits[1]).any())
