"""Scenarios as a dict, from each one's name to the keywords of `edit`."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from sbb_lrqc.api.scenarios import Scenario
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.network.model import TABLES, Network


class ScenarioDict:
    def __init__(self, given: Mapping[Any, Any]) -> None:
        if not given:
            raise InputError("the dict of scenarios is empty")
        self._scenarios: dict[str, Scenario] = {}
        for key, edits in given.items():
            name = one_line(key).strip()  # as a study's file will give it back
            if not isinstance(key, str | Real) or not name:
                raise InputError(f"a scenario's name must be some text or a number, not {one_line(repr(key), 60)}")
            if name in self._scenarios:
                raise InputError(f"two scenarios have the name '{name}'")
            if not isinstance(edits, Mapping):
                example = "{'bus': {2: {'pd': 330}}}"
                raise InputError(f"scenario '{name}' must be a dict such as {example}, not {type(edits).__name__}")
            if unknown := [one_line(table, 60) for table in edits if table not in TABLES]:
                raise InputError(f"scenario '{name}': the table must be one of {', '.join(TABLES)}, not '{unknown[0]}'")
            self._scenarios[name] = Scenario(name, edits)

    def scenarios(self, network: Network) -> list[Scenario]:
        """In the dict's order, once each is known to suit the network."""
        found = []
        for name, scenario in self._scenarios.items():
            try:
                found.append(scenario.checked_on(network))
            except InputError as error:
                raise InputError(f"scenario '{name}': {error}") from None
        return found
