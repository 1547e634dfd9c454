"""Networks with controls for tests, made without a reader."""

from dataclasses import replace
from itertools import product

import numpy as np

from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.settings import allowed


def controlled(network, *controls, max_changes=None):
    """Each control is (kind, element, a list of choices or a tuple for a range), in per unit and radians."""
    tap, rows = network.branches.tap, []
    own = {Kind.TAP: abs(tap), Kind.SHIFT: np.angle(tap), Kind.SHUNT: network.buses.shunt.imag}
    width = max(len(values) for *_, values in controls)
    for kind, element, values in controls:
        given, count = own[kind][element] if kind in own else 1.0, len(values) * isinstance(values, list)
        choices = np.r_[sorted(values)[:count], np.full(width - count, max(values))]
        rows.append((kind, element, given, float(min(values)), float(max(values)), count, choices))
    table = Controls(*map(np.array, zip(*rows, strict=True)))
    return replace(network, controls=table, max_changes=max_changes, source={}, editor=None)


def switches(*branches):
    return [(Kind.SWITCH, branch, [0, 1]) for branch in branches]


def units(*generators):
    return [(Kind.UNIT, generator, [0, 1]) for generator in generators]


def every_setting(network):
    """Of a network whose controls are all discrete."""
    controls = network.controls
    choices = (row[:count] for row, count in zip(controls.choices, controls.count, strict=True))
    return [settings for settings in map(np.array, product(*choices)) if allowed(network, settings)]
