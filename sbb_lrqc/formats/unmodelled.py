"""Data that would change the problem and that the solver does not model: refused unless knowingly ignored."""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.case import Case, one_line

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Feature:
    description: str
    fields: tuple[str, ...]
    status: int | None = None  # the column, from 0, in which a 0 takes a row out of service


# By the name that `ignore` takes. The fields are those of MATPOWER, PowerModels and pandapower's converter.
FEATURES = {
    "dcline": Feature("DC lines", ("dcline",), status=2),
    "dcgrid": Feature(
        "a DC grid",
        ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch", "bus_dc", "branch_dc", "vsc"),
    ),
    "storage": Feature("storage", ("storage",), status=16),
    "switch": Feature("switches", ("switch",), status=7),
    "facts": Feature("FACTS devices", ("svc", "tcsc", "ssc")),
    "constraints": Feature("user constraints", ("A", "user_constraints")),
    "usercosts": Feature("user costs", ("N", "H", "Cw")),
    "userfcn": Feature("user callback functions", ("userfcn",)),
    "reserves": Feature("reserve requirements", ("reserves",)),
    "interfaces": Feature("interface flow limits", ("if",)),
    "softlims": Feature("soft limits", ("softlims",)),
    "currents": Feature("current limits", ("branch_currents",)),
    "expansion": Feature("candidate branches", ("ne_branch",)),
    "threephase": Feature("three-phase elements", ("bus3p", "line3p", "load3p", "gen3p", "xfmr3p", "buslink")),
    "ziploads": Feature("voltage-dependent loads", ("zip_loads",)),
    "branchshunts": Feature("rated branches with shunt conductance or unequal charging", ("branch_shunts",)),
    "asymmetry": Feature("impedances that differ by direction", ("branch_r_asym", "branch_x_asym")),
}
IGNORABLE = (*FEATURES, "costs", "all")


def ignore_names(ignore: str | Iterable[str]) -> frozenset[str]:
    names = frozenset([ignore] if isinstance(ignore, str) else ignore)
    if unknown := sorted(one_line(name) for name in names.difference(IGNORABLE)):
        raise InputError(f"cannot ignore '{unknown[0]}'; choose from {', '.join(IGNORABLE)}")
    return names


def screen(case: Case, ignore: Collection[str]) -> tuple[str, ...]:
    """The names of what the case holds and the network will lack. Fails on any that is not in `ignore`."""
    # A converter lists under "unmodelled" what it has already left out.
    listed = case.fields.get("unmodelled")
    fields, ignored = {**case.fields, **(listed if isinstance(listed, Mapping) else {})}, []
    for name, feature in FEATURES.items():
        held = [field for field in feature.fields if _in_use(fields.get(field), feature.status)]
        if not held:
            continue
        what = f"{feature.description} ({held[0]})"
        if name not in ignore and "all" not in ignore:
            cause = f"the case has {what}, which the solver does not model; to go without, use --ignore {name}"
            case.fail(cause, held[0])
        log.warning("%s: ignoring %s", case.origin, what)
        ignored.append(name)

    # "all" forgives missing costs, but only "costs" discards those that are there.
    missing = _in_use(case.fields.get("gen")) and not _in_use(case.fields.get("gencost"))
    if "costs" in ignore or (missing and "all" in ignore):
        log.warning("%s: ignoring costs; every operating point costs 0", case.origin)
        ignored.append("costs")
    elif missing:
        case.fail("the case has no costs (gencost); to look for any feasible point, use --ignore costs")
    return tuple(ignored)


def _in_use(value: Any, status: int | None = None) -> bool:
    if isinstance(value, np.ndarray) and value.ndim == 2 and status is not None and value.shape[1] > status:
        return bool((value[:, status] != 0).any())
    if isinstance(value, Mapping | list | tuple | str):
        return len(value) > 0
    return value is not None and 0 not in getattr(value, "shape", ())
