"""Says in plain words why a case has no operating point."""

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE
from sbb_lrqc.network.settings import allowed
from sbb_lrqc.network.topology import island_roots
from sbb_lrqc.network.violations import (
    BRANCH,
    BUS,
    DCLINE,
    GENERATOR,
    NAMED,
    Violation,
    largest_first,
    listed,
    named,
    rounded,
    violations,
)
from sbb_lrqc.nlp.elastic import nearest_point
from sbb_lrqc.nlp.solve import settings_near

# MATPOWER's columns in plain words, for a case from another tool. A load's limits are on minus what it draws.
_WORDS = {
    "VMIN": "the lower voltage limit",
    "VMAX": "the upper voltage limit",
    "PMIN": "the lower limit on active power fed in",
    "PMAX": "the upper limit on active power fed in",
    "QMIN": "the lower limit on reactive power fed in",
    "QMAX": "the upper limit on reactive power fed in",
    "RATE_A": "the rating",
}
_DCLINE_WORDS = {
    "PMIN": "the lower limit on power sent",
    "PMAX": "the upper limit on power sent",
    "QMINF": "the sending end's lower limit on reactive power fed in",
    "QMAXF": "the sending end's upper limit on reactive power fed in",
    "QMINT": "the receiving end's lower limit on reactive power fed in",
    "QMAXT": "the receiving end's upper limit on reactive power fed in",
}


def infeasibility_hint(network: Network, budget: Budget) -> str:
    """What would have to change in an infeasible case. Ipopt finds the change, so it may not be the least."""
    if stranded := _stranded_load(network):
        return stranded
    settings = settings_near(network)
    forced = network.controls.changes(settings)
    if not allowed(network, settings):
        return f"{forced} of the controls must leave their given settings, but only {network.max_changes} may change."
    held = (
        "as given" if (settings == network.controls.given).all() else "as near to their given settings as they may be"
    )
    subject = f"With its controls {held}, the case" if len(settings) else "The case"
    for loosen, shed in (True, False), (False, True), (True, True):
        nearest = nearest_point(network, settings, budget, loosen=loosen, shed=shed)
        if nearest is None:
            continue
        point, share = nearest
        loosened = [_change(network, broken) for broken in violations(network, point) if broken.verb]
        changes = _shedding(network, share) + loosened
        if not changes:
            return f"{subject} misses feasibility by less than {FEASIBILITY_TOLERANCE:g} per unit on every limit."
        preface = "Loosening limits alone gave no operating point. " if shed else ""
        return f"{preface}{subject} has an operating point if {listed(changes)}."
    if budget.expired:
        return "There was no time left to find which limits would have to give."
    return "Neither looser limits nor less load gave an operating point; check the impedances, taps and shunts."


def _stranded_load(network: Network) -> str:
    buses, generators, root = network.buses, network.generators, island_roots(network)
    supplied = np.isin(root, root[generators.bus[generators.pmax > 0]])
    stranded = ~supplied & (np.bincount(root, buses.demand.real)[root] > FEASIBILITY_TOLERANCE)
    if not stranded.any():
        return ""
    load, names = buses.demand.real[stranded].sum() * network.base_mva, _named(network, BUS, buses.id[stranded], 20)
    return f"{rounded(load)} MW of load is cut off from all generation, at {names}."


def _change(network: Network, broken: Violation) -> str:
    amount = f"{'up to' if len(broken.labels) > 1 else 'about'} {broken.amount}"
    limit = broken.limit
    if _elements(network, BRANCH) or _elements(network, GENERATOR):
        limit = (_DCLINE_WORDS if broken.noun == DCLINE else _WORDS).get(limit, limit)
    return f"{limit} {broken.verb} by {amount} at {_named(network, broken.noun, broken.labels)}"


def _named(network: Network, noun: tuple[str, str], labels: Ints, most: int = NAMED) -> str:
    """As the tool that the case came from knows them, if it has names of its own. Its user never sees our rows."""
    elements = _elements(network, noun)
    if not elements:
        return named(noun, labels, most)
    names = list(dict.fromkeys(elements[label] for label in labels.tolist()))
    rest = [f"{len(names) - most} more"] if len(names) > most else []
    return listed([*names[:most], *rest])


def _elements(network: Network, noun: tuple[str, str]) -> dict[int, str]:
    """That tool's name for each bus number or row. Empty unless it has one for them all."""
    table, numbers = {
        BUS: ("bus", network.buses.id),
        GENERATOR: ("gen", network.generators.row[network.units]),
        BRANCH: ("branch", network.branches.row),
        DCLINE: ("dcline", network.dclines.row),
    }[noun]
    names = [name for name in network.labels(table, "element") if name]
    return dict(zip(numbers.tolist(), names, strict=True)) if len(names) == len(numbers) else {}


def _shedding(network: Network, share: Floats) -> list[str]:
    shed = share * network.buses.demand
    worst = largest_first(abs(shed))
    if not len(worst):
        return []
    p, q = (rounded(abs(part[worst]).sum() * network.base_mva) for part in (shed.real, shed.imag))
    return [f"about {p} MW and {q} MVAr of load is shed at {_named(network, BUS, network.buses.id[worst])}"]
