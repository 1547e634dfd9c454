"""Time and memory of loading case9241_pegase, and ten copies of it side by side, in each text format.

    python scripts/checks/scaling.py

Each load runs in a fresh process. The RAW and pandapower files have the case's size and topology, not its physics.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from sbb_lrqc import load
from sbb_lrqc.formats.tables.columns import Branch, Bus, Gen

MEASURE = """
import re, sys, time
from sbb_lrqc import load
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
start, before = time.process_time(), peak()
buses = len(load(sys.argv[1]).buses)
print(f"{buses:7,} buses {time.process_time() - start:6.2f} s {peak() - before:6.0f} MB")
"""
Matrices = dict[str, np.ndarray]


def copies(source: Matrices, count: int) -> Matrices:
    numbered = {"bus": [Bus.BUS_I], "gen": [Gen.GEN_BUS], "branch": [Branch.F_BUS, Branch.T_BUS], "gencost": []}
    tiled = {name: np.tile(source[name], (count, 1)) for name in numbered}
    for name, columns in numbered.items():
        tiled[name][:, columns] += 10_000 * np.repeat(np.arange(count), len(source[name]))[:, None]
    return tiled


def lines(template: str, matrix: np.ndarray) -> str:
    return "".join(template.format(*row) + "\n" for row in matrix.tolist())


def row(matrix: np.ndarray) -> str:
    return ", ".join(["{:.8g}"] * matrix.shape[1])


def matlab(case: Matrices) -> str:
    return "mpc.baseMVA = 100;\n" + "".join(f"mpc.{k} = [\n{lines(row(m) + ';', m)}];\n" for k, m in case.items())


def python(case: Matrices) -> str:
    tables = (f"ppc['{k}'] = array([\n{lines('[' + row(m) + '],', m)}])\n" for k, m in case.items())
    return "from numpy import array\nppc = {'baseMVA': 100}\n" + "".join(tables)


def raw(case: Matrices) -> str:
    bus, branch = case["bus"], case["branch"]
    tapped = branch[:, Branch.TAP] != 0
    sections = [
        lines("{0:.0f},'BUS {0:.0f}',{9},{1:.0f},1,1,1,{7},{8},{11},{12},{11},{12}", bus),
        lines("{0:.0f},'1',1,1,1,{2},{3},0,0,0,0,1,1,0", bus),
        lines("{0:.0f},'1',1,{4},{5}", bus),
        lines("{0:.0f},'1',{1},{2},{3},{4},{5},0,100,0,1,0,0,1,1,100,{8},{9},1,1", case["gen"]),
        lines("{0:.0f},{1:.0f},'1',{2},{3},{4},{5},{6},{7},0,0,0,0,1,1,0,1,1", branch[~tapped]),
        lines("{0:.0f},{1:.0f},0,'1',1,1,1,0,0,2,'',1\n{2},{3},100\n{8},0,{9},{5},{6},{7}\n1,0", branch[tapped]),
    ]
    return "0,100,33,0,0,50\n\n\n" + "0\n".join(sections) + "Q\n"


def pandapower(case: Matrices) -> str:
    def frame(matrix: np.ndarray, index: list[int], **columns: int) -> dict[str, str]:
        saved = {"columns": list(columns), "index": index, "data": matrix[:, list(columns.values())].tolist()}
        return {"_class": "DataFrame", "_object": json.dumps(saved)}

    def table(matrix: np.ndarray, **columns: int) -> dict[str, str]:
        return frame(matrix, list(range(len(matrix))), **columns)

    bus, gen, cost = case["bus"], case["gen"], np.array([["gen", k, 10.0] for k in range(len(case["gen"]))], object)
    tables = {
        "bus": frame(bus, bus[:, 0].astype(int).tolist(), name=0, vn_kv=9, max_vm_pu=11, min_vm_pu=12),
        "load": table(bus, bus=0, p_mw=2, q_mvar=3),
        "shunt": table(bus, bus=0, p_mw=4, q_mvar=5),
        "ext_grid": table(bus[bus[:, Bus.BUS_TYPE] == 3], bus=0),
        "gen": table(gen, bus=0, p_mw=1, max_q_mvar=3, min_q_mvar=4, vm_pu=5, max_p_mw=8, min_p_mw=9),
        "line": table(case["branch"], from_bus=0, to_bus=1, r_ohm_per_km=2, x_ohm_per_km=3, max_i_ka=5, length_km=10),
        "poly_cost": table(cost, et=0, element=1, cp1_eur_per_mw=2),
    }
    return json.dumps({"_class": "pandapowerNet", "_object": tables | {"sn_mva": 100, "f_hz": 50}})


def main() -> None:
    source = dict(load("case9241_pegase").source)
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in ((".m", matlab), (".py", python), (".raw", raw), (".json", pandapower)):
            for count in (1, 10):
                path = Path(folder, f"case{suffix}")
                path.write_text(write(copies(source, count)))
                print(f"{write.__name__:11}{path.stat().st_size / 2**20:5.1f} MB of text,", end=" ", flush=True)
                subprocess.run([sys.executable, "-c", MEASURE, path], check=True)


if __name__ == "__main__":
    main()
