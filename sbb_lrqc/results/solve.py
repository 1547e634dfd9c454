"""The result of `solve`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sbb_lrqc.results.base import Rows
from sbb_lrqc.results.codec import encode
from sbb_lrqc.results.started import StartedResult
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.summary import Summary
from sbb_lrqc.results.text import UP, percent


@dataclass(frozen=True, kw_only=True, repr=False)
class SolveResult(StartedResult):
    """The outcome of the global search.

    Attributes:
        nodes: How many nodes the search evaluated.
        local_cost: Ipopt's cost from a flat start.
        history: The seconds, the lower bound and the upper bound, each time that a bound moved.
        gap_share: Each in-service branch's share of the relaxation's remaining error.
        seconds_in: The time in each solver, summed over the workers.
        solves: The calls of each solver.
        worker_seconds: The time for which the workers were busy.
        certificate: The path of the certificate, if one was written.
    """

    command = "solve"
    report_sections = (*StartedResult.report_sections, "history", "time_spent")

    nodes: int = 0
    local_cost: float | None = None
    history: Sequence[tuple[float, float | None, float | None]] = ()
    gap_share: Sequence[float] = ()
    seconds_in: Mapping[str, float] = field(default_factory=dict)
    solves: Mapping[str, int] = field(default_factory=dict)
    worker_seconds: float = 0.0
    certificate: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            local_cost=encode(self.local_cost),
            history=tuple(map(tuple, encode(self.history))),
            gap_share=tuple(share or 0.0 for share in encode(self.gap_share)),
            seconds_in=encode(self.seconds_in),
            solves=encode(self.solves),
        )

    @property
    def saving(self) -> float | None:
        """How much less the best point costs than Ipopt's from a flat start; 0 if they are one optimum."""
        return self._excess(self.local_cost)

    def summary(self) -> Summary:
        """What is proven, and what that saves over Ipopt alone."""
        verdict, flat_start = self._bracket(), self._beside_flat_start()
        if self.status == Status.OPTIMAL:
            within = f" to within {self._gap().removeprefix('<')}" if self.gap else ""
            verdict = (
                f"The global optimum {self.wording.verb}s {self.wording.amount(self.upper_bound, UP)}, proven{within}."
            )
        notes, asides = (flat_start, []) if self.saving else ([], flat_start)
        return self._summary(
            verdict, notes=notes + self._start_notes(), asides=asides, facts={"nodes": str(self.nodes)}
        )

    def tables(self) -> dict[str, Rows]:
        """Those of the solution, and "history"."""
        keys = "seconds", "lower_bound", "upper_bound"
        return super().tables() | {"history": [dict(zip(keys, entry, strict=True)) for entry in self.history]}

    def error_shares(self) -> Sequence[float]:
        """The same as `gap_share`."""
        return self.gap_share

    def _beside_flat_start(self) -> list[str]:
        saved, local, amount = self.saving, self.local_cost, self.wording.amount
        if self.given_cost is not None:  # the saving against the case as given says the same
            return []
        if saved is None:
            tried = self.solution and self.start_distance is None  # a start takes the place of the flat one
            return ["Ipopt alone, from a flat start, found no operating point."] if tried else []
        if not saved:
            return ["Ipopt alone, from a flat start, does as well."]
        share = f" ({percent(saved / abs(local))})" if local else ""
        return [f"That saves {amount(saved)}{share} over Ipopt from a flat start, which stops at {amount(local, UP)}."]
