"""Other starts for the local search over switches. From the case as given, it always ends in the same few places."""

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import branch_flows
from sbb_lrqc.network.settings import with_settings
from sbb_lrqc.network.topology import island_labels
from sbb_lrqc.nlp.controls.slack import repaired
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.controls.trials import settings_of
from sbb_lrqc.nlp.solve import Candidate

OPENED = 0.15  # of the switches. Our best settings for congested cases have 11% to 20% open


def shaken(network: Network, best: Candidate, rng: np.random.Generator, budget: Budget) -> Candidate | None:
    """A point with a random set of the lightly loaded switches open, and half of the best point's open ones."""
    controls, settings = network.controls, settings_of(best).copy()
    switches = controls.of_kind(Kind.SWITCH)
    whole = with_settings(network, settings).network
    flow = abs(branch_flows(whole, best.point)[0])[controls.element[switches]]
    stays_open = (settings[switches] == 0) & (rng.random(len(switches)) < 0.5)
    reluctance = np.where(stays_open, 0.0, flow * rng.exponential(size=len(switches)))

    settings[switches] = 1.0
    islands = _islands(network, settings)
    for control in switches[np.argsort(reluctance)[: int(np.ceil(OPENED * len(switches)))]]:
        settings[control] = 0.0
        settings[control] = float(_islands(network, settings) > islands)  # closed again if it cuts buses off
    return solve_at(network, settings, best.point, budget) or repaired(network, settings, best.point, budget)


def _islands(network: Network, settings: Floats) -> int:
    branches = network.branches.where(with_settings(network, settings).closed)
    return int(island_labels(len(network.buses), branches.source, branches.target).max())
