"""The result of `bound`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sbb_lrqc.results.base import CaseResult, Rows
from sbb_lrqc.results.solution import RelaxedSolution, column
from sbb_lrqc.results.summary import Summary
from sbb_lrqc.results.text import ABSENT, percent


@dataclass(frozen=True, kw_only=True, repr=False)
class BoundResult(CaseResult):
    """One relaxation's safe bound, beside a local solution.

    Attributes:
        distance_to_local: How far the relaxed solution lies from the local one, in per cent.
        constraint_violation: How far a power flow from the relaxed set points breaks the limits, in per cent.
        solver_objective: The engine's own figure, which is not a proven bound.
        rotation: The angle that a sweep chose, in degrees.
        relaxation_seconds: The time to build and solve the relaxation.
        relaxed: The relaxation's solution.
    """

    command = "bound"

    distance_to_local: float | None = None
    constraint_violation: float | None = None
    solver_objective: float | None = None
    rotation: float | None = None
    relaxation_seconds: float = 0.0
    relaxed: RelaxedSolution | None = None

    def summary(self) -> Summary:
        """Both bounds, and how far the relaxed solution is from an operating point."""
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
        """Those of the local solution, and "relaxed_bus", "relaxed_gen" and "relaxed_branch"."""
        relaxed = vars(self.relaxed) if self.relaxed else {}
        return super().tables() | {f"relaxed_{name}": rows for name, rows in relaxed.items()}

    def error_shares(self) -> Sequence[float]:
        """Each branch's share of the relaxed solution's inexactness."""
        errors = column(self.relaxed.branch if self.relaxed else (), "inexactness")
        return (errors / (errors.sum() or 1.0)).tolist()
