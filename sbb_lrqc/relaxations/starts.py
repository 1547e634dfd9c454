"""Where a low-rank solve starts."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.conic.engines.low_rank import used_columns, with_spare_columns
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.relaxations.constraints.cones import gram_of
from sbb_lrqc.relaxations.lifted import Lifted


def cold_start(m: Lifted, point: OperatingPoint, cost: float) -> Iterate:
    """From any voltages and outputs, feasible or not. `cost` is a typical one: per bus, it is the unit of the duals."""
    point = m.region.stage.lifted(point)
    gram, outputs = gram_of(m), np.clip(point.outputs, *m.limits)
    x = np.zeros(m.shared)
    x[m.outputs.columns[:, 0]] = outputs
    x[m.square.columns[:, 0]] = (outputs[m.squared] / m.size) ** 2
    x[m.piecewise.columns[:, 0]] = m.network.segments.heights(outputs) / m.height
    products = np.r_[m.w.columns, m.drop.columns, m.cross.columns].ravel()
    x[products] = gram.values(point.voltage[:, None])[: len(products)]
    through = _coupler_flows(m, point)
    x[m.through.columns] = np.c_[through.real, through.imag]
    return Iterate(with_spare_columns(gram, point.voltage[:, None]), _with_polar(m, x), unit=cost / m.box.buses)


def with_polar_variables(m: Lifted, earlier: Iterate) -> Iterate:
    """An earlier relaxation may have had no use for V and θ, and left them unset."""
    angles = earlier.x[m.va.columns[:, 0]]
    return earlier if np.isfinite(angles).all() else replace(earlier, x=_with_polar(m, earlier.x))


def lean(m: Lifted, earlier: Iterate) -> Iterate:
    """Without the columns that it does not use, which halves the work at rank 2. A second one stays, or comes."""
    return replace(earlier, factor=with_spare_columns(gram_of(m), used_columns(earlier.factor), rank=2))


def _coupler_flows(m: Lifted, point: OperatingPoint) -> Complexes:
    branches, at = m.network.branches, m.couplers.branch
    behind_tap = point.voltage[branches.source[at]] / branches.tap[at]
    current = (behind_tap - point.voltage[branches.target[at]]) / branches.impedance[at]
    return behind_tap * current.conj()


def _with_polar(m: Lifted, x: Floats) -> Floats:
    """With the magnitudes and angles that its products have."""
    x, position = x.copy(), m.position(np.nan_to_num(x))
    theta = position[m.box.axes.span(THETA)][: len(m.theta)]
    x[m.vm.columns[:, 0]] = position[m.box.axes.span(VM)]
    x[m.theta.columns[:, 0]] = theta
    x[m.va.columns[:, 0]] = m.layout.graph.forest.paths @ theta
    return x
