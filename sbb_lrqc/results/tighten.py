"""The result of `tighten`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.results.base import CaseResult, Rows
from sbb_lrqc.results.codec import UNSAVED, encode
from sbb_lrqc.results.solution import Bounds
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.summary import Summary
from sbb_lrqc.results.text import DOWN, counted, duration, gap_text, significant
from sbb_lrqc.search.progress import Progress
from sbb_lrqc.tightening.rounds.state import Round as Round


@dataclass(frozen=True)
class RoundProgress(Progress):
    """What `tighten` adds. Both are None until they are known."""

    share: float | None  # of the present round's limits, which are done
    seconds_left: float | None  # in that round, at its pace so far


@dataclass(frozen=True, kw_only=True, repr=False)
class TightenResult(CaseResult):
    """The result of `tighten`. Its `network` has the new limits.

    Attributes:
        cutoff: The new limits keep every feasible point that costs at most this. None means every feasible point.
        rounds: A `Round` for the state before the first round, and one for the state after each.
        bounds: The new and the old limits, as lists `bus` and `branch`, with keys such as `vmin` and `vmin_before`.
        original: The network as it was given. The JSON does not keep it.
    """

    command = "tighten"
    report_sections = ("rounds", "ranges")

    cutoff: float | None = None
    rounds: Sequence[Round] = ()
    bounds: Bounds | None = None
    original: Network | None = field(default=None, compare=False, metadata=UNSAVED)

    def __post_init__(self) -> None:
        super().__post_init__()
        rounds = tuple(Round(**values) for values in encode(self.rounds))
        self._set(cutoff=None if self.cutoff is None else encode(float(self.cutoff)), rounds=rounds)
        if self.network is not None:
            self._set(bounds=Bounds.of(self.network, self.original or self.network))

    def summary(self) -> Summary:
        header = ["round", "mean V range", "mean angle range", "signs known", "lower bound", "gap", "solves", "time"]
        rows = [
            [
                *(
                    f"{r.round}{'' if r.complete else ' (part)'}",
                    f"{r.mean_vm_range:.4f}",
                    f"{r.mean_angle_range:.2f} deg",
                    str(r.sign_definite),
                ),
                *(self.wording.amount(r.lower_bound, DOWN), gap_text(r.gap), str(r.solves), duration(r.seconds)),
            ]
            for r in self.rounds
        ]
        notes = [] if self.status == Status.INFEASIBLE else [self._cutoff_meaning()]
        return self._summary(self._verdict(), notes=notes, table=[header, *rows] if rows else [])

    def tables(self) -> dict[str, Rows]:
        """Every table has the new limits. `solution` itself has the old ones, which its multipliers belong to."""
        found = super().tables()
        limits: dict[str, Rows] = {"bus": self.bounds.bus, "branch": self.bounds.branch} if self.bounds else {}
        for name, rows in limits.items():
            key = "id" if name == "bus" else "row"
            points = {point[key]: point for point in found.get(name, ())}  # a branch that the point opens has none
            found[name] = [{**points.get(row[key], {}), **row} for row in rows]
        return {"rounds": encode(self.rounds)} | {f"{name}_bounds": rows for name, rows in limits.items()} | found

    def why_no_case(self) -> str | None:
        return super().why_no_case() if self.status == Status.INFEASIBLE else None

    def case_contents(self) -> tuple[OperatingPoint | None, str]:
        return None, f"Voltage and angle bounds tightened by sbb-lrqc {self.version}.\n{self._cutoff_meaning()}"

    def _change_notes(self) -> list[str]:
        return []  # its point only gives the cutoff

    def _verdict(self) -> str:
        if len(self.rounds) < 2:
            finished = self.status == Status.CONVERGED
            return "There was nothing to tighten." if finished else "No round of tightening was completed."
        first, last = self.rounds[0], self.rounds[-1]
        vm = 1 - last.mean_vm_range / first.mean_vm_range if first.mean_vm_range else 0.0
        angle = 1 - last.mean_angle_range / first.mean_angle_range if first.mean_angle_range else 0.0
        done = counted(last.round, "round")
        if not last.complete:
            done = f"{counted(last.round - 1, 'round')} and part of another" if last.round > 1 else "Part of one round"
        return f"{done} narrowed voltage ranges by {vm:.1%} and angle ranges by {angle:.1%}."

    def _cutoff_meaning(self) -> str:
        if self.cutoff is None:
            return "No cutoff was used: the new bounds keep every feasible point at these loads."
        cutoff = significant(self.cutoff, 10, DOWN) + self.wording.unit
        return (
            f"A cutoff of {cutoff} was used: the new bounds keep every feasible point that {self.wording.verb}s no "
            "more, but may cut off dearer ones. Do not reuse them with other costs or loads."
        )
