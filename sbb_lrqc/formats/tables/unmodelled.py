"""Data that would change the problem and that the solver does not model: refused unless knowingly ignored."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import Case, one_line
from sbb_lrqc.network.violations import listed


@dataclass(frozen=True)
class Feature:
    description: str
    fields: tuple[str, ...]
    status: int | None = None  # the column, from 0, in which a 0 takes a row out of service
    modelled: str = ""  # the field in which the solver does take it, unless told to ignore it


# By the name that `ignore` takes. The fields are those of MATPOWER, PowerModels and pandapower's converter.
FEATURES = {
    "dcline": Feature("DC lines", ("dcline",), status=2, modelled="dcline"),
    "dcgrid": Feature(
        "a DC grid",
        (
            *("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"),
            *("bus_dc", "branch_dc", "line_dc", "vsc", "vsc_dc", "multi_terminal_dc"),
        ),
    ),
    "storage": Feature("storage", ("storage",), status=16),
    "switch": Feature("switches", ("switch", "substation"), status=7),
    "facts": Feature("FACTS devices", ("svc", "tcsc", "ssc", "facts")),
    "constraints": Feature("user constraints", ("A", "user_constraints")),
    "usercosts": Feature("user costs", ("N", "H", "Cw")),
    "userfcn": Feature("user callback functions", ("userfcn",)),
    "reserves": Feature("reserve requirements", ("reserves",)),
    "interfaces": Feature("interface flow limits", ("if",)),
    "softlims": Feature("soft limits", ("softlims",)),
    "currents": Feature("current limits", ("branch_currents",), modelled="branch_current"),
    "expansion": Feature("candidate branches", ("ne_branch",)),
    "threephase": Feature("three-phase elements", ("bus3p", "line3p", "load3p", "gen3p", "xfmr3p", "buslink")),
    "ziploads": Feature("voltage-dependent loads", ("zip_loads",)),
    "branchshunts": Feature(
        "the share of shunt conductance and unequal charging in rated flows",
        ("branch_shunts",),
        modelled="branch_end_shunt",
    ),
    "asymmetry": Feature("impedances that differ by direction", ("branch_r_asym", "branch_x_asym")),
    "machines": Feature("induction machines", ("induction_machine",)),
    "devices": Feature("elements of an unknown kind", ("gne", "unknown_table")),
    "characteristics": Feature("characteristic curves", ("q_capability_curve", "tap_dependent_impedance")),
}
IGNORABLE = (*FEATURES, "costs", "all")


def ignore_names(ignore: str | Iterable[str]) -> frozenset[str]:
    names = frozenset([ignore] if isinstance(ignore, str) else ignore)
    if unknown := sorted(one_line(name) for name in names.difference(IGNORABLE)):
        raise InputError(f"cannot ignore '{unknown[0]}'; choose from {', '.join(IGNORABLE)}")
    return names


def is_ignored(name: str, ignore: Collection[str]) -> bool:
    return name in ignore or "all" in ignore


def screen(case: Case, ignore: Collection[str]) -> dict[str, str]:
    """What the case holds and the network will lack, described, by name. Fails on any that is not in `ignore`."""
    # A converter lists under "unmodelled" what it has already left out.
    given = case.fields.get("unmodelled")
    left_out = given if isinstance(given, Mapping) else {}
    ignored: dict[str, str] = {}
    refused: dict[str, list[str]] = {}
    for name, feature in FEATURES.items():
        lacking = [
            field
            for field in feature.fields
            if in_use(left_out.get(field))
            or (field != feature.modelled and in_use(case.fields.get(field), feature.status))
        ]
        if is_ignored(name, ignore):
            if lacking or in_use(case.fields.get(feature.modelled), feature.status):
                ignored[name] = f"{feature.description} ({', '.join(lacking) or feature.modelled})"
        elif lacking:
            refused[name] = lacking
    if refused:
        _refuse(case, refused, left_out)
    return ignored


def _refuse(case: Case, refused: Mapping[str, list[str]], left_out: Mapping[str, Any]) -> NoReturn:
    """Names every kind at once, so that one more run is enough. The line is that of the first."""

    def with_example(field: str) -> str:
        elements = left_out.get(field)
        return f"{field}: {one_line(elements[0], 60)}" if isinstance(elements, list) and elements else field

    kinds = [f"{FEATURES[name].description} ({', '.join(map(with_example, refused[name]))})" for name in refused]
    flags = " ".join(f"--ignore {name}" for name in refused)
    first = next(iter(refused.values()))[0]
    case.fail(f"the case has {listed(kinds)}, which the solver does not model; to go without, use {flags}", first)


def in_use(value: Any, status: int | None = None) -> bool:
    if isinstance(value, np.ndarray) and value.ndim == 2 and status is not None and value.shape[1] > status:
        return bool((value[:, status] != 0).any())
    if isinstance(value, Mapping | list | tuple | str):
        return len(value) > 0
    return value is not None and 0 not in getattr(value, "shape", ())
