"""The manual's recipes for a cluster, and the judgement of a run that followed one."""

import re
import shutil
from pathlib import Path

import sbb_lrqc
from sbb_lrqc.formats.names import find_case
from sbb_lrqc.results.solve import SolveResult

MANUAL = Path(__file__).parents[2] / "docs" / "cluster.md"


def recipe(heading: str) -> str:
    """The first block of shell under a heading of the manual."""
    _, section = MANUAL.read_text(encoding="utf-8").split(f"# {heading}\n")
    return re.findall(r"^```sh\n(.*?)^```", section, re.DOTALL | re.MULTILINE)[0]


def lay_out(case: str, folder: Path) -> None:
    """Put the case where the recipes expect it."""
    shutil.copy(find_case(case), folder / "grid.m")


def result_in(folder: Path) -> SolveResult:
    result = sbb_lrqc.load_result(folder / "result.json")
    assert isinstance(result, SolveResult)
    return result


def require(what: str, holds: object) -> None:
    if not holds:
        raise SystemExit(f"FAILED: it is not so that {what}")
    print(f"ok: {what}", flush=True)


def check_optimum(folder: Path) -> None:
    """The run in `folder` must have proven the optimum, in the eyes of the independent checker too."""
    result = result_in(folder)
    require(f"the result is optimal, after {result.seconds:.0f} s", result.status == "optimal")
    assert result.lower_bound is not None and result.upper_bound is not None
    local = sbb_lrqc.local(folder / "grid.m").upper_bound
    assert local is not None
    require(f"its bound {result.lower_bound:.2f} is below Ipopt's cost {local:.2f}", result.lower_bound <= local)
    verdict = sbb_lrqc.verify(folder / "grid.m", folder / "run.cert", gap=result.options["gap"])
    require("its certificate is verified", verdict.status == "verified")
    require("the certificate proves the gap", verdict.gap is not None and verdict.gap <= result.options["gap"])
    require("the certificate's point has the result's cost", abs(verdict.upper_bound / result.upper_bound - 1) < 1e-9)
