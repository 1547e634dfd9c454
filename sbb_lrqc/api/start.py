"""A point that the user already has: whether it is feasible, and what Ipopt makes of it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sbb_lrqc.api.shared import FilePath
from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import read_text
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.formats.writing.matpower import case_point
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint, cost, max_violation
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.network.violations import worst_violation
from sbb_lrqc.nlp.solve import Candidate, solve_local
from sbb_lrqc.nlp.starts import pairs_and_forest
from sbb_lrqc.results.base import Result
from sbb_lrqc.results.changes import Change, changed_network, control_keys, control_scales
from sbb_lrqc.results.saved import load_result
from sbb_lrqc.results.solution import Solution

StartLike = Result | Solution | FilePath
Values = Mapping[tuple[str, int, str], float]  # by the table, id and field of `edit`
SAME_OPTIMUM = 1e-6  # relative, in cost


@dataclass(frozen=True)
class Start:
    point: OperatingPoint | None = None
    violation: str | None = None  # the limit that it breaks most

    @staticmethod
    def read(network: Network, start: StartLike | None) -> "Start":
        if start is None:
            return Start()
        point = _fitted(network, *_solution(start, network))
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


def _solution(start: Any, network: Network) -> tuple[Solution, Values]:
    """With the settings and the loads that it is known to have."""
    if isinstance(start, str | os.PathLike):
        if not Path(start).exists():
            raise InputError(f"{one_line(os.fspath(start))}: no such file to start from")
        if not _is_result(Path(start)):
            # Only its point is wanted, so it needs no costs.
            solved = load(start, objective="generation", ignore=network.source.get("ignored", ()))
            solved = changed_network(solved, ())
            return Solution.of(solved, case_point(solved)), {} if network.plain else _held(solved)
        start = load_result(start)
    if isinstance(start, Solution):
        return start, {}
    if not isinstance(start, Result):
        raise InputError(f"a start is a result, its JSON file or a solved case, not {type(start).__name__}")
    if (solution := getattr(start, "solution", None)) is None:
        raise InputError(
            f"the start has no operating point: it is a result of {start.command}, with status {start.status}"
        )
    changes: Sequence[Change] = getattr(start, "changes", ())
    return solution, {(change["table"], change["id"], change["field"]): change["after"] for change in changes}


def _held(solved: Network) -> Values:
    """A solved case does not say what was changed, so all of its values count."""
    buses, branches, base = solved.buses, solved.branches, solved.base_mva
    columns = (
        ("branch", branches.row, "tap", abs(branches.tap)),
        ("branch", branches.row, "shift", np.angle(branches.tap, deg=True)),
        ("bus", buses.id, "bs", buses.shunt.imag * base),
        ("bus", buses.id, "pd", buses.demand.real * base),
    )
    return {
        (table, element, field): value
        for table, ids, field, values in columns
        for element, value in zip(ids.tolist(), values.tolist(), strict=True)
    }


def _is_result(path: Path) -> bool:
    """Cases can be JSON too."""
    return path.suffix.lower() != ".mat" and '"network_hash"' in (text := read_text(path)) and '"command"' in text


def _fitted(network: Network, solution: Solution, known: Values) -> OperatingPoint:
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
    power = np.insert(power, network.sheds.start, _cuts(network, known))
    pg, qg, settings = power.real / network.base_mva, power.imag / network.base_mva, _settings(network, solution, known)
    plain = at_settings(network, settings)
    root = pairs_and_forest(plain)[1].root  # turning a whole island changes no flow
    return OperatingPoint(vm, va + (plain.buses.angle - va)[root], pg, qg, settings=settings)


def _settings(network: Network, solution: Solution, known: Values) -> Floats | None:
    """The nearest that are allowed. A branch or a generator is on if the solution has it."""
    controls = network.controls
    if not len(controls):
        return None
    running = {("gen", gen["row"], "in_service") for gen in solution.gen}
    running |= {("branch", branch["row"], "in_service") for branch in solution.branch}
    keys, switched = control_keys(network), np.isin(controls.kind, (Kind.SWITCH, Kind.UNIT))
    usual = np.where(switched, [key in running for key in keys], controls.given)
    values = np.array([known.get(key, np.nan) for key in keys], float) / control_scales(network)
    return controls.nearest(np.where(np.isnan(values), usual, values))


def _cuts(network: Network, known: Values) -> Complexes:
    """In MVA, for each shed: what brings its bus's load down to the start's."""
    bus, most = network.generators.bus[network.sheds], network.generators.pmax[network.sheds] * network.base_mva
    served = np.array([known.get(("bus", number, "pd"), np.inf) for number in network.buses.id[bus].tolist()])
    share = (most - served).clip(0, most) / most
    return share * network.buses.demand[bus] * network.base_mva
