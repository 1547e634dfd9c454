"""Every option, declared once. The functions' checks, the command line and the manual's tables come from here.

This file imports no solver, so that `--help` is quick.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Generic, TypeVar

from sbb_lrqc.errors import InputError
from sbb_lrqc.relaxations.options import ENGINES, RELAXATIONS, RelaxationOptions

Value = TypeVar("Value")


@dataclass(frozen=True)
class Kind:
    """A type of value: its placeholder in the help, how it is read from text, and which values are allowed."""

    placeholder: str
    parse: Callable[[str], Any] = str
    must_be: str = "text"
    allows: Callable[[Any], bool] = lambda value: isinstance(value, str)


def whole(least: int) -> Kind:
    return Kind("N", int, f"a whole number of at least {least}", lambda n: isinstance(n, Integral) and int(n) >= least)


def number(placeholder: str, must_be: str, allows: Callable[[float], bool], *words: str) -> Kind:
    """A number that passes the test, or one of `words`."""
    return Kind(
        "|".join([placeholder, *words]),
        lambda text: text if text in words else float(text),
        " or ".join([must_be, *words]),
        lambda value: allows(float(value)) if isinstance(value, Real) else value in words,
    )


def choice(*names: str) -> Kind:
    return Kind("NAME" if names[1:] else names[0], str, f"one of {', '.join(names)}", lambda name: name in names)


def file(placeholder: str = "FILE") -> Kind:
    return Kind(placeholder, str, "a path", lambda path: isinstance(path, str | os.PathLike))


SWITCH = Kind("", bool, "true or false", lambda value: value in (False, True))
FLAG = replace(SWITCH)  # a switch that is off unless given, and so has no --no- form


@dataclass(frozen=True)
class Option(Generic[Value]):
    keyword: str
    kind: Kind
    default: Value
    help: str
    unset: str = ""  # what a default of None means
    several: bool = False  # takes one value or a list
    spelling: str = ""  # of the flag, where it is not the keyword's

    @property
    def flag(self) -> str:
        return "--" + (self.spelling or self.keyword).replace("_", "-")

    def listed(self, keyword: str, **changes: Any) -> "Option[Any]":
        """The same option as a study takes it."""
        return replace(self, keyword=keyword, several=True, spelling=self.keyword, **changes)

    def checked(self, given: Any) -> Any:
        """The value to use: the default for None, and a list if the option takes several."""
        given = self.default if given is None else given
        values = several(given) if self.several else [given]
        for value in values:
            if (value is not None or self.default is not None) and not self.kind.allows(value):
                raise InputError(f"{self.keyword.replace('_', ' ')} must be {self.kind.must_be}, not {value!r}")
        return values if self.several else given


def several(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else [values]


def checked(options: Iterable[Option[Any]], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each option among a function's arguments."""
    return {option.keyword: option.checked(arguments[option.keyword]) for option in options}


IGNORE = Option(
    "ignore",
    Kind("NAME"),
    (),
    "Leave out data that is not modelled. The error for such a case gives the name.",
    several=True,
)
OBJECTIVE = Option(
    "objective",
    replace(choice("cost", "generation", "losses"), placeholder="cost|generation|losses"),
    None,
    "Minimise the case's costs, total active generation, or generation less demand. The last two are in MW.",
    "the case's own",
)
FLOW_LIMIT = Option(
    "flow_limit",
    replace(choice("apparent", "current"), placeholder="apparent|current"),
    None,
    "What a branch's rating limits: apparent power or current.",
    "the format's own meaning",
)
CONTROLS = Option(
    "controls",
    Kind("KIND"),
    None,
    "Free these wherever the case allows: taps, shunts, switching, commitment.",
    several=True,
)
MAX_CHANGES = Option("max_changes", whole(0), None, "At most this many discrete controls may differ from the case.")
SHED = Option(
    "shed",
    number("PRICE", "a finite price of 0 or more", lambda price: 0 <= price < math.inf),
    None,
    "Let any load be cut, at its own power factor, for this price per MWh.",
)
# The keywords of `load`.
PROBLEM: tuple[Option[Any], ...] = (OBJECTIVE, FLOW_LIMIT, IGNORE, CONTROLS, MAX_CHANGES, SHED)

RELAXATION = Option("relaxation", choice(*RELAXATIONS), "lrqc", f"The relaxation: {', '.join(RELAXATIONS)}.")
SEGMENTS = Option("segments", whole(1), RelaxationOptions.segments, "Segments of each lrqc or lrqc-helix envelope.")
TANGENTS = Option("tangents", whole(1), RelaxationOptions.tangents, "Tangent lines on each side, in lrqc.")
ROTATION = Option(
    "rotation",
    number("DEG", "an angle in degrees", math.isfinite, "volume", "sweep"),
    RelaxationOptions.rotation,
    "The angle by which rqc and lrqc turn their envelopes. With volume, each bus gets the angle that makes its "
    "envelopes smallest. With sweep, all get the one angle that gives the best bound.",
)
CLIQUES = Option("cliques", SWITCH, False, "Add SDP constraints on groups of buses; sdp and sdp-cuts always do.")
ENGINE = Option(
    "engine", choice(*ENGINES), None, f"The conic solver: {', '.join(ENGINES)}.", "native if built, else clarabel"
)

