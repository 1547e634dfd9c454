"""The result of `local`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sbb_lrqc.results.base import Rows
from sbb_lrqc.results.codec import encode
from sbb_lrqc.results.started import StartedResult
from sbb_lrqc.results.summary import Summary
from sbb_lrqc.results.text import UP, money


@dataclass(frozen=True, kw_only=True, repr=False)
class LocalResult(StartedResult):
    """The best of Ipopt's local solutions.

    Attributes:
        costs: The cost that each start led to, or None where it found no point.
    """

    command = "local"

    costs: Sequence[float | None] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(costs=tuple(encode(self.costs)))

    def summary(self) -> Summary:
        """The best cost, and how the starts fared."""
        words = self.wording
        verdict = f"A local optimum {words.verb}s {words.amount(self.upper_bound, UP)}; a better one may exist."
        if self.upper_bound is None:
            verdict = "Ipopt found no operating point, which does not prove that none exists."
        costs = [cost for cost in self.costs if cost is not None]
        dearest = words.amount(max(costs) if len(set(map(money, costs))) > 1 else None, UP)
        facts = {"feasible starts": f"{len(costs)} of {len(self.costs)}", "dearest local optimum": dearest}
        return self._summary(verdict, notes=self._start_notes(), facts=facts)

    def tables(self) -> dict[str, Rows]:
        """Those of the solution, and "costs", which has a row for each start."""
        return super().tables() | {"costs": [{"start": k, "cost": cost} for k, cost in enumerate(self.costs, 1)]}
