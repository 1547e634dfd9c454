"""The settings that a relaxed solution has, and how far each is from one that is allowed."""

from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.coordinates import RATIO, THETA
from sbb_lrqc.relaxations.lifted import Lifted


class RelaxedSettings(NamedTuple):
    values: Floats
    errors: Floats  # about the power, per unit, by which each misses its nearest choice
    islands: Ints  # as `Stage.switch_islands`


def relaxed_settings(m: Lifted, x: Floats) -> RelaxedSettings:
    stage = m.region.stage
    frame, controls = stage.frame, stage.frame.controls
    if not len(controls):
        return RelaxedSettings(np.zeros(0), np.zeros(0), np.zeros((2, 0), dtype=int))
    values, power = stage.settings[0].copy(), np.zeros(len(controls))  # the power that a unit of each setting moves
    branches, position = frame.network.branches, m.position(x)

    for kind, family in ((Kind.TAP, RATIO), (Kind.SHIFT, THETA)):
        at = stage.undecided(kind)
        branch = controls.element[at]
        link = m.layout.edges.between(branches.source[branch], frame.inner_bus(branch)) - 1
        seen = position[m.box.axes.index(family, link)]
        values[at] = 1 / np.tan(seen) if kind is Kind.TAP else seen
        power[at] = np.isin(branch, stage.linked) / abs(branches.impedance[branch])

    at = stage.undecided(Kind.SHUNT)
    values[at] = m.qg[stage.shunt_generators].value(x) / np.maximum(m.w[controls.element[at]].value(x), 1e-9)
    power[at] = 1.0

    at = stage.undecided(Kind.SWITCH, Kind.UNIT)
    values[at] = m.setting[at].value(x)
    at = stage.undecided(Kind.UNIT)
    power[at] = abs(np.array(m.limits)).max(axis=0).reshape(2, -1).sum(axis=0)[controls.element[at]]

    values = np.clip(values, *stage.settings)
    errors = abs(values - controls.nearest(values)) * power
    errors[stage.switches.control] = _switch_errors(m, x)
    return RelaxedSettings(values, errors, stage.switch_islands)


def _switch_errors(m: Lifted, x: Floats) -> Floats:
    """Whatever its setting, an undecided switch's flow is free. It should be what the voltages drive, or 0."""
    _, branches, generators = m.region.stage.switches
    i, j = branches.source, branches.target
    yff, yft, _, _ = branches.admittances
    flow = -(m.pg + 1j * m.qg)[generators[: len(i)]].value(x)
    driven = yff.conj() * m.w[i].value(x) + yft.conj() * m.entry(i, j).value(x)
    return np.minimum(abs(flow), abs(flow - driven))
