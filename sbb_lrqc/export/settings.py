"""The controls of an AC model: their variables, and what they do to branches and generators."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import with_settings

NAMES = {Kind.TAP: "tap", Kind.SHIFT: "shift", Kind.SHUNT: "bs", Kind.SWITCH: "closed", Kind.UNIT: "running"}
ON_OR_OFF = (Kind.SWITCH, Kind.UNIT)


class Settings:
    """Adds `tap`, `shift`, `bs`, `closed` and `running` to `m`, each for the elements that have that control.

    A control in steps has a binary for each choice, as `tap_choice[row, k]`. Any function of it is linear in those.
    """

    def __init__(self, m: Any, network: Network) -> None:
        self._network, controls = network, network.controls
        self._variables: dict[tuple[Kind, Any], Any] = {}
        self._choices: dict[tuple[Kind, Any], dict[float, Any]] = {}  # for each value, what is 1 if it is chosen
        kept = []
        for kind in map(Kind, np.unique(controls.kind)):
            kept += self._declare(m, kind)
        if kept and network.max_changes is not None:
            m.changes = pyo.Var(bounds=(0, network.max_changes), initialize=0)
            m.change_count = pyo.Constraint(expr=m.changes == len(kept) - sum(kept))

    @property
    def neutral(self) -> Network:
        """With each free tap at 1, and each free shift and shunt at 0: the variables supply those."""
        kind = self._network.controls.kind
        return with_settings(self._network, 1.0 - np.isin(kind, [Kind.SHIFT, Kind.SHUNT])).network

    @property
    def stiffest(self) -> Network:
        """With each tap at its lowest, where its branch has the greatest admittances."""
        return with_settings(self._network, self._network.controls.lower).network

    def of(self, kind: Kind, label: Any, absent: float | None = None) -> Any:
        return self._variables.get((kind, label), absent)

    def seen_by(self, row: int, at_from: bool, w: Any, c: Any, s: Any) -> tuple[Any, Any, Any]:
        """An end's w and c + js, with V_from / (tap · e^{j shift}) for V_from. All are 0 if the branch is open."""
        if (Kind.SHIFT, row) in self._variables:
            cos, sin = (self._function(Kind.SHIFT, row, function) for function in (pyo.cos, pyo.sin))
            sin = sin if at_from else -sin
            c, s = c * cos + s * sin, s * cos - c * sin
        if (Kind.TAP, row) in self._variables:
            inverse = self._function(Kind.TAP, row, lambda tap: 1 / tap)
            c, s = c * inverse, s * inverse
            w = w * self._function(Kind.TAP, row, lambda tap: tap**-2) if at_from else w
        closed = self.of(Kind.SWITCH, row)
        return (w, c, s) if closed is None else (closed * w, closed * c, closed * s)

    def _function(self, kind: Kind, label: int, function: Callable[[Any], Any]) -> Any:
        if choices := self._choices.get((kind, label)):
            return sum(function(value) * chosen for value, chosen in choices.items())
        return function(self._variables[kind, label])

    def _declare(self, m: Any, kind: Kind) -> list[Any]:
        """For each discrete control of this kind, it returns what is 1 if that stays as given."""
        network, name = self._network, NAMES[kind]
        own = network.controls.where(network.controls.of_kind(kind))
        table = {Kind.SHUNT: network.buses.id, Kind.UNIT: network.generators.row}.get(kind, network.branches.row)
        labels, start = table[own.element].tolist(), own.nearest(own.given).tolist()
        variable = pyo.Var(
            labels,
            within=pyo.Binary if kind in ON_OR_OFF else pyo.Reals,
            bounds=dict(zip(labels, zip(own.lower.tolist(), own.upper.tolist(), strict=True), strict=True)),
            initialize=dict(zip(labels, start, strict=True)),
        )
        m.add_component(name, variable)
        self._variables |= {(kind, label): variable[label] for label in labels}
        given = dict(zip(labels, own.given.tolist(), strict=True))
        if kind in ON_OR_OFF:
            return [variable[label] if given[label] else 1 - variable[label] for label in labels]

        steps = {labels[k]: own.choices[k, : own.count[k]].tolist() for k in np.flatnonzero(own.discrete)}
        first = {(at, k): int(value == variable[at].value) for at in steps for k, value in enumerate(steps[at])}
        choice = pyo.Var(list(first), within=pyo.Binary, initialize=first)
        one, link = pyo.Constraint(list(steps)), pyo.Constraint(list(steps))
        for suffix, component in ("choice", choice), ("one_choice", one), ("link", link):
            m.add_component(f"{name}_{suffix}", component)
        for label, values in steps.items():
            chosen = self._choices[kind, label] = {value: choice[label, k] for k, value in enumerate(values)}
            one[label] = sum(chosen.values()) == 1
            link[label] = variable[label] == self._function(kind, label, lambda value: value)
        return [self._choices[kind, label].get(given[label], 0) for label in steps]


def commit(m: Any) -> None:
    """A generator's limits become rows, scaled by whether it is `running`."""
    m.commitment = pyo.ConstraintList()
    for g, running in m.running.items():
        for output, lower, upper in (m.pg[g], m.pmin[g], m.pmax[g]), (m.qg[g], m.qmin[g], m.qmax[g]):
            if lower.value > -np.inf:
                output.setlb(None)
                m.commitment.add(output >= lower * running)
            if upper.value < np.inf:
                output.setub(None)
                m.commitment.add(output <= upper * running)
            if upper.value - lower.value == np.inf:
                m.commitment.add(output * (1 - running) == 0)
