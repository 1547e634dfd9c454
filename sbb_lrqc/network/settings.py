"""The plain network that some settings make of a network with controls."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.model import Buses, Network
from sbb_lrqc.network.topology import island_labels


def allowed(network: Network, settings: Floats) -> bool:
    controls = network.controls
    if settings.shape != controls.given.shape or not (controls.nearest(settings) == settings).all():
        return False
    return network.max_changes is None or controls.changes(settings) <= network.max_changes


def at_settings(network: Network, settings: Floats | None) -> Network:
    """None stands for the case's own. Buses and generators keep their places, so a point fits both networks.

    An open branch is left out. A generator that is off stays, with no output and no cost. An island that has lost its
    reference is held at its first bus.
    """
    controls, buses, branches = network.controls, network.buses, network.branches
    if not len(controls):
        return network
    values = controls.given if settings is None else settings

    def with_settings(kind: Kind, own: Floats) -> Floats:
        at, changed = controls.of_kind(kind), own.copy()
        changed[controls.element[at]] = values[at]
        return changed

    ratio, shift = with_settings(Kind.TAP, abs(branches.tap)), with_settings(Kind.SHIFT, np.angle(branches.tap))
    regulated = np.isin(np.arange(len(branches)), controls.element[controls.of_kind(Kind.TAP, Kind.SHIFT)])
    branches = replace(branches, tap=np.where(regulated, ratio * np.exp(1j * shift), branches.tap))
    closed = with_settings(Kind.SWITCH, np.ones(len(branches))) == 1
    running = with_settings(Kind.UNIT, np.ones(len(network.generators))) == 1
    shunt = buses.shunt.real + 1j * with_settings(Kind.SHUNT, buses.shunt.imag)

    plain = replace(network, buses=replace(buses, shunt=shunt), branches=branches.where(closed))
    plain = replace(plain, buses=_with_references(plain), controls=Controls.none(), max_changes=None)
    return replace(without_output(plain, ~running), source={}, editor=None)


def without_output(network: Network, off: Bools) -> Network:
    """These generators give nothing and cost nothing."""
    generators, costs, outputs_off = network.generators, network.polynomials, np.tile(off, 2)
    limits = {name: np.where(off, 0.0, getattr(generators, name)) for name in ("pmin", "pmax", "qmin", "qmax")}
    return replace(
        network,
        generators=replace(generators, **limits),
        polynomials=type(costs)(*(np.where(outputs_off, 0.0, column) for column in costs.columns)),
        segments=network.segments.where(~outputs_off[network.segments.output]),
        couplings=network.couplings.where(~off[network.couplings.generator]),
    )


def _with_references(network: Network) -> Buses:
    buses = network.buses
    island = island_labels(len(buses), network.branches.source, network.branches.target)
    candidates = np.r_[np.flatnonzero(buses.reference), np.arange(len(buses))]
    reference = buses.reference.copy()
    reference[candidates[np.unique(island[candidates], return_index=True)[1]]] = True
    return replace(buses, reference=reference)
