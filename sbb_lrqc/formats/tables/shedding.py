"""Load that may be cut, as further generators, so that every solver and the checker see an ordinary network."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.network.model import Couplings, Generators, Network, Polynomials


def with_shedding(network: Network, price: float) -> Network:
    """The objective becomes that of the load that is still served, plus `price` for each MW that is cut."""
    bus = np.flatnonzero(network.buses.demand.real > 0)
    load = network.buses.demand[bus]
    # The losses are counted from the whole demand, so what is cut must be given back.
    slope = (price + (network.objective == "losses")) * network.base_mva

    # The sheds go in before the ends of the DC lines. Each gives up to its load, at that load's power factor.
    first, added, before = network.sheds.stop, len(bus), len(network.generators)
    zero, p, q = np.zeros(added), load.real, load.imag
    sheds = Generators(np.zeros(added, int), bus, zero, p, np.minimum(q, 0), np.maximum(q, 0))
    generators = network.generators.joined(sheds).where(np.r_[:first, before : before + added, first:before])

    places = np.repeat([first, before + first], added)  # in the old [pg, qg]
    terms = np.zeros(2 * added), np.r_[zero + slope, zero], np.zeros(2 * added)
    costs = (np.insert(old, places, new) for old, new in zip(network.polynomials.columns, terms, strict=True))
    output = network.segments.output + np.searchsorted(places, network.segments.output, side="right")

    tied = np.flatnonzero(q)  # the limits alone hold the others at no Q
    size = abs(load[tied])
    factors = Couplings(first + tied, q[tied] / size, -p[tied] / size, zero[tied], zero[tied])
    lines = network.dclines
    return replace(
        network,
        generators=generators,
        polynomials=Polynomials(*costs),
        segments=replace(network.segments, output=output),
        couplings=network.couplings.joined(factors),
        dclines=replace(lines, source=lines.source + added, target=lines.target + added),
    )
