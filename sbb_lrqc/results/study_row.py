"""A study's row: one case, under one scenario and one setting."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.base import gap_of
from sbb_lrqc.results.status import ENDINGS, Status
from sbb_lrqc.results.text import UP, gap_text, money

ERROR = "error"  # the status of a row whose case did not load, or whose run failed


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
    """One case, under one scenario and one setting."""

    case: str
    buses: int | None = None
    status: str  # a Status, or "error"
    upper_bound: float | None = None
    lower_bound: float | None = None
    gap: float | None = field(init=False)
    distance_to_local: float | None = None  # per cent; like the next two, only without tightening
    constraint_violation: float | None = None
    relaxation_seconds: float | None = None
    seconds: float = 0.0
    network_hash: str | None = None  # its first digits, which tell apart two cases of one name
    message: str | None = None
    scenario: str = ""  # empty for the case as given
    scenario_hash: str | None = None  # of its changes, which tells apart two scenarios of one name
    objective: str = "cost"
    demand: float | None = None  # in MW
    islands: int | None = None  # only if the scenario splits the network
    shed: float | None = None  # the MW of load that is cut, if any may be; `message` says where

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
