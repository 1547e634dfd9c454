"""A study's result: one row for each case and setting."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from sbb_lrqc.formats.case import one_line
from sbb_lrqc.report.results import Result
from sbb_lrqc.search.progress import relative_gap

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


@dataclass(frozen=True, kw_only=True)
class StudyRow(Setting):
    """One case under one setting."""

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

    def __post_init__(self) -> None:
        object.__setattr__(self, "gap", relative_gap(self.upper_bound, self.lower_bound))


@dataclass(frozen=True, kw_only=True, repr=False)
class StudyResult(Result):
    """The rows that have ended, by case and then by setting."""

    command = "study"

    rows: Sequence[StudyRow] = ()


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


def by_case(rows: Sequence[StudyRow]) -> dict[str, dict[Setting, StudyRow]]:
    """The rows under a name for each network."""
    sharing = Counter(case for case, _ in {(row.case, row.network_hash) for row in rows})
    grouped: dict[str, dict[Setting, StudyRow]] = {}
    for row in rows:
        mark = f" #{(row.network_hash or '')[:6]}" if sharing[row.case] > 1 else ""
        grouped.setdefault(one_line(row.case + mark), {})[setting_of(row)] = row
    return grouped


def _word(name: str, value: Any) -> str:
    if not value and name != "rotation":  # a rotation of 0 is one worth naming
        return ""
    if value is None or isinstance(value, str):
        return value or ""
    short = {"segments": "seg", "tangents": "tan", "rotation": "rot"}.get(name, name)
    return name if value is True else f"{short}={value:g}"
