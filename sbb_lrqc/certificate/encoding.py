"""The records of a certificate, as `checker.records` reads them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.lagrangian import Step
from sbb_lrqc.checker.records import Record
from sbb_lrqc.network.point import OperatingPoint


def header_record(grid: Grid, claim: float, point: OperatingPoint | None) -> Record:
    (i, j), loops = grid.pairs, grid.loops.tocoo()
    shape = _arrays(pair_i=i, pair_j=j, loop=loops.row, loop_pair=loops.col, loop_sign=loops.data.astype(int))
    found = point and _arrays(vm=point.vm, va=point.va, pg=point.pg, qg=point.qg)
    about = {"network": grid.network.hash, "early_loops": grid.early_loops}
    return {"kind": "header", "claim": claim, "point": found, **about, **shape}


def step_record(step: Step) -> Record:
    own = _arrays(rows=step.multipliers.rows, values=step.multipliers.values, costed=step.costed)
    shared = _arrays(shared_rows=step.shared.rows, shared_values=step.shared.values)
    return {"kind": "bound", **own, **shared, **_arrays(**vars(step.cuts))}


def _arrays(**arrays: NDArray[Any]) -> Record:
    types = {name: f"<f{values.itemsize}" if values.dtype.kind == "f" else "<i4" for name, values in arrays.items()}
    return {name: [types[name], np.asarray(values, types[name]).tobytes()] for name, values in arrays.items()}
