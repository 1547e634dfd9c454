"""What each command returns. A result saves and loads whole, apart from its networks."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from sbb_lrqc._version import __version__
from sbb_lrqc.formats.files import write_atomic
from sbb_lrqc.network.model import Network
from sbb_lrqc.report.codec import UNSAVED, encode
from sbb_lrqc.report.solution import Bounds, Solution
from sbb_lrqc.report.status import Status
from sbb_lrqc.search.progress import relative_gap

FORMAT = 1  # raised only when a key changes its meaning; new keys need no new format


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What every result has."""

    command: ClassVar[str]

    status: Status
    seconds: float
    message: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    version: str = __version__

    def __post_init__(self) -> None:
        self._set(status=Status(self.status), options=encode(self.options))

    def to_dict(self) -> dict[str, Any]:
        """The result as the JSON holds it."""
        values = encode(self)
        # Short values first, so that the head of a file tells the outcome.
        keys = sorted(values, key=lambda key: (key != "case", isinstance(values[key], dict | list)))
        return {"format": FORMAT, "command": self.command} | {key: values[key] for key in keys}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False, indent=1) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON, which `sbb_lrqc.load_result` reads."""
        write_atomic(path, self.to_json())

    # The views below import this module, so they are imported on use.

    def to_pandas(self, table: str | None = None) -> Any:
        """A table such as "bus", "gen", "branch" or "rounds" as a DataFrame; by default the main one."""
        from sbb_lrqc.report.tables import data_frame

        return data_frame(self, table)

    def __str__(self) -> str:
        from sbb_lrqc.report.summary import summary

        return summary(self)

    def __repr__(self) -> str:
        from sbb_lrqc.report.summary import facts, title

        figures = ", ".join(f"{name} {value}" for name, value in facts(self).items())
        return f"<{type(self).__name__} {title(self)!r}: {self.status}, {figures}>"

    def _repr_html_(self) -> str:
        from sbb_lrqc.report.markup import notebook_card

        return notebook_card(self)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True, repr=False)
class CaseResult(Result):
    """What every result on one case has. A bound that does not exist is None."""

    case: str
    upper_bound: float | None = None  # the cost of `solution`
    lower_bound: float | None = None
    gap: float | None = field(init=False)  # (upper − lower) / |upper|
    network_hash: str
    solution: Solution | None = None
    network: Network | None = field(default=None, compare=False, metadata=UNSAVED)

    def __post_init__(self) -> None:
        super().__post_init__()
        upper, lower = encode(self.upper_bound), encode(self.lower_bound)
        gap = 0.0 if upper == 0 and self.status == Status.OPTIMAL else relative_gap(upper, lower)
        self._set(upper_bound=upper, lower_bound=lower, gap=gap)


@dataclass(frozen=True, kw_only=True, repr=False)
class SolveResult(CaseResult):
    """The outcome of the global search."""

    command = "solve"

    nodes: int = 0
    local_cost: float | None = None  # Ipopt's cost from a flat start
    history: Sequence[tuple[float, float | None, float | None]] = ()  # seconds, lower bound, upper bound
    gap_share: Sequence[float] = ()  # each in-service branch's share of the relaxation's remaining error
    seconds_in: Mapping[str, float] = field(default_factory=dict)  # by solver, summed over the workers
    solves: Mapping[str, int] = field(default_factory=dict)
    worker_seconds: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            local_cost=encode(self.local_cost),
            history=tuple(map(tuple, encode(self.history))),
            gap_share=tuple(share or 0.0 for share in encode(self.gap_share)),
            seconds_in=encode(self.seconds_in),
            solves=encode(self.solves),
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class BoundResult(CaseResult):
    """One relaxation's safe bound, beside a local solution."""

    command = "bound"

    distance_to_local: float | None = None  # per cent
    constraint_violation: float | None = None  # per cent, after a power flow from the relaxed set points
    solver_objective: float | None = None  # the engine's own figure, which is not a safe bound
    rotation: float | None = None  # the angle that a sweep chose, in degrees
    relaxation_seconds: float = 0.0


@dataclass(frozen=True)
class Round:
    """The state after one round of tightening; round 0 is the state before the first."""

    round: int
    mean_vm_range: float
    mean_angle_range: float  # degrees
    sign_definite: int  # angle differences whose sign is known
    lower_bound: float | None
    gap: float | None
    solves: int
    seconds: float


@dataclass(frozen=True, kw_only=True, repr=False)
class TightenResult(CaseResult):
    """Tighter bounds. `network` has them, and `original` is the network before."""

    command = "tighten"

    cutoff: float | None = None  # the bounds hold for every feasible point that costs at most this
    rounds: Sequence[Round] = ()
    bounds: Bounds | None = None  # taken from the two networks
    original: Network | None = field(default=None, compare=False, metadata=UNSAVED)

    def __post_init__(self) -> None:
        super().__post_init__()
        rounds = tuple(Round(**values) for values in encode(self.rounds))
        self._set(cutoff=None if self.cutoff is None else encode(float(self.cutoff)), rounds=rounds)
        if self.network is not None:
            self._set(bounds=Bounds.of(self.network, self.original or self.network))


@dataclass(frozen=True, kw_only=True, repr=False)
class LocalResult(CaseResult):
    """The best of Ipopt's local solutions."""

    command = "local"

    costs: Sequence[float | None] = ()  # one for each start; None where it failed

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(costs=tuple(encode(self.costs)))
