"""One door for every kind of case."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sbb_lrqc.formats.build import build_network
from sbb_lrqc.formats.case import Case
from sbb_lrqc.formats.names import find_case, short_name
from sbb_lrqc.formats.unmodelled import ignore_names
from sbb_lrqc.network.model import Network


def load(case: Any, *, ignore: Iterable[str] = ()) -> Network:
    """Read a case from a path, a name or a PYPOWER-style dict. A Network passes through."""
    if isinstance(case, Network):
        return case
    if isinstance(case, Mapping):
        fields = {k: np.array(case[k], float) for k in ("bus", "gen", "branch", "gencost") if k in case}
        read = Case(case.get("name", "case"), "the case dict", fields | {"baseMVA": float(case["baseMVA"])})
    else:
        path = find_case(os.fspath(case))
        text = re.sub("%.*", "", path.read_text(encoding="latin-1"))
        matrices = re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.S)
        fields = {k: np.loadtxt(v.replace(";", "").splitlines(), ndmin=2) for k, v in matrices}
        base = float(re.findall(r"mpc\.baseMVA = (.*);", text)[0])
        read = Case(short_name(path.stem), str(path), fields | {"baseMVA": base})
    return build_network(read, ignore_names(ignore))
