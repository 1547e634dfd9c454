"""One run, in its own process. The arguments are CHECKOUT JOB CASE OPTIONS_JSON OUTCOME_FILE.

Each job imports what it needs itself: the checkout is not known before, and no run should pay for another's memory.
"""

import json
import math
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scripts.shared.meters import peak_megabytes, timed

Outcome = dict[str, Any]  # fields of a Row


def solve(case: str, controls: str | None = None, **options: Any) -> Outcome:
    from sbb_lrqc import Progress, load, solve

    waited = [0.0]  # for Ray to start, which is not the search's time

    def note(progress: Progress) -> None:
        if progress.activity == "waiting for workers" and not progress.solves:
            waited.append(progress.seconds)

    network = load(case, controls=controls) if controls else load(case)  # older checkouts have no controls
    result, cpu_seconds = timed(solve, network, progress=note, **options)
    seconds = result.seconds - waited[-1]
    # On one worker, the scheduler's time and the set-up count as outside too.
    spent = seconds if options["workers"] == 1 else result.worker_seconds
    return _effort(result.solves, result.seconds_in, spent) | {
        "status": str(result.status),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "gap": result.gap,
        "upper_bound": result.upper_bound,
        "lower_bound": result.lower_bound,
        "nodes": result.nodes,
    }


def root(case: str, *, time_limit: float, gap: float, workers: int, **options: Any) -> Outcome:
    from sbb_lrqc import load
    from sbb_lrqc.budget import Budget
    from sbb_lrqc.nlp.starts import flat_start
    from sbb_lrqc.relaxations.catalogue import BLOCKS
    from sbb_lrqc.relaxations.layout import Layout
    from sbb_lrqc.relaxations.options import RelaxationOptions
    from sbb_lrqc.relaxations.relaxation import Relaxation

    layout = getattr(Layout, "of", Layout)(load(case), RelaxationOptions(**options))  # older checkouts lack `of`
    budget, start, blocks = Budget(time_limit), time.monotonic(), BLOCKS[layout.options.relaxation]

    def solved() -> float:
        if layout.options.relaxation == "sdp-cuts":  # which older checkouts lack
            return Relaxation.chosen(layout, layout.box).solve(budget, start=flat_start(layout.network)).bound
        return Relaxation.of(layout, layout.box, blocks).solve(budget).bound

    bound, cpu_seconds = timed(solved)
    seconds = time.monotonic() - start
    return _effort(budget.solves, budget.seconds_in, seconds) | {
        "status": "infeasible" if bound == math.inf else "time_limit" if budget.expired else "bounded",
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "lower_bound": bound if math.isfinite(bound) else None,
    }


def scip(case: str, *, time_limit: float, gap: float, workers: int) -> Outcome:
    from sbb_lrqc import load
    from scripts.benchmarks.compare.scip import solve_with_scip

    return solve_with_scip(load(case), gap, time_limit)


def _effort(solves: Mapping[str, int], seconds_in: Mapping[str, float], seconds: float) -> Outcome:
    inside, ipopt, fallbacks = sum(seconds_in.values()), seconds_in.get("ipopt", 0.0), solves.get("fallback", 0)
    return {
        "solves": sum(solves.values()) - fallbacks,  # Clarabel has counted those already
        "native_solves": solves.get("native", 0),
        "fallbacks": fallbacks,
        "engine_share": (inside - ipopt) / seconds if seconds else None,
        "ipopt_share": ipopt / seconds if seconds else None,
    }


if __name__ == "__main__":
    checkout, job, case, options, destination = sys.argv[1:]
    sys.path.insert(0, checkout)
    outcome = {"solve": solve, "root": root, "scip": scip}[job](case, **json.loads(options))
    Path(destination).write_text(json.dumps(outcome | {"peak_mb": round(peak_megabytes(), 1)}), encoding="utf-8")
