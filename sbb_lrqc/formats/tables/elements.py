"""The rows of a case's matrices, checked and turned into the network's per-unit tables."""

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.formats.tables.case import LARGEST, Rows
from sbb_lrqc.formats.tables.columns import Branch, Bus, DCLine, Gen
from sbb_lrqc.formats.tables.shunts import end_shunts
from sbb_lrqc.network.model import Branches, Buses, DCLines, Generators

UNLIMITED_RATING = 1e10  # MVA; MATPOWER drops ratings from here up


def read_buses(bus: Rows, reference: Bools, base: float) -> Buses:
    bus.require_finite(Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VMIN, Bus.VMAX)
    bus.where(reference).require_finite(Bus.VA)
    negative = (bus[Bus.VMIN] < 0) | (bus[Bus.VMAX] < 0)
    bus.refuse(negative, "has a negative voltage limit", Bus.VMIN, Bus.VMAX)
    bus.require_range(Bus.VMIN, Bus.VMAX)
    bus.refuse(bus[Bus.VMAX] == 0, "allows no voltage above zero", Bus.VMAX)
    return Buses(
        id=bus[Bus.BUS_I].astype(np.int64),
        demand=bus[Bus.PD] / base + 1j * (bus[Bus.QD] / base),
        shunt=bus[Bus.GS] / base + 1j * (bus[Bus.BS] / base),
        vmin=bus[Bus.VMIN],
        vmax=bus[Bus.VMAX],
        reference=reference,
        angle=np.where(reference, np.radians(bus[Bus.VA]), 0.0),
    )


def read_generators(gen: Rows, dcline: Rows, bus: Rows, base: float) -> Generators:
    """The case's generators, and then the ends of its DC lines. A line's losses limit its to end."""
    gen.require_range(Gen.PMIN, Gen.PMAX)
    gen.require_range(Gen.QMIN, Gen.QMAX)
    dcline.require_range(DCLine.PMIN, DCLine.PMAX)
    dcline.require_range(DCLine.QMINF, DCLine.QMAXF)
    dcline.require_range(DCLine.QMINT, DCLine.QMAXT)
    free = np.full(len(dcline), np.inf)
    return Generators(
        row=np.r_[gen.index + 1, np.zeros(2 * len(dcline), int)],
        bus=np.r_[gen.find(Gen.GEN_BUS, bus), dcline.find(DCLine.F_BUS, bus), dcline.find(DCLine.T_BUS, bus)],
        pmin=np.r_[gen[Gen.PMIN], -dcline[DCLine.PMAX], -free] / base,
        pmax=np.r_[gen[Gen.PMAX], -dcline[DCLine.PMIN], free] / base,
        qmin=np.r_[gen[Gen.QMIN], dcline[DCLine.QMINF], dcline[DCLine.QMINT]] / base,
        qmax=np.r_[gen[Gen.QMAX], dcline[DCLine.QMAXF], dcline[DCLine.QMAXT]] / base,
    )


def read_dclines(dcline: Rows, units: int, base: float) -> DCLines:
    dcline.require_finite(DCLine.LOSS0, DCLine.LOSS1)
    dcline.refuse(dcline[DCLine.LOSS1] >= 1, "loses all its flow; LOSS1 is a fraction", DCLine.LOSS1)
    source = units + np.arange(len(dcline))
    return DCLines(dcline.index + 1, source, source + len(dcline), dcline[DCLine.LOSS0] / base, dcline[DCLine.LOSS1])


def read_branches(branch: Rows, bus: Rows, base: float, flow_limit: str) -> Branches:
    branch.require_finite(Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT)
    branch.require_numbers(Branch.RATE_A)
    source, target = branch.find(Branch.F_BUS, bus), branch.find(Branch.T_BUS, bus)
    impedance = branch[Branch.BR_R] + 1j * branch[Branch.BR_X]
    ratio = ratios(branch)
    current = branch.case.beside("branch", "branch_current")[branch.index, 0]
    branch.refuse(source == target, "is a self loop", Branch.F_BUS, Branch.T_BUS)
    branch.refuse(abs(impedance) < 1 / LARGEST, "has zero impedance; merge its buses or give it a reactance")
    branch.refuse(ratio < 1 / LARGEST, "has a negative or vanishing tap ratio", Branch.TAP)
    branch.refuse(branch[Branch.RATE_A] < 0, "has a negative rating", Branch.RATE_A)
    branch.refuse(~(current >= 0), "has a negative or NaN current limit")
    rating, current = flow_limits(branch[Branch.RATE_A]) / base, flow_limits(current) / base
    if flow_limit == "current":
        rating, current = rating + np.inf, np.minimum(current, rating)
    angmin, angmax = angle_limits(branch)
    shunt_from, shunt_to = end_shunts(branch)
    turn = np.exp(1j * np.radians(branch[Branch.SHIFT])).astype(np.complex128)
    return Branches(
        row=branch.index + 1,
        source=source,
        target=target,
        impedance=impedance,
        charging=branch[Branch.BR_B],
        tap=ratio * turn,
        rating=rating,
        angmin=angmin,
        angmax=angmax,
        current=current,
        shunt_from=shunt_from,
        shunt_to=shunt_to,
    )


def open_sides(branch: Rows) -> tuple[Bools, Bools]:
    """Where the angle has no lower limit, and no upper one. (0, 0) is no limit; a single 0 is one."""
    angmin, angmax = branch[Branch.ANGMIN], branch[Branch.ANGMAX]
    unset = (angmin == 0) & (angmax == 0)
    return unset | (angmin <= -360), unset | (angmax >= 360)


def ratios(branch: Rows) -> Floats:
    """MATPOWER marks a line by a ratio of 0."""
    return np.where(branch[Branch.TAP] == 0, 1.0, branch[Branch.TAP])


def flow_limits(rating: Floats) -> Floats:
    return np.where((rating == 0) | (rating >= UNLIMITED_RATING), np.inf, rating)


def angle_limits(branch: Rows) -> tuple[Floats, Floats]:
    branch.require_range(Branch.ANGMIN, Branch.ANGMAX)
    angmin, angmax, shift = branch[Branch.ANGMIN], branch[Branch.ANGMAX], branch[Branch.SHIFT]
    beyond = (angmin >= 360) | (angmax <= -360)
    branch.refuse(beyond, "asks for an angle of a full turn or more", Branch.ANGMIN, Branch.ANGMAX)
    below, above = open_sides(branch)
    lower = np.where(below, np.where(above, -np.inf, -_open_end(-angmax, -shift)), angmin)
    upper = np.where(above, np.where(below, np.inf, _open_end(angmin, shift)), angmax)
    return np.radians(lower), np.radians(upper)


def _open_end(angmin: Floats, shift: Floats) -> Floats:
    """Where a range with only a lower limit ends, in degrees; inf if 180°, a pair's own end, will do.

    Left open, it would let the angle meet any limit by adding a turn. A branch works within 90° of its phase
    shift, give or take whole turns, and the range must hold the first such span that the limit allows.
    """
    idle = shift + 360 * np.floor((angmin - 90 - shift) / 360 + 1)
    return np.where(idle <= 90, np.inf, idle + 180)
