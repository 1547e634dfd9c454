"""A study's row: one case, under one scenario and one setting."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.base import gap_of
from sbb_lrqc.results.changes import Change
from sbb_lrqc.results.solution import Solution
from sbb_lrqc.results.status import ENDINGS, Status
from sbb_lrqc.results.text import UP, gap_text, money

ERROR = "error"  # the status of a row whose case did not load, or whose run failed
KEPT = ("solution", "changes")  # the fields that a row has only on request, and that no table has


@dataclass(frozen=True, kw_only=True)
class Setting:
    """How one row is computed. What does not affect its relaxation is None."""

    relaxation: str
    segments: int | None = None
    tangents: int | None = None
    rotation: float | str | None = None
    cliques: bool | None = None
    engine: str = "clarabel"
    rounds: int = 0  # of tightening
    cutoff: str | None = None
    target_gap: float | None = None  # of a global solve; None for a bound


@dataclass(frozen=True, kw_only=True)
class StudyRow(Setting):
    """One case, under one scenario and one setting. What does not exist, or does not affect the row, is None.

    Attributes:
        case: The case's name.
        buses: How many of its buses are in service.
        scenario: The scenario's name, which is empty for the case as given.
        status: How the row's run ended: a `Status`, or "error".
        upper_bound: The cost of the best operating point that was found.
        lower_bound: A cost that no operating point goes below.
        gap: (upper − lower) / |upper|, as a fraction.
        objective: What the bounds measure: "cost", "generation" or "losses".
        demand: The scenario's total load, in MW.
        shed: The MW of load that is cut, if any may be.
        islands: The number of islands, if the scenario splits the network.
        message: The cause of an error, or what else a reader must know.
        seconds: How long the row took.
        solution: With `keep_solutions`, the operating point that costs `upper_bound`.
        changes: With `keep_solutions`, the settings and loads in which that point differs from the scenario.
        relaxation: The relaxation's name.
        segments: The segments of each envelope.
        tangents: The tangent lines on each side of it.
        rotation: The angle by which the envelopes are turned.
        cliques: Whether the relaxation has semidefinite constraints.
        engine: The conic solver.
        rounds: The rounds of tightening before the bound.
        cutoff: "local" if that tightening was against a local solution's cost.
        target_gap: The gap that a global solve was asked for.
        distance_to_local: For a bound without tightening, as in `BoundResult`.
        constraint_violation: Likewise.
        relaxation_seconds: Likewise.
        network_hash: The first digits of the case's hash, which tell apart two cases of one name.
        scenario_hash: A hash that tells apart two scenarios of one name.
    """

    case: str
    buses: int | None = None
    status: str
    upper_bound: float | None = None
    lower_bound: float | None = None
    gap: float | None = field(init=False)
    distance_to_local: float | None = None
    constraint_violation: float | None = None
    relaxation_seconds: float | None = None
    seconds: float = 0.0
    network_hash: str | None = None
    message: str | None = None
    scenario: str = ""
    scenario_hash: str | None = None
    objective: str = "cost"
    demand: float | None = None
    islands: int | None = None
    shed: float | None = None
    solution: Solution | None = field(default=None, compare=False, repr=False)
    changes: Sequence[Change] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "gap", gap_of(self.upper_bound, self.lower_bound, self.status))


def setting_of(row: Setting) -> Setting:
    return Setting(**{f.name: getattr(row, f.name) for f in fields(Setting)})


def setting_labels(rows: Sequence[Setting], everything: bool = False) -> dict[Setting, str]:
    """A short name for each setting: its relaxation, and what differs within the study, or everything."""
    settings = dict.fromkeys(map(setting_of, rows))
    names = [f.name for f in fields(Setting)[1:]]
    varied = [name for name in names if everything or len({getattr(s, name) for s in settings} - {None}) > 1]
    return {
        s: one_line(" ".join(filter(None, [s.relaxation, *(_word(n, getattr(s, n)) for n in varied)])))
        for s in settings
    }


def by_case(rows: Sequence[StudyRow]) -> dict[str, list[StudyRow]]:
    """The rows under a name for each network."""
    sharing = Counter(case for case, _ in {(row.case, row.network_hash) for row in rows})
    grouped: dict[str, list[StudyRow]] = {}
    for row in rows:
        mark = f" #{(row.network_hash or '')[:6]}" if sharing[row.case] > 1 else ""
        grouped.setdefault(one_line(row.case + mark), []).append(row)
    return grouped


def grid(rows: Sequence[StudyRow]) -> dict[str, dict[Setting, StudyRow]]:
    """Rows without scenarios, by case and then by setting."""
    return {case: {setting_of(row): row for row in found} for case, found in by_case(rows).items()}


def row_outcome(row: StudyRow) -> str:
    """A solve's status and cost; or a bound's gap, and its status where that is not the usual one."""
    if row.target_gap is not None:
        return one_line(row.status) + ("" if row.upper_bound is None else f", {money(row.upper_bound, UP)}")
    if row.gap is None:
        return "no local point" if row.status == Status.BOUNDED else one_line(row.status)
    return gap_text(row.gap) + (f" ({row.status})" if row.status in ENDINGS else "")


def row_messages(rows: Sequence[StudyRow]) -> list[str]:
    """Each distinct message, under the name of its case and scenario unless it starts with that already."""
    places = ((", ".join(filter(None, [r.case, r.scenario])), r.message) for r in rows if r.message)
    named = (message if message.startswith(place) else f"{place}: {message}" for place, message in places)
    return [one_line(line, 1000) for line in dict.fromkeys(named)]


def _word(name: str, value: Any) -> str:
    if not value and name != "rotation":  # a rotation of 0 is one worth naming
        return ""
    if value is None or isinstance(value, str):
        return value or ""
    short = {"segments": "seg", "tangents": "tan", "rotation": "rot", "target_gap": "gap"}.get(name, name)
    return name if value is True else f"{short}={value:g}"
