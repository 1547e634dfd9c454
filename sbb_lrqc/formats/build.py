"""From MATPOWER fields to a checked per-unit network."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.formats.case import LARGEST, Case, Rows
from sbb_lrqc.formats.columns import Branch, Bus, BusType, Gen
from sbb_lrqc.formats.costs import read_costs
from sbb_lrqc.formats.couplings import read_couplings
from sbb_lrqc.formats.unmodelled import screen
from sbb_lrqc.network.model import Branches, Buses, Generators, Network
from sbb_lrqc.network.topology import island_labels

UNLIMITED_RATING = 1e10  # MVA; MATPOWER drops ratings from here up


def build_network(case: Case, ignore: Collection[str] = ()) -> Network:
    every_bus = case.rows("bus", needs=Bus.VMIN + 1)
    gen = case.rows("gen", needs=Gen.PMIN + 1, pads=Gen.APF + 1)
    branch = case.rows("branch", needs=Branch.BR_STATUS + 1, pads=Branch.ANGMAX + 1)
    base, ignored = case.base_mva(), screen(case, ignore)

    _check_numbering(every_bus)
    live = every_bus[Bus.BUS_TYPE] != BusType.NONE
    if not live.any():
        case.fail("the case has no bus in service", "bus")
    bus = every_bus.where(live)
    gen.require_numbers(Gen.GEN_STATUS)
    gen = gen.where((gen[Gen.GEN_STATUS] > 0) & live[gen.find(Gen.GEN_BUS, every_bus)])
    status = branch[Branch.BR_STATUS]
    branch.refuse((status != 0) & (status != 1), "has a status other than 0 or 1", Branch.BR_STATUS)
    attached = live[branch.find(Branch.F_BUS, every_bus)] & live[branch.find(Branch.T_BUS, every_bus)]
    branch = branch.where((status == 1) & attached)

    generators, branches = _generators(gen, bus, base), _branches(branch, bus, base)
    buses = _buses(bus, _references(bus, generators, branches), base)
    couplings = read_couplings(gen, base)
    polynomials, segments = read_costs(case, gen, base, free="costs" in ignored)
    source = {name: value for name, value in case.fields.items() if name != "ignored"}
    network = Network(case.name, base, buses, generators, branches, polynomials, segments, couplings)
    return replace(network, source=source | ({"ignored": ignored} if ignored else {}))


def angle_limits(angmin: Floats, angmax: Floats) -> tuple[Floats, Floats]:
    """A file's limits in radians, infinite where there is none. (0, 0) is no limit; a single 0 is one."""
    unset = (angmin == 0) & (angmax == 0)
    return (
        np.where(unset | (angmin <= -360), -np.inf, np.radians(angmin)),
        np.where(unset | (angmax >= 360), np.inf, np.radians(angmax)),
    )


def _check_numbering(bus: Rows) -> None:
    bus.require_finite(Bus.BUS_I)
    ids = bus[Bus.BUS_I]
    whole = (ids == np.round(ids)) & (ids >= 0) & (ids < 2**53)
    bus.refuse(~whole, "has a bus number that is not a whole number from 0 to 2^53", Bus.BUS_I)
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(ids, return_index=True)[1]] = False
    bus.refuse(repeated, "has a duplicate bus number", Bus.BUS_I)
    bus.refuse(~np.isin(bus[Bus.BUS_TYPE], list(BusType)), "has a type other than 1 to 4", Bus.BUS_TYPE)


def _references(bus: Rows, generators: Generators, branches: Branches) -> Bools:
    """The case's own reference buses; in an island without one, its first generator's bus or first bus."""
    island = island_labels(len(bus), branches.source, branches.target)
    reference = bus[Bus.BUS_TYPE] == BusType.REF
    candidates = np.r_[np.flatnonzero(reference), generators.bus, np.arange(len(bus))]
    reference[candidates[np.unique(island[candidates], return_index=True)[1]]] = True
    return reference


def _buses(bus: Rows, reference: Bools, base: float) -> Buses:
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


def _generators(gen: Rows, bus: Rows, base: float) -> Generators:
    gen.require_range(Gen.PMIN, Gen.PMAX)
    gen.require_range(Gen.QMIN, Gen.QMAX)
    return Generators(
        row=gen.index + 1,
        bus=gen.find(Gen.GEN_BUS, bus),
        pmin=gen[Gen.PMIN] / base,
        pmax=gen[Gen.PMAX] / base,
        qmin=gen[Gen.QMIN] / base,
        qmax=gen[Gen.QMAX] / base,
    )


def _branches(branch: Rows, bus: Rows, base: float) -> Branches:
    branch.require_finite(Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT)
    branch.require_numbers(Branch.RATE_A)
    branch.require_range(Branch.ANGMIN, Branch.ANGMAX)
    source, target = branch.find(Branch.F_BUS, bus), branch.find(Branch.T_BUS, bus)
    impedance = branch[Branch.BR_R] + 1j * branch[Branch.BR_X]
    ratio, rating = np.where(branch[Branch.TAP] == 0, 1.0, branch[Branch.TAP]), branch[Branch.RATE_A]
    branch.refuse(source == target, "is a self loop", Branch.F_BUS, Branch.T_BUS)
    branch.refuse(abs(impedance) < 1 / LARGEST, "has zero impedance; merge its buses or give it a reactance")
    branch.refuse(ratio < 1 / LARGEST, "has a negative or vanishing tap ratio", Branch.TAP)
    branch.refuse(rating < 0, "has a negative rating", Branch.RATE_A)
    beyond = (branch[Branch.ANGMIN] >= 360) | (branch[Branch.ANGMAX] <= -360)
    branch.refuse(beyond, "asks for an angle of a full turn or more", Branch.ANGMIN, Branch.ANGMAX)
    angmin, angmax = angle_limits(branch[Branch.ANGMIN], branch[Branch.ANGMAX])
    return Branches(
        row=branch.index + 1,
        source=source,
        target=target,
        impedance=impedance,
        charging=branch[Branch.BR_B],
        tap=ratio * np.exp(1j * np.radians(branch[Branch.SHIFT])),
        rating=np.where((rating == 0) | (rating >= UNLIMITED_RATING), np.inf, rating / base),
        angmin=angmin,
        angmax=angmax,
    )
