"""Progress and warnings on standard error: a live panel on a terminal, and sparse plain lines elsewhere."""

import logging
import math
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from sbb_lrqc.api.options import GAP
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.network.model import Network
from sbb_lrqc.results.study_row import StudyRow, row_outcome, setting_labels
from sbb_lrqc.results.text import DOWN, UP, WORDINGS, counted, duration, gap_text, percent
from sbb_lrqc.results.tighten import RoundProgress
from sbb_lrqc.search.progress import Progress

# Plain lines thin out as a run goes on: one after each tenth of the time so far, within these limits.
SHORTEST_PAUSE, LONGEST_PAUSE = 2.0, 60.0
_ACTIVITIES = {"bound": "solving the relaxation", "local": "running Ipopt", "verify": "checking"}


class Display(logging.Handler):
    """While open, it also shows the library's warnings."""

    def __init__(self, command: str, options: Mapping[str, Any], *, quiet: bool) -> None:
        super().__init__(logging.WARNING)
        self._command, self._quiet = command, quiet
        self._target = options.get("gap", GAP.default) if command == "solve" else None
        self._has_scenarios = any(options.get(name) for name in ("outages", "load_scales", "scenarios"))
        factors = options.get("load_scales") or [1]
        self._base_comes_last = 1 not in factors or ("scenarios" in options and not options.get("outages"))
        self._start, self._next_line = time.monotonic(), 0.0
        self._title, self._activity = (
            command,
            "working on the first rows" if command == "study" else "loading",
        )
        self._amount = WORDINGS["cost"].amount
        self._figures: dict[str, str] = {}
        self._bar: tuple[float, str] | None = None  # the share that is done, and of what
        self._spinner = Spinner("dots", style="cyan")
        self._live: Live | None = None
        console = Console(stderr=True)
        if not quiet and sys.stderr.isatty() and not console.is_dumb_terminal:
            self._live = Live(console=console, get_renderable=self._panel, transient=True, refresh_per_second=6)

    def __enter__(self) -> Self:
        logging.getLogger("sbb_lrqc").addHandler(self)
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        logging.getLogger("sbb_lrqc").removeHandler(self)
        if self._live:
            with suppress(OSError):
                self._live.stop()

    def emit(self, record: logging.LogRecord) -> None:
        self._line(f"sbb-lrqc: {record.levelname.lower()}: {record.getMessage()}", "yellow")

    def loaded(self, network: Network) -> None:
        sizes = {
            "bus": network.buses.id,
            "generator": network.generators.row[network.units],
            "branch": network.branches.row,
        }
        size = ", ".join(counted(len(labels), noun) for noun, labels in sizes.items())
        self._title = f"{one_line(network.name)} ({size})"
        self._amount = WORDINGS[network.objective].amount
        self._activity = _ACTIVITIES.get(self._command, "starting")

    def progress(self, state: Progress) -> None:
        figures = {
            "upper bound": self._amount(state.upper_bound, UP),
            "lower bound": self._amount(state.lower_bound, DOWN),
        }
        figures["gap"] = gap_text(state.gap, self._target)
        if self._command == "solve":
            figures |= {"nodes": str(state.nodes), "open": str(state.open_nodes)}
        self._figures = figures | {"solves": str(state.solves)}
        self._activity = _ACTIVITIES["bound"] if state.activity == "root" else one_line(state.activity)
        if self._target is not None and 0 < self._target < 1:
            # On a logarithmic scale from 100%, since each digit of the gap costs about as much as the last.
            done = math.log(min(max(1 if state.gap is None else state.gap, self._target), 1), self._target)
            self._bar = done, f"towards a gap of {percent(self._target)}"
        if isinstance(state, RoundProgress):
            self._bar = None if state.share is None else (state.share, f"{state.share:.0%} of the round")
        if not (self._live or self._quiet) and state.seconds >= self._next_line:
            cells = "  ".join(f"{name.split()[0]} {value}" for name, value in self._figures.items())
            self._timed_line(state.seconds, f"{cells}  {self._activity}")

    def checked(self, share: float) -> None:
        self._bar, seconds = (share, f"{share:.0%} of the certificate"), time.monotonic() - self._start
        if not (self._live or self._quiet) and seconds >= max(self._next_line, SHORTEST_PAUSE):
            self._timed_line(seconds, f"checked {self._bar[1]}")

    def row(self, row: StudyRow, done: int, total: int) -> None:
        self._activity = "running the case as given, to compare with" if done == total and self._base_comes_last else ""
        self._bar = done / total, f"{done} of {counted(total, 'row')}"
        if not self._quiet:
            (setting,) = setting_labels([row], everything=True).values()
            label = row.scenario or ("as given" if self._has_scenarios else setting)
            measure = "gap " if row.target_gap is None and row.gap is not None else ""
            outcome = f"{measure}{row_outcome(row)} in {duration(row.seconds)}"
            self._line(f"[{done:{len(str(total))}}/{total}] {row.case}  {label}: {outcome}", "dim")

    def _timed_line(self, seconds: float, text: str) -> None:
        self._next_line = seconds + min(max(seconds / 10, SHORTEST_PAUSE), LONGEST_PAUSE)
        self._line(f"{seconds:7.1f} s  {text}")

    def _line(self, text: str, style: str = "") -> None:
        with suppress(OSError):  # a run outlives its terminal
            if self._live:
                self._live.console.print(Text(one_line(text, 1000), style), soft_wrap=True)
            else:
                print(one_line(text, 1000), file=sys.stderr, flush=True)

    def _panel(self) -> RenderableType:
        elapsed = duration(time.monotonic() - self._start)
        self._spinner.update(text=Text.assemble((self._title, "bold"), "  ", (elapsed, "cyan")))
        parts: list[RenderableType] = []
        if figures := self._figures:
            grid = Table.grid(padding=(0, 3))
            grid.add_row(*(Text(name, "dim") for name in figures))
            grid.add_row(*(Text(value, "bold" if name == "gap" else "") for name, value in figures.items()))
            parts.append(grid)
        if bar := self._bar:
            line = Table.grid(padding=(0, 2))
            line.add_row(ProgressBar(1, bar[0], width=32, complete_style="cyan"), Text(bar[1], "dim"))
            parts.append(line)
        if self._activity:
            parts.append(Text(self._activity, "italic", no_wrap=True, overflow="ellipsis"))
        return Group(self._spinner, Padding(Group(*parts), (0, 0, 0, 2), expand=False))
