"""The solvers and variants that a benchmark compares, and how each is started."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sbb_lrqc.errors import InputError
from scripts.benchmarks.compare.rows import Row

SOLVERS = ("sbb-lrqc", "scip")
ROOT_OPTIONS = ("checkout", "relaxation", "segments", "cliques", "engine")
OPTIONS = (*ROOT_OPTIONS, "workers", "tightening", "node_limit", "ray", "controls")
GRACE_SECONDS = 120  # beyond twice the time limit, for start-up; a run that takes longer has hung
CLONE = Path(__file__).resolve().parents[3]


@dataclass(frozen=True)
class Contender:
    label: str
    job: str  # a function of run.py
    options: dict[str, Any]

    def planned(self, case: str, gap: float, time_limit: float) -> Row:
        settings = [f"{key}={value}" for key, value in sorted(self.options.items()) if key != "workers"]
        return Row(self.label, case, self.options["workers"], " ".join([self.job, *settings]), gap, time_limit)

    def run(self, row: Row, case: Path) -> Row:
        options = self.options | {"gap": row.gap_limit, "time_limit": row.time_limit}
        checkout = Path(options.pop("checkout", CLONE)).resolve()
        # Threaded BLAS would hand a solver more cores than it was given.
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        timeout = 2 * row.time_limit + GRACE_SECONDS
        with tempfile.TemporaryDirectory() as folder:
            outcome = Path(folder, "outcome.json")
            command = [
                sys.executable,
                "-m",
                f"{__package__}.run",
                checkout,
                self.job,
                case,
                json.dumps(options),
                outcome,
            ]
            try:
                subprocess.run(command, cwd=CLONE, env=environment, stdout=sys.stderr, timeout=timeout, check=True)
            except subprocess.TimeoutExpired:
                return replace(row, status="hung", seconds=timeout)
            except subprocess.CalledProcessError:
                return replace(row, status="error")
            return replace(row, **json.loads(outcome.read_text(encoding="utf-8")))


def contenders(solvers: str, variants: list[str], workers: int, root: bool) -> list[Contender]:
    job, allowed, keys = ("root", SOLVERS[:1], ROOT_OPTIONS) if root else ("solve", SOLVERS, OPTIONS)
    field = []
    for solver in filter(None, solvers.split(",")):
        if solver not in allowed:
            raise InputError(f"unknown solver '{solver}'; choose from {', '.join(allowed)}")
        ours = solver != "scip"
        field.append(Contender(solver, job if ours else "scip", {"workers": workers if ours else 1}))
    for variant in variants:
        label, options = _variant(variant, keys)
        field.append(Contender(label, job, {"workers": workers} | options))
    if not field or len({each.label for each in field}) < len(field):
        raise InputError("give at least one solver or variant, and each label once")
    return field


def _variant(text: str, keys: tuple[str, ...]) -> tuple[str, dict[str, Any]]:
    label, _, settings = text.partition(":")
    options: dict[str, Any] = {}
    for setting in settings.split(","):
        key, _, value = setting.partition("=")
        if not label or key not in keys or not value:
            raise InputError(f"variant '{text}' is not LABEL:KEY=VALUE with a key of {', '.join(keys)}")
        if key == "checkout" and not Path(value, "sbb_lrqc", "__init__.py").is_file():
            raise InputError(f"{value} is not a checkout of sbb-lrqc")
        options[key] = int(value) if value.isdigit() else {"true": True, "false": False}.get(value, value)
    if "controls" in options:
        options["controls"] = options["controls"].replace("+", ",")
    return label, options
