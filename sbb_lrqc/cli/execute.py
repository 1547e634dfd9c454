"""One command from start to end: check the outputs, run under a display, and write what came of it."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

import sbb_lrqc
from sbb_lrqc.cli.display import Display
from sbb_lrqc.cli.outputs import Outputs
from sbb_lrqc.report.results import Result


def execute(
    command: str,
    *,
    quiet: bool,
    case: str | None = None,
    cases: Sequence[str] = (),
    ignore: Sequence[str] = (),
    json: str | None = None,
    output: str | None = None,
    report: str | None = None,
    **options: Any,
) -> int:
    """Run the library's function of this name with `options`, and return the exit code."""
    outputs = Outputs(json=json, output=output, report=report, quiet=quiet)
    outputs.check(inputs=cases if case is None else [case], checkpoint=options.get("checkpoint"))
    # Standard output is for the result alone, whatever Ray or another library prints.
    with Display(command, options, quiet=quiet) as display, redirect_stdout(sys.stderr):
        result: Result
        if command == "study":
            result = sbb_lrqc.study(cases, ignore=ignore, output=output, progress=display.row, **options)
        else:
            network = sbb_lrqc.load(case, ignore=ignore)
            display.loaded(network)
            if command in ("solve", "tighten"):
                options["progress"] = display.progress
            result = getattr(sbb_lrqc, command)(network, **options)
    return outputs.write(result)
