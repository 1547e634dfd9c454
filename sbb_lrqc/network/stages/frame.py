"""The buses and pairs that a network with controls has at any of its settings.

A **regulated** branch is one whose tap or phase shift is free. It gets an **inner bus**, whose voltage is v_from / tap.
The tap is then the voltage ratio and the θ of one more pair, the **link** from the branch's from bus to its inner bus.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.model import Branches, Buses, Network
from sbb_lrqc.network.topology import bus_pairs

# Each limit that is worked out from a setting is this much wider. That covers its rounding, and leaves an interior.
MARGIN = 1e-7


@dataclass(frozen=True, eq=False)
class Frame:
    network: Network

    @property
    def controls(self) -> Controls:
        return self.network.controls

    @cached_property
    def regulated(self) -> Ints:
        return np.unique(self.controls.element[self.controls.of_kind(Kind.TAP, Kind.SHIFT)])

    @cached_property
    def homes(self) -> Ints:
        """A bus of each control's element."""
        controls, homes = self.controls, self.controls.element.copy()
        on_branches, units = controls.of_kind(Kind.TAP, Kind.SHIFT, Kind.SWITCH), controls.of_kind(Kind.UNIT)
        homes[on_branches] = self.network.branches.source[homes[on_branches]]
        homes[units] = self.network.generators.bus[homes[units]]
        return homes

    def inner_bus(self, branches: Ints) -> Ints:
        return len(self.network.buses) + self.regulated.searchsorted(branches)

    def ranges(self, kind: Kind, settings: Floats) -> Floats:
        """Two rows: the least and the greatest tap or shift of each regulated branch, given those of the controls."""
        tap, at = self.network.branches.tap, self.controls.of_kind(kind)
        ranges = np.tile(abs(tap) if kind is Kind.TAP else np.angle(tap), (2, 1))
        ranges[:, self.controls.element[at]] = settings[:, at]
        return ranges[:, self.regulated]

    @cached_property
    def buses(self) -> Buses:
        """The network's own, and then the inner ones, whose ids are minus their branches' rows."""
        buses, branches, zeros = self.network.buses, self.network.branches, np.zeros(len(self.regulated))
        outer, (least, greatest) = branches.source[self.regulated], self.ranges(Kind.TAP, self._whole_range)
        inner = Buses(
            id=-branches.row[self.regulated],
            demand=zeros + 0j,
            shunt=zeros + 0j,
            vmin=buses.vmin[outer] / greatest * (1 - MARGIN),
            vmax=buses.vmax[outer] / least * (1 + MARGIN),
            reference=zeros > 0,
            angle=zeros,
        )
        return buses.joined(inner)

    def behind_links(self, settings: Floats) -> Branches:
        """The regulated branches from their inner buses on, for two rows of least and greatest settings."""
        branches = self._two_sided.where(self.regulated)
        (_, greatest_tap), (least_shift, greatest_shift) = (
            self.ranges(kind, settings) for kind in (Kind.TAP, Kind.SHIFT)
        )
        return replace(
            branches,
            source=self.inner_bus(self.regulated),
            tap=np.ones(len(branches), dtype=complex),
            angmin=branches.angmin - greatest_shift - MARGIN,
            angmax=branches.angmax - least_shift + MARGIN,
            current=branches.current * np.maximum(greatest_tap * (1 + MARGIN), 1.0),  # the tap multiplies it
        )

    @cached_property
    def skeleton(self) -> Network:
        """A network with a branch for each pair that some setting joins. Only its limits mean anything.

        They hold at every setting: those on V and θ, and the ratings as limits on the drop across a branch.
        """
        if not len(self.controls):
            return self.network
        own = _unrated(_unlimited(self._two_sided, self.switchable), self.switchable | self._is_regulated)
        switchable = self.switchable[self.regulated]
        inner = _unrated(_unlimited(self.behind_links(self._whole_range), switchable), switchable)
        least, greatest = self.ranges(Kind.SHIFT, self._whole_range)
        links = replace(own.where(self.regulated), target=inner.source, angmin=least - MARGIN, angmax=greatest + MARGIN)
        return replace(self.network, buses=self.buses, branches=own.joined(inner).joined(links))

    @property
    def owners(self) -> Ints:
        """For each branch of the skeleton, the network's branch that it is, or is a part of."""
        return np.r_[: len(self.network.branches), self.regulated, self.regulated]

    @property
    def _whole_range(self) -> Floats:
        return np.array([self.controls.lower, self.controls.upper])

    @cached_property
    def _is_regulated(self) -> Bools:
        return np.isin(np.arange(len(self.network.branches)), self.regulated)

    @cached_property
    def switchable(self) -> Bools:
        return np.isin(np.arange(len(self.network.branches)), self.controls.element[self.controls.of_kind(Kind.SWITCH)])

    @cached_property
    def _two_sided(self) -> Branches:
        """Beside a control, an angle limit on one side is dropped. Its other end depends on the settings."""
        branches, pair = self.network.branches, bus_pairs(self.network).of_branch
        beside_control = np.isin(pair, pair[self.switchable | self._is_regulated])
        return _unlimited(branches, beside_control & (np.isinf(branches.angmin) | np.isinf(branches.angmax)))


def _unlimited(branches: Branches, which: Bools) -> Branches:
    angmin, angmax = np.where(which, [[-np.inf], [np.inf]], [branches.angmin, branches.angmax])
    return replace(branches, angmin=angmin, angmax=angmax)


def _unrated(branches: Branches, which: Bools) -> Branches:
    rating, current = np.where(which, np.inf, [branches.rating, branches.current])
    return replace(branches, rating=rating, current=current)
