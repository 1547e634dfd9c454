"""One run of the benchmark, in its own process: benchmark_run.py SOLVER CASE OPTIONS_JSON OUTCOME_FILE."""

import json
import resource
import sys
from pathlib import Path
from typing import Any

import sbb_lrqc
from sbb_lrqc.network.model import Network


def run_sbb_lrqc(network: Network, options: dict[str, Any]) -> dict[str, Any]:
    waited = [0.0]  # for Ray to start, which is not the search's time

    def note(progress: sbb_lrqc.Progress) -> None:
        if progress.activity == "waiting for workers" and not progress.solves:
            waited.append(progress.seconds)

    result = sbb_lrqc.solve(network, progress=note, **options)
    inside = sum(result.seconds_in.values())
    return {
        "status": str(result.status),
        "seconds": result.seconds - waited[-1],
        "gap": result.gap,
        "upper_bound": result.upper_bound,
        "lower_bound": result.lower_bound,
        "nodes": result.nodes,
        "solves": sum(result.solves.values()),
        "solver_share": inside / result.worker_seconds if result.worker_seconds else None,
    }


def run_scip(network: Network, options: dict[str, Any]) -> dict[str, Any]:
    from scip_model import solve_with_scip  # only this solver needs pyscipopt, or pays for its memory

    return solve_with_scip(network, options["gap"], options["time_limit"])


def peak_megabytes() -> float:
    """Of this process, so Ray's workers do not count. macOS reports bytes, and Linux kilobytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    solver, case, options, destination = sys.argv[1:]
    run = {"sbb-lrqc": run_sbb_lrqc, "scip": run_scip}[solver]
    outcome = run(sbb_lrqc.load(case), json.loads(options)) | {"peak_mb": round(peak_megabytes(), 1)}
    Path(destination).write_text(json.dumps(outcome), encoding="utf-8")
