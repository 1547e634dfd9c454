"""Seeded damage to case files, shared by the tests and by scripts/checks/fuzz.py."""

import json
import re

import pandapower

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from tests.cases import THREE_BUS
from tests.formats import test_pandapower, test_psse, test_psse_substations, test_pypower, test_sources

_TOKEN = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?|\w+|\s+|.")
_NUMBERS = ["0", "-1", "1", "2", "3", "4", "0.5", "1e-300", "1e29", "-1e29", "1e308", "1e999", "9" * 400, "9" * 5000]
_WORDS = ["", "nan", "NaN", "null", "true", "None", "Q", "[]", "{}", "[[1]]", *"'\",;:/#%()[]{}=*\\\n é"]


def damaged(text, rng):
    """One to three changes. Most keep the syntax, so that they reach the checks behind it."""
    for _ in range(rng.randint(1, 3)):
        kind = rng.random()
        parts = _TOKEN.findall(text) if kind < 0.85 else text.splitlines(keepends=True)
        if not parts:
            break
        at = rng.randrange(len(parts))
        if kind < 0.6:
            at = rng.choice([k for k, part in enumerate(parts) if part[-1].isdigit() or part == "null"] or [at])
            parts[at] = rng.choice(_NUMBERS if kind < 0.5 else _WORDS[:10])
        elif kind < 0.75:
            parts[at] = rng.choice(_WORDS)
        else:
            parts[at : at + 1] = rng.choice([[], [parts[at]] * 2, [rng.choice(parts)]])
        text = "".join(parts)
    return text


def is_refused(path):
    """False if the file loads. A refusal must be one line that names the file, and any other fault is raised."""
    try:
        load(path)
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error), error
        return True
    return False


def samples():
    """A valid file of each text format, with most of what its reader knows."""
    net = test_pandapower.every_element()
    pandapower.create_dcline(net, 9, 12, 1, 2, 0.1, 1, 1, max_p_mw=3)
    pandapower.create_poly_cost(net, 0, "ext_grid", 30)
    pandapower.create_pwl_cost(net, 0, "dcline", [[0, 1, 2], [1, 3, 4]])
    used = [kind for kind, table in net.items() if hasattr(table, "columns") and len(table)]
    tables = {kind: {"_class": "DataFrame", "_object": net[kind].to_json(orient="split")} for kind in used}
    saved = {"_class": "pandapowerNet", "_object": tables | {"sn_mva": 10, "f_hz": 50}}
    three = "1,2,3,'1',2,3,2,9,0.01\n9,0.3,100,9,0.25,50,9,0.1,25\n231,0,0,70\n110\n19,0,-30,10\n2,3,0,'T'"
    raw = test_psse.whole(35, dc="'LINK',1,10,50,500\n1,1,90,5\n2,1,90,15", gne="'G','M',1,2,1,0,0\n0,1\n0")
    edits = 'from numpy import ones; ppc["bus"][1:, [2, 3]] *= 2**0.5 + ones((2, 1))'
    return {
        "case.m": THREE_BUS + "mpc.bus(2:end, [3 4]) = sqrt(2) * mpc.bus(2:end, 3:4);",
        "case.py": test_pypower.CASE.replace("# more", edits),
        "case.raw": raw.replace("2,3,0,'T'", three),
        "substations.raw": test_psse_substations.case(substation=test_psse_substations.station((4, 5), opened=(7,))),
        "powermodels.json": json.dumps(test_sources.powermodels(), indent=1),
        "pandapower.json": json.dumps(saved, indent=1),
    }
