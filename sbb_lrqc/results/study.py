"""The result of `study`: a comparison of settings, or a ranking of scenarios."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.base import Result, Rows
from sbb_lrqc.results.codec import encode
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.study_row import (
    ERROR,
    KEPT,
    StudyRow,
    by_case,
    grid,
    row_messages,
    row_outcome,
    setting_labels,
    setting_of,
)
from sbb_lrqc.results.summary import Summary
from sbb_lrqc.results.text import ABSENT, DOWN, UP, WORDINGS, counted, gap_text

_WIDEST = 6  # settings side by side in a terminal
_LONGEST = 10  # scenarios of one status in a terminal


@dataclass(frozen=True)
class Ranked:
    """A row's entry in a ranking.

    Attributes:
        label: The scenario's name, with the case's and the setting's where the study has several.
        row: The row itself.
        change: Its upper bound, less that of the case as given under the same setting. None if either has none.
    """

    label: str
    row: StudyRow
    change: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class StudyResult(Result):
    """What `study` returns. `to_pandas()` gives its rows as a DataFrame, without their solutions.

    Attributes:
        rows: The rows that have ended, by case, then by scenario, and then by setting.
        base_rows: Each case as given, where that is none of the scenarios. The changes in `ranking` are from these.
    """

    command = "study"
    report_sections = ("gaps", "ranking", "cost_by_load", "messages")

    rows: Sequence[StudyRow] = ()
    base_rows: Sequence[StudyRow] = ()

    @property
    def compares_settings(self) -> bool:
        """Whether it is about the gaps of relaxations, and not about the costs of scenarios."""
        return not any(row.scenario or row.target_gap is not None for row in self.rows)

    def ranking(self) -> list[Ranked]:
        """The rows, each with its change from the case as given.

        Returns:
            The worst first: the infeasible, then those with no known point, and then the rest by falling cost.
        """
        cases, settings, ranked = by_case(self.rows), setting_labels(self.rows), []
        for case, rows in cases.items():
            bases = [
                row for row in self.base_rows if (row.case, row.network_hash) == (rows[0].case, rows[0].network_hash)
            ]
            given = {setting_of(row): row.upper_bound for row in (*bases, *rows) if not row.scenario}
            # A resumed study may have rows from another engine.
            by_any_engine = {replace(setting, engine=""): cost for setting, cost in given.items()}
            for row in rows:
                setting, cost = setting_of(row), row.upper_bound
                base = given.get(setting, by_any_engine.get(replace(setting, engine="")))
                parts = (
                    [case] * (len(cases) > 1) + [row.scenario or "as given"] + [settings[setting]] * (len(settings) > 1)
                )
                ranked.append(
                    Ranked(one_line(", ".join(parts)), row, None if base is None or cost is None else cost - base)
                )
        return sorted(ranked, key=lambda entry: _severity(entry.row))

    def summary(self) -> Summary:
        failed = sum(row.status == ERROR for row in self.rows)
        cases = list(by_case(self.rows))
        size = f"{counted(len(self.rows), 'row')} on {cases[0] if len(cases) == 1 else counted(len(cases), 'case')}"
        if self.compares_settings:
            return self._summary(f"{size}; {failed or 'none'} failed.", title="study", table=self._gap_table())
        statuses = ", ".join(f"{n} {status}" for status, n in Counter(row.status for row in self.rows).most_common())
        split = sum(row.islands is not None for row in self.rows)
        notes = (
            [f"In {counted(split, 'row')} the network splits into islands, and each must balance by itself."]
            if split
            else []
        )
        notes += dict.fromkeys(map(_base_note, self.base_rows))
        return self._summary(
            f"{size}: {statuses}.", title="study", notes=notes, table=self._rank_table(), word_columns=2
        )

    def tables(self) -> dict[str, Rows]:
        plain = (_without_empty_extras(encode(replace(row, solution=None, changes=None))) for row in self.rows)
        return {"rows": [{"case": row["case"], "scenario": row["scenario"]} | row for row in plain]}

    def to_dict(self) -> dict[str, Any]:
        """The result as the JSON holds it. A row has `solution` and `changes` only if it kept them."""
        values = super().to_dict()
        return values | {key: list(map(_without_empty_extras, values[key])) for key in ("rows", "base_rows")}

    def __str__(self) -> str:
        summary = self.summary()
        if not self.compares_settings:
            summary = replace(summary, table=_shortened(summary.table))
        elif (table := summary.table) and len(table[0]) > 1 + _WIDEST:
            pairs = ([row[0], *cell] for row in table[1:] for cell in zip(table[0][1:], row[1:], strict=True))
            summary = replace(summary, table=[["case", "setting", "gap"], *pairs], word_columns=2)
        errors = row_messages([row for row in self.rows if row.status == ERROR])
        return "\n".join([str(summary), *(f"error: {line}" for line in errors)])

    def _gap_table(self) -> list[list[str]]:
        labels, cases = setting_labels(self.rows), grid(self.rows)
        gaps = [
            [case, *(row_outcome(rows[s]) if s in rows else ABSENT for s in labels)] for case, rows in cases.items()
        ]
        return [["gap, by case", *labels.values()], *gaps] if gaps else []

    def _rank_table(self) -> list[list[str]]:
        table = [["scenario, worst first", "status", "upper bound", "change", "lower bound", "gap", "load cut"]]
        for entry in self.ranking():
            row, unit = entry.row, WORDINGS.get(entry.row.objective, WORDINGS["cost"])
            status = one_line(row.status) + (f", {row.islands} islands" if row.islands else "")
            change = ABSENT if entry.change is None or not row.scenario else f"{entry.change:+.2f}"
            upper, lower = unit.amount(row.upper_bound, UP), unit.amount(row.lower_bound, DOWN)
            table.append([entry.label, status, upper, change, lower, gap_text(row.gap, row.target_gap)])
            table[-1].append(ABSENT if row.shed is None else f"{row.shed:.2f} MW")
        return table if any(row.shed is not None for row in self.rows) else [cells[:-1] for cells in table]


def _without_empty_extras(row: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key not in KEPT or value is not None}


def _base_note(row: StudyRow) -> str:
    if row.upper_bound is None:
        return f"As given, {row.case} has no known operating point ({row.status}), so no change is shown."
    amount = WORDINGS.get(row.objective, WORDINGS["cost"]).amount(row.upper_bound, UP)
    return f"Each change is from {amount}, the upper bound of {row.case} as given ({row.status})."


def _severity(row: StudyRow) -> tuple[int, float]:
    if row.upper_bound is None:
        return (0 if row.status == Status.INFEASIBLE else 1), row.islands is not None
    return 2, -row.upper_bound


def _shortened(table: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """The first few rows of each status, and a count of the rest."""
    seen: Counter[str] = Counter()
    kept = []
    for cells in table:
        seen[cells[1]] += 1
        if seen[cells[1]] <= _LONGEST:
            kept.append(cells)
    more = len(table) - len(kept)
    return kept + ([[f"and {more} more", *[""] * (len(table[0]) - 1)]] if more else [])
