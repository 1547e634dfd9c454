"""The result of `verify`."""

from dataclasses import dataclass

from sbb_lrqc.results.base import CaseResult
from sbb_lrqc.results.status import STOPPED_SHORT, Status
from sbb_lrqc.results.summary import Summary
from sbb_lrqc.results.text import DOWN, UP, percent

NEAR_ZERO = 1e-6  # an optimum that is proven to be this small has no fraction to speak of


@dataclass(frozen=True, kw_only=True, repr=False)
class VerifyResult(CaseResult):
    """The result of `verify`. The bounds are the checker's own, and a rejected certificate gives none.

    Attributes:
        infeasible: Whether the certificate proves that no operating point exists.
        exact: Whether a point is proven to meet every constraint exactly, and to cost at most `upper_bound`.
    """

    command = "verify"

    infeasible: bool = False
    exact: bool = False

    @property
    def gap_met(self) -> bool:
        """Whether the gap that was asked for, if any, is proven. Only an exact upper bound proves a gap."""
        asked, lower, upper = self.options.get("gap"), self.lower_bound, self.upper_bound
        if asked is None or self.infeasible:
            return True
        if not self.exact or lower is None or upper is None:
            return False
        return (self.gap is not None and self.gap <= asked) or -NEAR_ZERO <= lower <= upper <= NEAR_ZERO

    @property
    def exit_code(self) -> int:
        return self.status.exit_code or (0 if self.gap_met else STOPPED_SHORT)

    def summary(self) -> Summary:
        if self.status == Status.REJECTED:
            return self._summary("The certificate does not prove what it claims.")
        if self.infeasible:
            return self._summary("The certificate proves that no operating point meets all the limits.")
        notes = []
        if self.exact:
            notes.append("A point is proven to meet every constraint exactly, so the upper bound has no tolerance.")
        elif self.solution:
            notes.append(
                "The upper bound is not proven. The point is feasible to 1e-6 per unit, not exactly: "
                f"its largest residual is {self.solution.max_violation:.1e}."
            )
        if not self.gap_met:
            notes.append(f"The gap is not proven to be at most {percent(self.options['gap'])}.")
        return self._summary(self._verdict(), notes=notes)

    def _verdict(self) -> str:
        if not self.exact or self.lower_bound is None:
            return self._bracket()
        lower, upper = self.wording.amount(self.lower_bound, DOWN), self.wording.amount(self.upper_bound, UP)
        return f"The optimum lies between {lower} and {upper}."
