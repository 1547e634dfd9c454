"""The records of a certificate, as `checker.records` reads them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.records import Record
from sbb_lrqc.checker.steps import Step
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.network.stages.stage import Stage


def header_record(grid: Grid, claim: float, point: OperatingPoint | None) -> Record:
    i, j = grid.pairs
    steps = grid.loops.tocoo()
    return {
        "kind": "header",
        "claim": claim,
        "point": point and _point(grid.stage.frame.network, point),
        "network": grid.stage.frame.network.hash,
        "early_loops": grid.early_loops,
        **_arrays(pair_i=i, pair_j=j),
        **_arrays(loop=steps.row, loop_pair=steps.col, loop_sign=steps.data.astype(int)),
    }


def step_record(step: Step, stage: Stage) -> Record:
    own, shared, cuts = step.multipliers, step.shared, step.cuts
    return {
        "kind": "bound",
        **_arrays(rows=own.rows, values=own.values, costed=step.costed),
        **_arrays(shared_rows=shared.rows, shared_values=shared.values),
        **_arrays(lagrangian=cuts.lagrangian, coordinate=cuts.coordinate, side=cuts.side, limit=cuts.limit),
        **(_arrays(first=stage.first, last=stage.last) if len(stage.first) else {}),
    }


def _point(network: Network, point: OperatingPoint) -> Record:
    record = _arrays(vm=point.vm, va=point.va, pg=point.pg, qg=point.qg)
    if len(network.controls):
        record |= _arrays(settings=network.controls.given if point.settings is None else point.settings)
    return record


def _arrays(**arrays: NDArray[Any]) -> Record:
    return {name: _array(values) for name, values in arrays.items()}


def _array(values: NDArray[Any]) -> list[str | bytes]:
    """Its type and its bytes. Floats keep their precision, and all else becomes 32-bit whole numbers."""
    kind = f"<f{values.itemsize}" if values.dtype.kind == "f" else "<i4"
    return [kind, np.asarray(values, kind).tobytes()]
