"""Ipopt from many starts."""

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.local.solve import Candidate, solve_local
from sbb_lrqc.local.starts import flat_start, random_start
from sbb_lrqc.network.model import Network


def multistart(network: Network, starts: int, seed: int, budget: Budget) -> list[Candidate | None]:
    """The outcome of the flat start, then of each random one. The list ends early if time runs out."""
    rng = np.random.default_rng(seed)
    outcomes: list[Candidate | None] = []
    while len(outcomes) < starts and not budget.expired:
        start = random_start(network, rng) if outcomes else flat_start(network)
        outcomes.append(solve_local(network, start, budget))
    return outcomes
