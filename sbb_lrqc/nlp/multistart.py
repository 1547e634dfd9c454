"""Ipopt from many starts."""

from collections.abc import Iterator

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.solve import Candidate, solve_local
from sbb_lrqc.nlp.starts import flat_start, random_start


def multistart(network: Network, starts: int, seed: int, budget: Budget) -> Iterator[Candidate | None]:
    """The outcome of the flat start, then of each random one. They end early if time runs out."""
    rng = np.random.default_rng(seed)
    for tried in range(starts):
        if budget.expired:
            return
        yield solve_local(network, random_start(network, rng) if tried else flat_start(network), budget)
