"""One command from start to end: check the outputs, run under a display, and write what came of it."""

import sys
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import fields
from typing import Any

import sbb_lrqc
from sbb_lrqc.api.options import OPTIONS, PROBLEM
from sbb_lrqc.cli.display import Display
from sbb_lrqc.cli.outputs import Outputs
from sbb_lrqc.cli.resuming import how_to_resume
from sbb_lrqc.errors import TaskError
from sbb_lrqc.results.base import Result
from sbb_lrqc.results.status import Status


def execute(command: str, given: Mapping[str, Any]) -> int:
    """Run the library's function of this name with the options that were given, and return the exit code."""
    options = {option.keyword: given[option.keyword] for option in OPTIONS[command] if option.keyword in given}
    problem = {option.keyword: given[option.keyword] for option in PROBLEM if option.keyword in given}
    own = given.keys() - (options.keys() - {"certificate"})
    outputs = Outputs(**{f.name: given[f.name] for f in fields(Outputs) if f.name in own})
    outputs.check(given)
    try:
        result = _run(command, given, problem, options)
    except TaskError as error:
        if (rest := getattr(error, "result", None)) is not None:  # a study's other rows
            outputs.write(rest)
        raise
    code = outputs.write(result)
    if result.status == Status.INTERRUPTED:
        with suppress(OSError):  # a run outlives its terminal
            print(how_to_resume(command, given), file=sys.stderr)
    return code


def _run(command: str, given: Mapping[str, Any], problem: dict[str, Any], options: dict[str, Any]) -> Result:
    # Standard output is for the result alone, whatever Ray or another library prints.
    with Display(command, options, quiet=given["quiet"]) as display, redirect_stdout(sys.stderr):
        result: Result
        if command == "study":
            result = sbb_lrqc.study(given["cases"], progress=display.row, **problem, **options)
        else:
            network = sbb_lrqc.load(given["case"], **problem)
            display.loaded(network)
            if command in ("solve", "tighten"):
                options["progress"] = display.progress
            elif command == "verify":
                options |= {"path": given["file"], "progress": display.checked}
            result = getattr(sbb_lrqc, command)(network, **options)
    return result
