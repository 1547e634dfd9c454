"""What a result says of the point that its run was given to start from, and of the case as given."""

from dataclasses import dataclass

from sbb_lrqc.results.base import CaseResult
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.text import UP, percent

SAME_COST = 1e-5  # relative: closer costs are one optimum, up to Ipopt's tolerance


@dataclass(frozen=True, kw_only=True, repr=False)
class StartedResult(CaseResult):
    """What the results of `solve` and `local` add. Without a start, the last three are None.

    Attributes:
        given_cost: With controls or shedding, the local optimum without any change, if one was found.
        start_cost: The cost of the start, if it is feasible.
        start_violation: If it is not, the limit that it breaks most.
        start_distance: The most by which one of its active outputs differs from `solution`, in MW.
    """

    given_cost: float | None = None
    start_cost: float | None = None
    start_violation: str | None = None
    start_distance: float | None = None

    def _excess(self, cost: float | None) -> float | None:
        """How much more than the best point this costs; 0 if they are one optimum."""
        if cost is None or self.upper_bound is None:
            return None
        return cost - self.upper_bound if cost - self.upper_bound > SAME_COST * max(abs(cost), 1.0) else 0.0

    def _change_notes(self) -> list[str]:
        notes, saved, amount = super()._change_notes(), self._excess(self.given_cost), self.wording.amount
        if saved is None or self.given_cost is None:
            return notes
        if not notes:
            return ["It changes nothing in the case."]
        given = f"the case as given, whose local optimum {self.wording.verb}s {amount(self.given_cost, UP)}"
        share = f" ({percent(saved / abs(self.given_cost))})" if self.given_cost else ""
        return [*notes, f"The changes save {amount(saved) + share if saved else 'nothing'} against {given}."]

    def _start_notes(self) -> list[str]:
        best = "the optimum" if self.status == Status.OPTIMAL else "the best point found"
        if self.start_violation is not None:
            verdict = f"The start is not feasible: it breaks {self.start_violation.rstrip('.')}."
        elif self.start_cost is not None:
            excess, amount = self._excess(self.start_cost), self.wording.amount
            share = f" ({percent(excess / abs(self.upper_bound))})" if excess and self.upper_bound else ""
            comparison = f"{amount(excess)}{share} more than" if excess else "the same as"
            verdict = (
                f"The start is feasible, and {self.wording.verb}s {amount(self.start_cost, UP)}: {comparison} {best}."
            )
        else:
            return []
        moved = (
            f" Its outputs are within {self.start_distance:.2f} MW of {best}."
            if self.start_distance is not None
            else ""
        )
        return [verdict + moved]
