"""What all kinds of result share. A result saves and loads whole, apart from its networks."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, is_dataclass
from typing import Any, ClassVar

from sbb_lrqc._version import __version__
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import write_atomic
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.readers.pandapower.results import fill_results
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.obstacles import Obstacle
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.results.change_text import change_notes
from sbb_lrqc.results.changes import Change, changed_network
from sbb_lrqc.results.codec import UNSAVED, encode
from sbb_lrqc.results.extras import require
from sbb_lrqc.results.geography import Geography
from sbb_lrqc.results.solution import Solution
from sbb_lrqc.results.status import ENDINGS, Status
from sbb_lrqc.results.summary import Facts, Summary
from sbb_lrqc.results.text import ABSENT, DOWN, UP, WORDINGS, Wording, duration, gap_text
from sbb_lrqc.search.progress import relative_gap

FORMAT = 1  # raised only when a key changes its meaning; new keys need no new format

Rows = Sequence[Mapping[str, Any]]


def gap_of(upper: float | None, lower: float | None, status: str) -> float | None:
    return 0.0 if upper == 0 and status == Status.OPTIMAL else relative_gap(upper, lower)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What every result has.

    Attributes:
        status: How the run ended.
        seconds: How long it took, by the clock.
        message: What the run has to add, such as what makes a case infeasible.
        assumptions: All that was ignored, assumed or converted in reading the case.
        options: The keywords that the run had.
        version: The version of sbb-lrqc that made the result.
        network: The network that was solved. A loaded result has none, and neither has a study of several cases.
    """

    command: ClassVar[str]
    report_sections: ClassVar[tuple[str, ...]] = ()  # keys of `report.sections.SECTIONS`

    status: Status
    seconds: float
    message: str | None = None
    assumptions: Sequence[str] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    version: str = __version__
    network: Network | None = field(default=None, compare=False, metadata=UNSAVED)

    def __post_init__(self) -> None:
        # A start that is itself a result is named, and not copied in with all its own starts.
        options = {name: repr(value) if is_dataclass(value) else value for name, value in self.options.items()}
        self._set(status=Status(self.status), options=encode(options), assumptions=tuple(self.assumptions))

    @property
    def exit_code(self) -> int:
        """The code with which the command exits: 0 if done, 3 if infeasible, 4 if stopped short."""
        return self.status.exit_code

    def to_dict(self) -> dict[str, Any]:
        """The result as the JSON holds it: plain dicts, lists, strings and finite numbers."""
        values = encode(self)
        # Short values first, so that the head of a file tells the outcome.
        keys = sorted(values, key=lambda key: (key != "case", isinstance(values[key], dict | list)))
        return {"format": FORMAT, "command": self.command} | {key: values[key] for key in keys}

    def to_json(self) -> str:
        """The text that `save` and `--json` write."""
        return json.dumps(self.to_dict(), allow_nan=False, indent=1) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON, which `sbb_lrqc.load_result` reads.

        Args:
            path: The file to write. It is written whole, or not at all.

        Raises:
            InputError: If the file cannot be written.
        """
        write_atomic(path, self.to_json())

    def to_pandas(self, table: str | None = None) -> Any:
        """One of the result's tables as a DataFrame. It needs pandas.

        Args:
            table: A key of `tables()`, such as "bus", "gen", "branch" or "rounds". The default is the first.

        Returns:
            A row for each entry, with the keys of the JSON as columns.

        Raises:
            InputError: If the result has no such table.
        """
        pandas, found = require("pandas", "to_pandas"), self.tables()
        name = table or next(iter(found), "bus")
        if name not in found:
            raise InputError(f"this result has no table '{name}'; it has {', '.join(found) or 'none'}")
        return pandas.DataFrame(list(found[name]))

    def summary(self) -> Summary:
        """The result in words, as the command prints it."""
        raise NotImplementedError

    def tables(self) -> dict[str, Rows]:
        """The result's lists by name, the main one first."""
        return {}

    def provenance(self) -> dict[str, Any]:
        """What a reader needs to repeat the run."""
        return {"version": self.version, **self.options}

    def __str__(self) -> str:
        return str(self.summary())

    def __repr__(self) -> str:
        summary = self.summary()
        figures = ", ".join(f"{name} {value}" for name, value in summary.facts.items())
        return f"<{type(self).__name__} {summary.title!r}: {self.status}, {figures}>"

    def _repr_html_(self) -> str:
        return self.summary().card()

    def _summary(self, verdict: str, *, notes: Sequence[str] = (), facts: Facts | None = None, **rest: Any) -> Summary:
        """A kind's own words, with those that all kinds share."""
        if self.status == Status.INFEASIBLE:
            verdict = "It is proven that no operating point meets all the limits."
        facts = {**(facts or {}), "time": duration(self.seconds)}
        return Summary(
            status=self.status,
            verdict=f"{ENDINGS[self.status]}. {verdict}" if self.status in ENDINGS else verdict,
            notes=[one_line(line, 2000) for line in (*notes, *(self.message or "").splitlines()) if line],
            assumptions=[one_line(line, 2000) for line in self.assumptions],
            facts={name: value for name, value in facts.items() if value != ABSENT},
            **rest,
        )

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True, repr=False)
class CaseResult(Result):
    """What every result on one case has. A bound that does not exist is None.

    Attributes:
        case: The name of the case.
        objective: "cost", or else "generation" or "losses", which are in MW.
        upper_bound: The cost of `solution`.
        lower_bound: A cost that no operating point goes below.
        gap: (upper − lower) / |upper|, as a fraction.
        network_hash: The hash of the problem that was solved.
        solution: The best operating point, in the case without controls and with `changes`.
        changes: Each setting or load in which that point differs from the case.
        obstacles: For an infeasible case, limits and loads whose change would give it an operating point.
        geography: The coordinates of the case, if it has any.
    """

    report_sections: ClassVar[tuple[str, ...]] = ("obstacles", "changes", "binding", "point", "errors")

    case: str
    objective: str = "cost"
    upper_bound: float | None = None
    lower_bound: float | None = None
    gap: float | None = field(init=False)
    network_hash: str
    solution: Solution | None = None
    changes: Sequence[Change] = ()
    obstacles: Sequence[Obstacle] = ()
    geography: Geography | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.objective not in WORDINGS:
            raise ValueError(f"'objective' is none of {', '.join(WORDINGS)}")
        upper, lower = encode(self.upper_bound), encode(self.lower_bound)
        self._set(
            upper_bound=upper, lower_bound=lower, gap=gap_of(upper, lower, self.status), changes=list(self.changes)
        )
        self._set(obstacles=tuple(self.obstacles))
        if self.network is not None:
            self._set(geography=Geography.of(self.network))

    @property
    def wording(self) -> Wording:
        """The words and units of the objective."""
        return WORDINGS[self.objective]

    def tables(self) -> dict[str, Rows]:
        """The solution's "bus", "gen" and "branch", and "dcline", "changes" and "obstacles" where there are any."""
        if (solution := self.solution) is None:
            return {"obstacles": self.obstacles} if self.obstacles else {}
        found: dict[str, Rows] = {"bus": solution.bus, "gen": solution.gen, "branch": solution.branch}
        optional: dict[str, Rows] = {"dcline": solution.dcline, "changes": self.changes}
        return found | {name: rows for name, rows in optional.items() if rows}

    def to_pandapower(self, net: Any) -> None:
        """Make the `changes` in the net that was solved, and fill its `res_` tables, as `runopp` would.

        Args:
            net: The pandapower net that was solved. It is changed in place.

        Raises:
            InputError: If there is no operating point, or the result is not of this net.
        """
        if self.solution is None:
            raise InputError(f"this result has no operating point; its status is {self.status}")
        plain = changed_network(self.network, self.changes) if self.network else self._network_of(net, self.solution)
        fill_results(net, plain, self.solution.point(), self.changes)

    def _network_of(self, net: Any, solution: Solution) -> Network:
        """For a saved result. It does not say which controls were free, so with changes its hash cannot be checked."""
        network = load(net, objective=self.objective)
        with suppress(InputError):  # the changes name elements that the net lacks
            plain = changed_network(network, self.changes)
            if solution.fits(plain) if self.changes else network.hash == self.network_hash:
                return plain
        raise InputError("this saved result is not of this net as it is now, read with the default options")

    def provenance(self) -> dict[str, Any]:
        """The version and options, the network's hash, and the solution's largest violation."""
        violation = self.solution and f"{self.solution.max_violation:.1e} per unit"
        return super().provenance() | {"network hash": self.network_hash, "largest violation": violation}

    def error_shares(self) -> Sequence[float]:
        """Each branch's share of a relaxation's error, if the result knows it."""
        return ()

    def why_no_case(self) -> str | None:
        """Why the run gave no case to write, if so."""
        if self.status == Status.INFEASIBLE:
            return "the case is infeasible"
        return None if self.solution else "no operating point was found"

    def case_contents(self) -> tuple[OperatingPoint | None, str]:
        """The point for a written case, and a note that says what the file may be trusted for."""
        note = f"Solved by sbb-lrqc {self.version}, with status {self.status}.\n{self.summary().verdict}"
        note = "\n".join([note, "These changes are made already.", *self._change_notes()]) if self.changes else note
        return self.solution.point() if self.solution else None, note

    def _summary(self, verdict: str, *, notes: Sequence[str] = (), facts: Facts | None = None, **rest: Any) -> Summary:
        bounds = {
            "upper bound": self.wording.amount(self.upper_bound, UP),
            "lower bound": self.wording.amount(self.lower_bound, DOWN),
        }
        facts = {**bounds, "gap": self._gap(), **(facts or {})}
        notes = [*self._change_notes(), *notes]
        return super()._summary(verdict, title=one_line(self.case), notes=notes, facts=facts, **rest)

    def _change_notes(self) -> list[str]:
        return change_notes(self.changes, self.network)

    def _gap(self) -> str:
        return gap_text(self.gap, self.options.get("gap"))

    def _bracket(self) -> str:
        upper, lower = self.wording.amount(self.upper_bound, UP), self.wording.amount(self.lower_bound, DOWN)
        verb = self.wording.verb
        if self.lower_bound is None and self.upper_bound is None:
            return "No operating point was found, and no lower bound was proven."
        if self.lower_bound is None:
            return f"The best point found {verb}s {upper}, and no lower bound was proven."
        if self.upper_bound is None:
            return f"No operating point was found, and none can {verb} less than {lower}."
        return f"The best point found {verb}s {upper}, and none can {verb} less than {lower}."