TIME_LIMIT = Option(
    "time_limit",
    number("S", "a number of seconds", lambda seconds: seconds >= 0),
    None,
    "Stop after this many seconds, with what is known by then.",
)
WORKERS = Option("workers", whole(1), None, "How many threads or Ray workers to use.", "all cores")
RAY = Option("ray", Kind("local|auto|HOST:PORT"), None, "Run on Ray: start one here, or join a cluster.", "threads")

GAP = Option(
    "gap",
    number("FRACTION", "a fraction from 0 to below 1, such as 1e-4", lambda gap: 0 <= gap < 1),
    1e-4,
    "Stop once the best point is proven to within this fraction of its cost.",
)
NODE_LIMIT = Option("node_limit", whole(1), None, "Stop after this many nodes of the search tree.")
TIGHTENING = Option("tightening", SWITCH, True, "Tighten bounds within the search; without it, only branch.")
CHECKPOINT = Option("checkpoint", file(), None, "Save the run here as it goes.")
CERTIFICATE = Option("certificate", file(), None, "Write a proof of the bounds, which sbb-lrqc verify checks.")
RESUME = Option("resume", FLAG, False, "Continue from the checkpoint.")

START = Option(
    "start",
    Kind("FILE", allows=lambda _: True),  # in Python, a result too
    None,
    "Check this point and run Ipopt from it. It is a result's JSON or a solved case.",
)

ROUNDS = Option("rounds", whole(1), None, "Stop after this many rounds.", "until nothing moves")
CUTOFF = Option(
    "cutoff",
    number("COST", "a cost", math.isfinite, "local"),
    None,
    "Keep only the points that cost at most this. With local, it is the cost of Ipopt's solution.",
)
NEIGHBOURHOOD = Option(
    "neighbourhood",
    replace(whole(1), placeholder="BUSES"),
    None,
    "Model only about this many buses round each limit. It suits large networks, and narrows less.",
    "the whole network",
)
STARTS = Option("starts", whole(1), 1, "How many starts to try: the flat start, and then random ones.")
SEED = Option("seed", whole(0), 0, "Seed of the random starts.")

AXES = (  # each combination of their values is a row of a study
    RELAXATION.listed("relaxations", default=("soc", "qc", "lrqc", "lrqc-helix")),
    SEGMENTS.listed("segments"),
    TANGENTS.listed("tangents"),
    ROTATION.listed("rotations"),
    CLIQUES.listed("cliques", help="Run rows with SDP constraints. Give --no-cliques too for both kinds."),
    ENGINE.listed("engines"),
    ROUNDS.listed("rounds", kind=whole(0), default=0, help="Rounds of tightening before the bound; 0 is none."),
)


def _relaxing(relaxation: str, cliques: bool) -> tuple[Option[Any], ...]:
    chosen = replace(RELAXATION, default=relaxation)
    return chosen, SEGMENTS, TANGENTS, ROTATION, replace(CLIQUES, default=cliques), ENGINE


OPTIONS: dict[str, tuple[Option[Any], ...]] = {
    "solve": (
        GAP,
        START,
        NODE_LIMIT,
        TIGHTENING,
        CHECKPOINT,
        RESUME,
        CERTIFICATE,
        TIME_LIMIT,
        WORKERS,
        RAY,
        *_relaxing("lrqc-helix", True),
    ),
    "bound": (TIME_LIMIT, *_relaxing("lrqc", False)),
    "tighten": (ROUNDS, CUTOFF, NEIGHBOURHOOD, CHECKPOINT, RESUME, TIME_LIMIT, WORKERS, RAY, *_relaxing("lrqc", False)),
    "local": (START, STARTS, SEED, TIME_LIMIT),
    "verify": (
        Option("gap", GAP.kind, None, "Exit with code 4 unless this gap is proven, or the case is proven infeasible."),
        Option("exact", SWITCH, True, "Prove that an exactly feasible point exists. The largest networks take long."),
    ),
    "study": (
        Option("solve", FLAG, False, "Make each row a global solve, with the relaxation and cliques that solve uses."),
        replace(GAP, help="With --solve, the gap that each row must reach."),
        Option(
            "load_scales",
            number("FACTOR", "a factor of 0 or more", lambda factor: 0 <= factor < math.inf),
            (),
            "A row for each factor on all loads, P and Q.",
            several=True,
            spelling="load_scale",
        ),
        Option("outages", FLAG, False, "A row for the intact case, and one for each branch taken out."),
        Option(
            "scenarios", file("FILE.csv"), None, "A table of edits, with the columns scenario,table,id,field,value."
        ),
        *AXES,
        replace(CUTOFF, kind=choice("local"), help="Tighten against a local solution's cost."),
        replace(
            TIME_LIMIT,
            kind=number("S", "above 0 seconds", lambda s: s > 0),
            help="Stop each row after this many seconds.",
        ),
        WORKERS,
        RAY,
        Option("output", file(), None, "The table, as .csv or .md. Rows already in it are not run again."),
        replace(RESUME, help="Skip the rows that are in the table of --output, as a study does anyway."),
    ),
}
