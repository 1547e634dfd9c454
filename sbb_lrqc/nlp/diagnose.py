"""Says in plain words why a case has no operating point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.obstacles import Obstacle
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
_TABLES = {BUS: "bus", GENERATOR: "gen", BRANCH: "branch", DCLINE: "dcline"}


@dataclass(frozen=True)
class Diagnosis:
    message: str
    obstacles: Sequence[Obstacle] = ()  # the message's changes, element by element


def diagnose(network: Network, budget: Budget) -> Diagnosis:
    """What would have to change in an infeasible case. Ipopt finds the change, so it may not be the least."""
    if stranded := _stranded_load(network):
        return stranded
    settings = settings_near(network)
    forced = network.controls.changes(settings)
    if not allowed(network, settings):
        most = network.max_changes
        return Diagnosis(f"{forced} of the controls must leave their given settings, but only {most} may change.")
    held = (
        "as given" if (settings == network.controls.given).all() else "as near to their given settings as they may be"
    )
    subject = f"With its controls {held}, the case" if len(settings) else "The case"
    for loosen, shed in (True, False), (False, True), (True, True):
        nearest = nearest_point(network, settings, budget, loosen=loosen, shed=shed)
        if nearest is None:
            continue
        point, share = nearest
        loosened = [broken for broken in violations(network, point) if broken.verb]
        changes = _shedding(network, share) + [_change(network, broken) for broken in loosened]
        if not changes:
            miss = f"less than {FEASIBILITY_TOLERANCE:g} per unit"
            return Diagnosis(f"{subject} misses feasibility by {miss} on every limit.")
        preface = "Loosening limits alone gave no operating point. " if shed else ""
        obstacles = _cuts(network, share) + [each for broken in loosened for each in _obstacles(network, broken)]
        return Diagnosis(f"{preface}{subject} has an operating point if {listed(changes)}.", obstacles)
    if budget.expired:
        return Diagnosis("There was no time left to find which limits would have to give.")
    advice = "check the impedances, taps and shunts"
    return Diagnosis(f"Neither looser limits nor less load gave an operating point; {advice}.")


def _stranded_load(network: Network) -> Diagnosis | None:
    buses, generators, root = network.buses, network.generators, island_roots(network)
    supplied = np.isin(root, root[generators.bus[generators.pmax > 0]])
    stranded = ~supplied & (np.bincount(root, buses.demand.real)[root] > FEASIBILITY_TOLERANCE)
    if not stranded.any():
        return None
    load, names = buses.demand.real[stranded].sum() * network.base_mva, _named(network, BUS, buses.id[stranded], 20)
    message = f"{rounded(load)} MW of load is cut off from all generation, at {names}."
    return Diagnosis(message, _cuts(network, stranded.astype(float)))


def _change(network: Network, broken: Violation) -> str:
    amount = f"{'up to' if len(broken.labels) > 1 else 'about'} {broken.amount}"
    return f"{_giving_way(network, broken)} by {amount} at {_named(network, broken.noun, broken.labels)}"


def _giving_way(network: Network, broken: Violation) -> str:
    limit = broken.limit
    if _elements(network, BRANCH) or _elements(network, GENERATOR):
        limit = (_DCLINE_WORDS if broken.noun == DCLINE else _WORDS).get(limit, limit)
    return f"{limit} {broken.verb}"


def _obstacles(network: Network, broken: Violation) -> list[Obstacle]:
    table, change = _TABLES[broken.noun], _giving_way(network, broken)
    return [
        Obstacle(table=table, id=label, change=change, amount=amount, unit=broken.unit)
        for label, amount in zip(broken.labels.tolist(), broken.amounts.tolist(), strict=True)
    ]


def _cuts(network: Network, share: Floats) -> list[Obstacle]:
    """Each in MW, unless the load is purely reactive."""
    shed = share * network.buses.demand
    worst = largest_first(abs(shed))
    cuts = zip(network.buses.id[worst].tolist(), (shed[worst] * network.base_mva).tolist(), strict=True)
    return [
        Obstacle(table="bus", id=bus, change="the load falls", amount=s.real or s.imag, unit="MW" if s.real else "MVAr")
        for bus, s in cuts
    ]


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
    numbers = {
        BUS: network.buses.id,
        GENERATOR: network.generators.row[network.units],
        BRANCH: network.branches.row,
        DCLINE: network.dclines.row,
    }[noun]
    names = [name for name in network.labels(_TABLES[noun], "element") if name]
    return dict(zip(numbers.tolist(), names, strict=True)) if len(names) == len(numbers) else {}


def _shedding(network: Network, share: Floats) -> list[str]:
    shed = share * network.buses.demand
    worst = largest_first(abs(shed))
    if not len(worst):
        return []
    p, q = (rounded(abs(part[worst]).sum() * network.base_mva) for part in (shed.real, shed.imag))
    return [f"about {p} MW and {q} MVAr of load is shed at {_named(network, BUS, network.buses.id[worst])}"]
