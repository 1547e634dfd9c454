"""The result of `bound`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sbb_lrqc.results.base import CaseResult, Rows
from sbb_lrqc.results.solution import RelaxedSolution, column
from sbb_lrqc.results.summary import Summary
from sbb_lrqc.results.text import ABSENT, percent


@dataclass(frozen=True, kw_only=True, repr=False)
class BoundResult(CaseResult):
    """One relaxation's safe bound, beside a local solution."""

    command = "bound"

    distance_to_local: float | None = None  # per cent
    constraint_violation: float | None = None  # per cent, after a power flow from the relaxed set points
    solver_objective: float | None = None  # the engine's own figure, which is not a safe bound
    rotation: float | None = None  # the angle that a sweep chose, in degrees
    relaxation_seconds: float = 0.0
    relaxed: RelaxedSolution | None = None

    def summary(self) -> Summary:
        measures = {
            "relaxation's distance from the point": self.distance_to_local,
            "relaxation's constraint violation": self.constraint_violation,
        }
        facts = {name: percent(value / 100) for name, value in measures.items() if value is not None}
        facts["best rotation"] = ABSENT if self.rotation is None else f"{self.rotation:g} degrees"
        if self.relaxed and self.relaxed.branch:
            worst = max(self.relaxed.branch, key=lambda branch: branch["inexactness"])
            facts["relaxation's largest error"] = f"{worst['inexactness']:.1e} per unit, on branch {worst['row']}"
        return self._summary(self._bracket(), facts=facts)

    def tables(self) -> dict[str, Rows]:
        relaxed = vars(self.relaxed) if self.relaxed else {}
        return super().tables() | {f"relaxed_{name}": rows for name, rows in relaxed.items()}

    def error_shares(self) -> Sequence[float]:
        errors = column(self.relaxed.branch if self.relaxed else (), "inexactness")
        return (errors / (errors.sum() or 1.0)).tolist()
