"""A point that the user already has: whether it is feasible, and what Ipopt makes of it."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sbb_lrqc.api.shared import FilePath
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import read_text
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, cost, max_violation
from sbb_lrqc.network.violations import worst_violation
from sbb_lrqc.nlp.solve import Candidate, solve_local
from sbb_lrqc.nlp.starts import pairs_and_forest
from sbb_lrqc.results.base import Result
from sbb_lrqc.results.saved import load_result
from sbb_lrqc.results.solution import Solution

StartLike = Result | Solution | FilePath
SAME_OPTIMUM = 1e-6  # relative, in cost


@dataclass(frozen=True)
class Start:
    point: OperatingPoint | None = None
    violation: str | None = None  # the limit that it breaks most

    @staticmethod
    def read(network: Network, start: StartLike | None) -> "Start":
        if start is None:
            return Start()
        point = _fitted(network, _solution(start, network))
        return Start(point, worst_violation(network, point))

    def descend(self, network: Network, budget: Budget, patient: bool = False) -> Candidate | None:
        """The better of Ipopt's point from the start, and the start itself if it is feasible."""
        if self.point is None:
            return None
        # An outage from its base point takes under 20 iterations, or else most likely has no point at all.
        # A search has other starts to try, and its relaxation proves infeasibility far sooner than Ipopt gives up.
        iterations = None if patient or not self.violation else 40 + len(network.buses) // 20
        found, own = solve_local(network, self.point, budget, iterations=iterations), cost(network, self.point)
        if self.violation or (found and found.cost <= own):
            return found
        point = self.point
        if found and found.cost - own <= SAME_OPTIMUM * abs(
            own
        ):  # it was optimal already, so Ipopt's duals are its own
            point = replace(point, prices=found.point.prices, multipliers=found.point.multipliers)
        return Candidate(point, own, max_violation(network, point))

    def fields(self, network: Network, best: Candidate | None) -> dict[str, Any]:
        if self.point is None:
            return {}
        return {
            "start_cost": None if self.violation else cost(network, self.point),
            "start_violation": self.violation,
            "start_distance": best and float(abs(best.point.pg - self.point.pg).max(initial=0) * network.base_mva),
        }


def _solution(start: Any, network: Network) -> Solution:
    if isinstance(start, str | os.PathLike):
        if not Path(start).exists():
            raise InputError(f"{one_line(os.fspath(start))}: no such file to start from")
        if not _is_result(Path(start)):
            # Only its point is wanted, so it needs no costs.
            solved = load(start, objective="generation", ignore=network.source.get("ignored", ()))
            return Solution.of(solved, case_point(solved))
        start = load_result(start)
    if isinstance(start, Solution):
        return start
    if not isinstance(start, Result):
        raise InputError(f"a start is a result, its JSON file or a solved case, not {type(start).__name__}")
    if (solution := getattr(start, "solution", None)) is None:
        raise InputError(
            f"the start has no operating point: it is a result of {start.command}, with status {start.status}"
        )
    return solution


def _is_result(path: Path) -> bool:
    """Cases can be JSON too."""
    return path.suffix.lower() != ".mat" and '"network_hash"' in (text := read_text(path)) and '"command"' in text


def _fitted(network: Network, solution: Solution) -> OperatingPoint:
    """The solution as a point of this network, which may be an edited one. What it lacks is at rest."""
    buses, units, lines = network.buses, network.generators, network.dclines
    voltages = {bus["id"]: (bus["vm"], np.radians(bus["va"])) for bus in solution.bus}
    ids, at = buses.id.tolist(), buses.id[units.bus].tolist()
    places = dict(zip(units.row[network.units].tolist(), at, strict=False))
    moved = any(places.get(gen["row"], gen["bus"]) != gen["bus"] for gen in solution.gen)
    if moved or 2 * len(voltages.keys() & ids) < max(len(voltages), len(ids)):
        raise InputError(f"the start is of another network: its buses or generators are not those of {network.name}")
    vm, va = np.array([voltages.get(bus, (1.0, 0.0)) for bus in ids]).T
    outputs = {("gen", gen["row"]): complex(gen["pg"], gen["qg"]) for gen in solution.gen}
    for line in solution.dcline:
        outputs["from", line["row"]] = complex(-line["pf"], line["qf"])
        outputs["to", line["row"]] = complex(line["pt"], line["qt"])
    order = ("gen", units.row[network.units]), ("from", lines.row), ("to", lines.row)
    power = np.array([outputs.get((kind, row), 0j) for kind, rows in order for row in rows.tolist()], complex)
    root = pairs_and_forest(network)[1].root  # turning a whole island changes no flow
    return OperatingPoint(
        vm, va + (buses.angle - va)[root], power.real / network.base_mva, power.imag / network.base_mva
    )
