"""Ipopt from many starts."""

from collections.abc import Iterator

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.solve import Candidate, settings_near, solve_local
from sbb_lrqc.nlp.starts import flat_start, random_start


def multistart(network: Network, starts: int, seed: int, budget: Budget) -> Iterator[Candidate | None]:
    """The outcome of the flat start, then of each random one. They end early if time runs out.

    Discrete controls stay as near to the case's own settings as they may.
    """
    rng, settings = np.random.default_rng(seed), settings_near(network)
    plain = at_settings(network, settings)
    for tried in range(starts):
        if budget.expired:
            return
        start = random_start(plain, rng) if tried else flat_start(plain)
        yield solve_at(network, settings, start, budget) if len(settings) else solve_local(network, start, budget)
