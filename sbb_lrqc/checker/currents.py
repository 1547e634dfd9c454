"""The network's currents as linear functions of its voltages, and the most power that they can carry."""

from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.network.model import Branches, Buses


class Currents(NamedTuple):
    """Current `owner[k]` has the term y[k] · v[bus[k]]."""

    home: Ints  # for each current, the bus that it leaves
    owner: Ints
    bus: Ints
    y: Ball

    def at(self, chosen: Ints) -> "Currents":
        """These ones, which are distinct, numbered afresh."""
        place = np.full(len(self.home), -1)
        place[chosen] = np.arange(len(chosen))
        terms = np.flatnonzero(place[self.owner] >= 0)
        return Currents(self.home[chosen], place[self.owner[terms]], self.bus[terms], self.y[terms])


def end_currents(branches: Branches) -> Currents:
    """Into each branch at its from end, and then into each at its to end.

    With the series admittance y = 1 / z, and half of the charging b at each end,

        I_from = (y + jb / 2 + shunt_from) / |tap|² · v_from − y / conj(tap) · v_to,
        I_to = (y + jb / 2 + shunt_to) · v_to − y / tap · v_from.
    """
    z, tap = Ball.of(branches.impedance), Ball.of(branches.tap)
    series = z.conj() * z.square().inverse()
    half_charging = Ball.of(branches.charging) * 0.5j
    over_tap_squared = tap.square().inverse()

    from_from = (series + half_charging + branches.shunt_from) * over_tap_squared
    to_to = series + half_charging + branches.shunt_to
    from_to = -series * tap * over_tap_squared
    to_from = -series * tap.conj() * over_tap_squared

    home = np.r_[branches.source, branches.target]
    far = np.r_[branches.target, branches.source]
    ends = np.arange(len(home))
    return Currents(home, np.r_[ends, ends], np.r_[home, far], Ball.join([from_from, to_to, from_to, to_from]))


def bus_currents(buses: Buses, ends: Currents) -> Currents:
    """From each bus into its shunt and its branches. Terms in the same voltage are added up."""
    count = len(buses)
    each = np.arange(count)
    owner = np.r_[ends.home[ends.owner], each].astype(np.int64)
    bus = np.r_[ends.bus, each]
    keys, term = np.unique(owner * count + bus, return_inverse=True)
    y = Ball.join([ends.y, buses.shunt]).sums(term, len(keys))
    return Currents(each, keys // count, keys % count, y)


def most_intake(buses: Buses, branches: Branches, ends: Currents) -> Floats:
    """For each bus, the most |S| that its shunt and its branches can take."""
    # At an end, |I| ≤ Σ |y| V̄ and |S| ≤ |I| V̄. Each may also have a limit of its own.
    term_sizes = ends.y.square().sqrt() * buses.vmax[ends.bus]
    current = term_sizes.sums(ends.owner, len(ends.home)).upper
    current = np.minimum(current, np.tile(branches.current, 2))
    power = (Ball.of(current) * buses.vmax[ends.home]).upper
    power = np.minimum(power, np.tile(branches.rating, 2))

    by_branches = Ball.of(power).sums(ends.home, len(buses))
    by_shunt = Ball.of(buses.shunt).square().sqrt() * Ball.of(buses.vmax).square()
    return (by_branches + by_shunt).upper
