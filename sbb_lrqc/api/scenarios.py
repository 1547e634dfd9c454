"""Scenarios: named changes to a case, which are made only where and when each is solved."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.results.scenario_names import outage_name

COLUMNS = ("scenario", "table", "id", "field", "value")  # of a table of scenarios

Edits = Mapping[str, Mapping[Any, Mapping[str, Any]]]  # by table, id and field, as `Network.edit` takes them


@dataclass(frozen=True)
class Scenario:
    name: str = ""  # empty for the case as given
    edits: Edits = field(default_factory=dict)
    load_scale: float = 1.0  # applied after the edits
    edited_hash: str = ""  # where known. An edit may bring in an element that the case's own hash leaves out

    def applied_to(self, network: Network) -> Network:
        edited = network.edit(**self.edits) if self.edits else network
        return edited if self.load_scale == 1 else edited.scale_load(self.load_scale)

    def checked_on(self, network: Network) -> "Scenario":
        """With the hash of the edited network. An edit that does not suit the network is an InputError."""
        return replace(self, edited_hash=self.applied_to(network).hash)

    def scaled(self, factor: float) -> "Scenario":
        if factor == 1:
            return self
        load = f"load x{float(factor)!r}".removesuffix(".0")
        return replace(self, name=f"{load}, {self.name}" if self.name else load, load_scale=float(factor))

    @property
    def digest(self) -> str | None:
        """Tells apart two scenarios of one name. Tables store it, so its recipe must never change."""
        recipe = f"{self.edited_hash or self.edits} {self.load_scale}"
        return hashlib.sha256(recipe.encode()).hexdigest()[:12] if self.name else None


def branch_outages(network: Network) -> list[Scenario]:
    """Of the branches that the case has in service. No control may close one again."""
    ids, branches, controls = network.buses.id, network.branches, network.controls
    switches = controls.of_kind(Kind.SWITCH)
    closed = dict(zip(branches.row[controls.element[switches]].tolist(), controls.given[switches], strict=True))
    out = {"in_service": False}
    ends = zip(
        branches.row.tolist(),
        network.labels("branch", "element"),
        ids[branches.source],
        ids[branches.target],
        strict=True,
    )
    return [
        Scenario(
            outage_name(element, row, i, j),
            {"branch": {row: out | {"switchable": False} if row in closed else out}},
        )
        for row, element, i, j in ends
        if closed.get(row, True)
    ]


def combined(
    network: Network, load_scales: Sequence[float], outages: bool, listed: Sequence[Scenario]
) -> list[Scenario]:
    """The outages and the listed scenarios, at each load factor."""
    changes = [Scenario(), *branch_outages(network), *listed] if outages else listed or [Scenario()]
    return [scenario.scaled(factor) for factor in load_scales or [1] for scenario in changes]
