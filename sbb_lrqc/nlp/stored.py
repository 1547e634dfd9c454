"""An operating point as a checkpoint's JSON holds it."""

from typing import Any

import numpy as np

from sbb_lrqc.network.model import Network
from sbb_lrqc.network.multipliers import Multipliers
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, cost, max_violation
from sbb_lrqc.nlp.solve import Candidate

_ARRAYS = ("vm", "va", "pg", "qg")


def point_fields(point: OperatingPoint) -> dict[str, Any]:
    prices = None if point.prices is None else np.nan_to_num(np.c_[point.prices.real, point.prices.imag]).tolist()
    mu = point.multipliers and {name: np.nan_to_num(each).tolist() for name, each in vars(point.multipliers).items()}
    arrays = {name: getattr(point, name).tolist() for name in _ARRAYS}
    if point.settings is not None:
        arrays["settings"] = point.settings.tolist()
    return arrays | {"prices": prices, "multipliers": mu}


def rechecked(network: Network, fields: dict[str, Any]) -> Candidate:
    """The stored point counts only if it passes the same check as a new one. Otherwise this is a ValueError."""
    vm, va, pg, qg = (np.array(fields[name], dtype=float) for name in _ARRAYS)
    prices = fields["prices"] and np.array(fields["prices"], dtype=float) @ np.array([1, 1j])
    stored = fields.get("multipliers")  # the search's format 1 has none
    multipliers = Multipliers(**{name: np.array(mu, dtype=float) for name, mu in stored.items()}) if stored else None
    settings = np.array(fields["settings"], dtype=float) if "settings" in fields else None
    point = OperatingPoint(vm, va, pg, qg, prices, multipliers, settings)
    if (violation := max_violation(network, point)) > FEASIBILITY_TOLERANCE:
        raise ValueError("its operating point is not feasible")
    return Candidate(point, cost(network, point), violation)
