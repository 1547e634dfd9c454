"""Finite bounds that the network implies. The safe bound needs one on every variable."""

from functools import lru_cache

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.checker.couplers import ampacities, is_coupler
from sbb_lrqc.checker.outputs import narrowed
from sbb_lrqc.checker.trade import balances
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.box import Interval
from sbb_lrqc.network.model import UNLIMITED, Network
from sbb_lrqc.network.stages.stage import Stage

SLACK = 1 + 1e-9  # keeps an implied bound valid through rounding
STIFFEST = 2e6  # an admittance, beyond which |I|² is lost in the rounding of its terms, so that a cut on it only harms
COUPLER_ROOM = 1e-6  # per unit of loss. Without it, a coupler leaves a program next to no interior


def natural_flows(network: Network) -> Floats:
    """The most apparent power that the voltage limits alone let into either end of each branch."""
    vmax, currents = _at_ends(network)
    return SLACK * (vmax * currents).max(axis=0)


def natural_currents(network: Network) -> Floats:
    return SLACK * _at_ends(network)[1].max(axis=0)


def coupler_currents(network: Network) -> Floats:
    """For each branch that is a coupler, a limit on |I| at both ends, with some room."""
    return SLACK * np.sqrt(ampacities(network) ** 2 + COUPLER_ROOM / abs(network.branches.impedance))


def series_drops(network: Network) -> Floats:
    """The largest |V_from − tap · V_to| that each branch's limits allow."""
    branches, buses = network.branches, network.buses
    with np.errstate(divide="ignore"):
        current = np.minimum(branches.rating / buses.vmin[branches.target], branches.current)
    if not len(network.controls):  # with them, the branches are a skeleton, which does not obey Kirchhoff's laws
        current = np.where(is_coupler(network), coupler_currents(network), current)
    current = current + abs(0.5j * branches.charging + branches.shunt_to) * buses.vmax[branches.target]
    return SLACK * abs(branches.tap * branches.impedance) * current


def bus_currents(stage: Stage, outputs: Interval) -> Floats:
    """The most |I| that each bus can inject: by its neighbours' voltages, and by its own power."""
    buses, bus = stage.network.buses, stage.network.generators.bus
    supply = abs(np.array(outputs)).max(axis=0).reshape(2, -1).sum(axis=0)
    power = abs(buses.demand) + np.bincount(bus, supply, len(buses))
    by_voltages = abs(stage.admittance) @ buses.vmax
    by_power = np.divide(power, buses.vmin, out=np.full(len(buses), np.inf), where=buses.vmin > 0)
    return np.minimum(by_voltages, by_power + 1e-3 + 1e-9 * by_voltages)


@lru_cache(maxsize=4)
def output_limits(network: Network) -> Interval:
    """The limits of [pg, qg], cut down to what each bus can take. At least one optimum lies within them."""
    generators, intake = network.generators, np.tile(_intake(network), 2)[balances(network)]
    own = np.array([generators.lower, generators.upper])
    limits = _narrowed(network, own)
    useless = abs(limits) >= np.maximum(UNLIMITED, 10 * intake)
    if useless.any():  # unless they come from very short lines, only the file's word for no limit stops a trade
        unlimited = np.where(abs(own) >= UNLIMITED, np.copysign(np.inf, own), own)
        falls, rises = useless & np.isinf(_narrowed(network, unlimited))
        _refuse_endless(network, falls | rises)
    # Limits that the bus cannot meet stay as they are: that proof belongs to the safe bound.
    low, high = np.minimum(limits[0], generators.upper), np.maximum(limits[1], generators.lower)
    return Interval(np.minimum(low, high), np.maximum(low, high))


def roomy_limits(network: Network) -> Interval:
    """The outputs' own limits, with finite ones well clear of an optimum in place of those that stand for none.

    They are for a local solver, which drifts or fails along a trade that nothing limits and that costs nothing.
    """
    own = np.array([network.generators.lower, network.generators.upper])
    if (abs(own) < UNLIMITED).all():
        return Interval(*own)
    low, high = _narrowed(network, own)
    with np.errstate(invalid="ignore"):
        room = abs(high - low) + 1.0
        roomy = np.array([np.fmax(np.fmin(low, own[1]) - room, own[0]), np.fmin(np.fmax(high, own[0]) + room, own[1])])
    return Interval(*np.where(abs(own) < UNLIMITED, own, roomy))


def _narrowed(network: Network, limits: Floats) -> Floats:
    """By the checker's own rules, so that it can follow whatever the search concludes from them."""
    return narrowed(network, limits, np.outer([-1, 1], np.tile(_intake(network), 2)))


def _at_ends(network: Network) -> tuple[Floats, Floats]:
    """The greatest V, and the greatest |I| that it allows, with a row for each end of the branches."""
    branches = network.branches
    yff, yft, ytf, ytt = map(abs, branches.admittances)
    vf, vt = vmax = network.buses.vmax[np.array([branches.source, branches.target])]
    return vmax, np.array([yff * vf + yft * vt, ytf * vf + ytt * vt])


def _intake(network: Network) -> Floats:
    """The most power that each bus's load, shunt and branches can take or give."""
    buses, branches = network.buses, network.branches
    ends = np.array([branches.source, branches.target])
    flows = np.minimum(np.minimum(natural_flows(network), branches.rating), ampacities(network) * buses.vmax[ends])
    intake = abs(buses.demand) + abs(buses.shunt) * buses.vmax**2
    np.add.at(intake, ends.ravel(), flows.ravel())
    return SLACK * intake


def _refuse_endless(network: Network, endless: Bools) -> None:
    if endless.any():
        generator = np.flatnonzero(endless)[0] % len(network.generators)
        row, bus = network.generators.row[generator], network.buses.id[network.generators.bus[generator]]
        raise InputError(
            f"{network.name}: {f'generator {row}' if row else 'a DC line'} can trade unlimited power with another "
            f"at bus {bus}; give one of them finite limits"
        )
