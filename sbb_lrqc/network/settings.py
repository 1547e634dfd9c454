"""The plain network that some settings make of a network with controls."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.model import Buses, Network, Polynomials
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
    if not len(network.controls):
        return network
    plain, closed, running = with_settings(network, network.controls.given if settings is None else settings)
    plain = replace(plain, branches=plain.branches.where(closed))
    return without_output(replace(plain, buses=_with_references(plain)), ~running)


class Set(NamedTuple):
    network: Network  # with its taps, shifts and shunts set, and no controls. All its elements are still in service
    closed: Bools  # for each branch
    running: Bools  # for each generator


def with_settings(network: Network, settings: Floats) -> Set:
    controls, buses, branches = network.controls, network.buses, network.branches

    def set_in(kind: Kind, own: Floats) -> Floats:
        at, changed = controls.of_kind(kind), own.copy()
        changed[controls.element[at]] = settings[at]
        return changed

    ratio, shift = set_in(Kind.TAP, abs(branches.tap)), set_in(Kind.SHIFT, np.angle(branches.tap))
    regulated = np.isin(np.arange(len(branches)), controls.element[controls.of_kind(Kind.TAP, Kind.SHIFT)])
    plain = replace(
        network,
        buses=replace(buses, shunt=buses.shunt.real + 1j * set_in(Kind.SHUNT, buses.shunt.imag)),
        branches=replace(branches, tap=np.where(regulated, ratio * np.exp(1j * shift), branches.tap)),
        controls=Controls.none(),
        max_changes=None,
        source={},
        editor=None,
    )
    closed = set_in(Kind.SWITCH, np.ones(len(branches))) == 1
    return Set(plain, closed, running=set_in(Kind.UNIT, np.ones(len(network.generators))) == 1)


def without_output(network: Network, off: Bools) -> Network:
    """These generators give nothing and cost nothing."""
    generators, costs, outputs_off = network.generators, network.polynomials, np.tile(off, 2)
    limits = {name: np.where(off, 0.0, getattr(generators, name)) for name in ("pmin", "pmax", "qmin", "qmax")}
    # Under the other objectives, a constant is the demand, and belongs to no generator.
    constant = np.where(outputs_off & (network.objective == "cost"), 0.0, costs.constant)
    return replace(
        network,
        generators=replace(generators, **limits),
        polynomials=Polynomials(costs.quadratic * ~outputs_off, costs.linear * ~outputs_off, constant),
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
