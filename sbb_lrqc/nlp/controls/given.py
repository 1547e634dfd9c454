"""The case as given, against which changes save."""

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import at_settings, without_output
from sbb_lrqc.nlp.solve import solve_local
from sbb_lrqc.nlp.starts import flat_start


def given_cost(network: Network, budget: Budget) -> float | None:
    """The local optimum with the case's own settings, allowed or not, and no load shed. None for a plain network."""
    if network.plain:
        return None
    sheds = np.zeros(len(network.generators), bool)
    sheds[network.sheds] = True
    given = without_output(at_settings(network, None), sheds)
    found = solve_local(given, flat_start(given), budget)
    return found.cost if found else None
