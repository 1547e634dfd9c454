"""What a command leaves behind: checked before the run, and written independently after it."""

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import click

import sbb_lrqc
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import check_writable
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.base import Result
from sbb_lrqc.results.extras import require
from sbb_lrqc.results.names import check_suffix
from sbb_lrqc.results.status import Status

STDOUT = "-"
READ = ("start", "scenarios")
WRITTEN = ("json", "output", "report", "checkpoint", "certificate")  # the options that name a file to write


@dataclass(frozen=True, kw_only=True)
class Outputs:
    json: str | None = None
    output: str | None = None  # of a case; a study writes its own table
    report: str | None = None
    certificate: str | None = None  # which the run itself writes
    quiet: bool = False

    def check(self, given: Mapping[str, Any]) -> None:
        inputs = dict.fromkeys(given.get("cases") or [given["case"]], "the case")
        inputs |= {given[option]: f"the file of --{option}" for option in READ if option in given}
        inputs |= {given["file"]: "the certificate"} if "file" in given else {}
        taken = {os.path.realpath(path): role for path, role in inputs.items() if os.path.isfile(path)}  # noqa: PTH113
        for option in WRITTEN:
            path = given.get(option)
            if path == STDOUT and option != "json":
                raise InputError(f"--{option} needs a file; only --json can go to standard output")
            if path is None or path == STDOUT:
                continue
            check_writable(path)
            place = os.path.realpath(path)
            if place in taken and place != os.devnull:
                raise InputError(f"--{option} {one_line(path)} would overwrite {taken[place]}")
            taken[place] = f"the file of --{option}"
        for path, suffix in ((self.json, ".json"), (self.output, ".m"), (self.report, ".html")):
            check_suffix(path or "", suffix)
        if self.report is not None:
            try:
                require("matplotlib", "--report")
            except ImportError as error:
                raise InputError(str(error)) from None

    def write(self, result: Any) -> int:
        """Write all that can be written, the most precious first, and return the exit code."""
        jobs: list[tuple[str, Callable[[], None]]] = []
        if self.json == STDOUT:
            jobs.append(("standard output", partial(click.echo, result.to_json(), nl=False)))
        elif self.json is not None:
            jobs.append((self.json, partial(result.save, self.json)))
        self._say(_coloured(result))
        if self.output is not None:
            if obstacle := result.why_no_case():
                _complain(f"warning: {self.output} was not written: {obstacle}")
            else:
                jobs.append((self.output, partial(sbb_lrqc.write_case, self.output, result)))
        if self.report is not None:
            jobs.append((self.report, partial(sbb_lrqc.write_report, self.report, result)))
        written = [self._attempt(path, job) for path, job in jobs]
        if self.certificate is not None:
            written.append(result.certificate is not None)
            if result.certificate is not None:
                self._say(f"wrote {one_line(self.certificate)}", err=True)
        return result.exit_code if all(written) else 2

    def _attempt(self, path: str, job: Callable[[], None]) -> bool:
        try:
            job()
        except Exception as error:  # even a fault of ours must not cost the other outputs of a long run
            known = isinstance(error, InputError)
            _complain(f"error: {error}" if known else f"error: cannot write {path}: {error!r}")
            return False
        if path != "standard output":
            self._say(f"wrote {one_line(path)}", err=True)
        return True

    def _say(self, text: str, err: bool = False) -> None:
        if not self.quiet:
            with suppress(OSError):  # a closed pipe or terminal is no reason to skip the files
                click.echo(text, err=err or self.json in (STDOUT, "/dev/stdout"))


def _coloured(result: Result) -> str:
    """The summary with its first line in colour, which click removes again if it goes to a file."""
    if os.environ.get("NO_COLOR"):
        return str(result)
    failed = result.status in (Status.INFEASIBLE, Status.REJECTED)
    colour = "red" if failed else "yellow" if result.exit_code else "green"
    head, _, rest = str(result).partition("\n")
    return f"{click.style(head, fg=colour, bold=True)}\n{rest}"


def _complain(message: str) -> None:
    with suppress(OSError):
        print(f"sbb-lrqc: {one_line(message, 1000)}", file=sys.stderr)
