"""Where and how to dive. No one plan suits every network, so they are drawn at random."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.checker.couplers import is_coupler
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.controls.dive import Plan
from sbb_lrqc.nlp.controls.gains import gains
from sbb_lrqc.nlp.controls.trials import settings_of
from sbb_lrqc.nlp.solve import Candidate

MOST_SWITCHES = 500  # in one dive, which must decide about one in ten of them
PARTS = 0.15, 0.6  # the least and the greatest share of those in a later dive
PENALTIES = -2.7, -1.3  # the range of log₁₀(penalty / gap) in a later dive


def free_switches(network: Network) -> Ints:
    """Those that a dive may change. It cannot keep to a limit on the changes."""
    controls = network.controls
    switches = controls.of_kind(Kind.SWITCH)
    free = (controls.count[switches] > 1) & ~is_coupler(network)[controls.element[switches]]
    return switches[free & (network.max_changes is None)]


def first_plan(network: Network, known: Candidate) -> Plan:
    switches = _region(network, known, MOST_SWITCHES, np.random.default_rng(0))
    return Plan(switches, settings_of(known)[switches], strictness=1.0, penalty=1e-3 * abs(known.cost), steps=60)


def random_plan(network: Network, known: Candidate, gap: float, rng: np.random.Generator) -> Plan:
    """A part of the network. Half of the plans forget which of its switches are open.

    The penalty follows the gap in cost, since a switch that saves less than the penalty stays as it is.
    """
    size = rng.uniform(*PARTS) * min(len(free_switches(network)), MOST_SWITCHES)
    switches = _region(network, known, int(np.ceil(size)), rng)
    shares = settings_of(known)[switches] if rng.random() < 0.5 else rng.uniform(0.5, 1.0, len(switches))
    strictness, penalty = rng.choice([0.5, 1.0, 1.0]), gap * 10 ** rng.uniform(*PENALTIES)
    return Plan(switches, shares, strictness, penalty, steps=35)


def _region(network: Network, known: Candidate, size: int, rng: np.random.Generator) -> Ints:
    """The switches that are nearest to a random one, if each branch has a random length."""
    switches, branches, buses = free_switches(network), network.branches, len(network.buses)
    ends = np.array([branches.source, branches.target])
    own_ends = ends[:, network.controls.element[switches]]
    centre = rng.choice(len(switches), p=_chances(network, known, switches))
    graph = sparse.csr_array((rng.exponential(size=len(branches)), tuple(ends)), shape=(buses, buses))
    distance = csgraph.dijkstra(graph, directed=False, indices=own_ends[:, centre], min_only=True)
    return np.sort(switches[np.argsort(distance[own_ends].max(axis=0))[:size]])


def _chances(network: Network, known: Candidate, switches: Ints) -> Floats:
    """The open switches have half of the chances. Within each half, those that bear on the cost have more."""
    priced = known.point.prices is not None
    weight = np.sqrt(abs(gains(network, known.point)[switches]).max(axis=1)) if priced else np.zeros(len(switches))
    weight, closed = weight + 1e-9, settings_of(known)[switches].astype(int)
    weight /= np.bincount(closed, weight)[closed]
    return weight / weight.sum()
