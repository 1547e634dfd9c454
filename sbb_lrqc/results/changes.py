"""What a point of a network with controls changes in the case, and the same point in the case that is so changed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.formats.tables.build import plain_network
from sbb_lrqc.formats.tables.ranges import TARGETS
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, max_violation
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.network.topology import island_roots
from sbb_lrqc.results.solution import Solution

SMALLEST_CUT = 1e-7  # per unit: an interior-point solution stops just short of cutting nothing, or everything
_OF_GENERATORS = "pmin", "pmax", "qmin", "qmax"


class Change(TypedDict):
    """In the names and units of `edit`."""

    table: str
    id: int
    field: str
    before: float | bool
    after: float | bool


def outcome(network: Network, point: OperatingPoint) -> tuple[Solution, list[Change]]:
    """The changes that a point makes, and its solution in the plain case that has them."""
    if network.plain:
        return Solution.of(network, point), []
    changes = _of_settings(network, point.settings) + _of_load(network, point)
    # A network that no reader made has no case to edit.
    plain = changed_network(network, changes) if network.editor else at_settings(network, point.settings)
    return Solution.of(plain, _moved(point, network, plain)), changes


def changed_network(network: Network, changes: Sequence[Change]) -> Network:
    """The case without its controls, and with these changes."""
    if network.plain and not changes:
        return network
    edits: dict[str, Any] = {}
    for change in changes:
        edits.setdefault(change["table"], {}).setdefault(change["id"], {})[change["field"]] = change["after"]
    return plain_network(network, edits)


def control_keys(network: Network) -> list[tuple[str, int, str]]:
    """The table, the id and the field by which a change knows each control."""
    ids = {"bus": network.buses.id, "gen": network.generators.row, "branch": network.branches.row}
    targets = (TARGETS[kind] for kind in network.controls.kind.tolist())
    return [
        (table, int(ids[table][element]), field)
        for (table, field), element in zip(targets, network.controls.element, strict=True)
    ]


def control_scales(network: Network) -> Floats:
    """For each control, how many of the units of `edit` make one of ours."""
    kind = network.controls.kind
    return np.select([kind == Kind.SHIFT, kind == Kind.SHUNT], [180 / np.pi, network.base_mva], 1.0)


def cuts(changes: Sequence[Change]) -> dict[int, float]:
    """The MW of load that is cut at each bus, the most first."""
    found = {change["id"]: change["before"] - change["after"] for change in changes if change["field"] == "pd"}
    return dict(sorted(found.items(), key=lambda cut: -cut[1]))


def _of_settings(network: Network, settings: Floats | None) -> list[Change]:
    if settings is None:
        return []
    given, keys, scales = network.controls.given, control_keys(network), control_scales(network)
    return [_change(*keys[k], given[k] * scales[k], settings[k] * scales[k]) for k in np.flatnonzero(settings != given)]


def _of_load(network: Network, point: OperatingPoint) -> list[Change]:
    sheds = network.sheds
    bus, cut = network.generators.bus[sheds], (point.pg + 1j * point.qg)[sheds]
    load = network.buses.demand[bus]
    share = (cut / load).real  # the nearest cut that has exactly the load's power factor
    negligible = min(SMALLEST_CUT, (FEASIBILITY_TOLERANCE - max_violation(network, point)) / 2) / abs(load)
    share = np.select([share <= negligible, share >= 1 - negligible], [0, 1], share)
    before = load * network.base_mva
    after = before * (1 - share)
    return [
        _change("bus", int(network.buses.id[bus[k]]), field, part(before[k]), part(after[k]))
        for k in np.flatnonzero(share)
        for field, part in (("pd", np.real), ("qd", np.imag))
        if part(before[k]) != 0
    ]


def _change(table: str, element: int, field: str, *values: float) -> Change:
    """Fifteen digits hide the round trip through per unit, so that a choice reads as it was typed."""
    before, after = (bool(value) if field == "in_service" else float(f"{value:.15g}") + 0.0 for value in values)
    return Change(table=table, id=element, field=field, before=before, after=after)


def _moved(point: OperatingPoint, network: Network, plain: Network) -> OperatingPoint:
    """Without the generators that `plain` lacks, and with each island turned to its reference there."""
    kept, multipliers = _kept_generators(network, plain), point.multipliers
    if multipliers is not None:
        multipliers = replace(multipliers, **{name: getattr(multipliers, name)[kept] for name in _OF_GENERATORS})
    va = point.va + (plain.buses.angle - point.va)[island_roots(plain)]
    return OperatingPoint(point.vm, va, point.pg[kept], point.qg[kept], point.prices, multipliers)


def _kept_generators(network: Network, plain: Network) -> Ints:
    running = np.isin(network.generators.row[network.units], plain.generators.row)
    return np.r_[np.flatnonzero(running), network.sheds.stop : len(network.generators)]
