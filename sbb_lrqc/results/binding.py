"""The limits that an operating point presses against, and what each costs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sbb_lrqc.results.elements import element_name
from sbb_lrqc.results.solution import Solution

NEAR = 1e-4  # per unit, or radians: an interior-point solution stops just short of its limits
STEP = 0.01  # likewise. A saving is that of easing a limit by this much
THERMAL, CURRENT, ANGLE, VOLTAGE, ACTIVE, REACTIVE = KINDS = (
    "flow",
    "current",
    "angle",
    "voltage",
    "active power",
    "reactive power",
)


@dataclass(frozen=True)
class Binding:
    kind: str
    index: int  # into the solution's rows of `table`
    element: str
    side: str
    limit: float
    unit: str
    multiplier: float | None  # for each `unit`
    saving: float | None  # from easing the limit by STEP, to first order

    @property
    def table(self) -> str:
        return {VOLTAGE: "bus", ACTIVE: "gen", REACTIVE: "gen"}.get(self.kind, "branch")


def binding_limits(solution: Solution) -> list[Binding]:
    """By kind, the grid's own limits first, and the dearest first within a kind.

    A quantity whose two limits coincide has no choice to make, and is left out.
    """
    base = solution.base_mva
    per_unit = {"MVA": base, "MW": base, "MVAr": base, "degrees": math.degrees(1), "per unit": 1.0}
    found = []
    for kind, index, name, unit, value, (lower, upper), multipliers in _quantities(solution):
        near = NEAR * per_unit[unit]
        if lower is not None and upper is not None and upper - lower <= 2 * near:
            continue
        for side, sign, limit, mu in zip(("minimum", "maximum"), (-1, 1), (lower, upper), multipliers, strict=True):
            if limit is not None and sign * (limit - value) <= near:
                found.append(Binding(kind, index, name, side, limit, unit, mu, mu and mu * STEP * per_unit[unit]))
    return sorted(found, key=lambda limit: (KINDS.index(limit.kind), -(limit.saving or 0.0)))


def _quantities(solution: Solution) -> Iterator[tuple[Any, ...]]:
    """Each limited quantity: its kind, index, name, unit and value, its two limits, and their multipliers."""
    vm = {bus["id"]: bus["vm"] for bus in solution.bus}
    for k, branch in enumerate(solution.branch):
        name = element_name("branch", branch)
        sf, st = math.hypot(branch["pf"], branch["qf"]), math.hypot(branch["pt"], branch["qt"])
        current = max(sf / (vm[branch["from"]] or 1.0), st / (vm[branch["to"]] or 1.0))
        both = None if branch["mu_sf"] is None else branch["mu_sf"] + (branch["mu_st"] or 0.0)  # one rating, two ends
        yield THERMAL, k, name, "MVA", max(sf, st), (None, branch["rating"]), (None, both)
        yield CURRENT, k, name, "MVA", current, (None, branch["current_rating"]), (None, both)
        yield ANGLE, k, name, "degrees", branch["angle"], *_limits(branch, "ang")
    for k, bus in enumerate(solution.bus):
        yield VOLTAGE, k, element_name("bus", bus), "per unit", bus["vm"], *_limits(bus, "v")
    for k, gen in enumerate(solution.gen):
        name = element_name("gen", gen)
        yield ACTIVE, k, name, "MW", gen["pg"], *_limits(gen, "p")
        yield REACTIVE, k, name, "MVAr", gen["qg"], *_limits(gen, "q")


def _limits(row: Mapping[str, Any], stem: str) -> list[tuple[float | None, float | None]]:
    return [(row[f"{prefix}{stem}min"], row[f"{prefix}{stem}max"]) for prefix in ("", "mu_")]
