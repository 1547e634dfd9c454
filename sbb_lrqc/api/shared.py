"""The steps that several functions share."""

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.built import WITHOUT_NATIVE, native_is_built
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, angle_limits
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.nlp.solve import Candidate, solve_local
from sbb_lrqc.nlp.starts import flat_start
from sbb_lrqc.relaxations.limits import output_limits
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.results.changes import changed_network, outcome

log = logging.getLogger(__name__)

FilePath = str | os.PathLike[str]
CaseLike = Network | FilePath | Mapping[str, Any]


def boundable(case: CaseLike) -> Network:
    """The network, once it is known to have what every relaxation needs: a box, and finite outputs."""
    network = load(case)
    output_limits(network)
    lower, upper = angle_limits(network)
    if (lower > upper).any():
        rows = ", ".join(map(str, network.branches.row[lower > upper][:4]))
        raise InputError(f"{network.name}: no angle difference meets the limits of all of branch rows {rows}")
    return network


def relaxation_of(given: Mapping[str, Any]) -> RelaxationOptions:
    if given["engine"] is None and not native_is_built():
        log.warning(WITHOUT_NATIVE)
    names = (field.name for field in fields(RelaxationOptions))
    return RelaxationOptions(**{name: given[name] for name in names if given.get(name) is not None})


def allowed_seconds(time_limit: float | None) -> float:
    return math.inf if time_limit is None else time_limit


def given_cost(network: Network, budget: Budget) -> float | None:
    """What the changes are measured against: a local optimum of the case without its controls or any shedding."""
    if network.plain:
        return None
    unchanged = changed_network(network, ()) if network.editor else at_settings(network, None)
    found = solve_local(unchanged, flat_start(unchanged), budget)
    return found.cost if found else None


def case_fields(network: Network, best: Candidate | None) -> dict[str, Any]:
    return {
        "case": network.name,
        "objective": network.objective,
        "assumptions": network.assumptions,
        "network": network,
        "network_hash": network.hash,
        "upper_bound": best and best.cost,
        **point_fields(network, best.point if best else None),
    }


def point_fields(network: Network, point: OperatingPoint | None) -> dict[str, Any]:
    solution, changes = (None, []) if point is None else outcome(network, point)
    return {"solution": solution, "changes": changes}
