"""Runs Ipopt silently, within a budget, and from any thread."""

import os
import threading

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.ipopt.library import Iterate, Options, Program, minimise

SILENT: Options = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "option_file_name": "",  # an ipopt.opt in the working directory is someone else's
}
MUMPS_OPTIONS: Options = {
    "mumps_pivot_order": 0,  # minimum degree, which suits power networks and is quick to compute
    "mumps_mem_percent": 100,  # the default reserves ten times the estimate; Ipopt adds more on demand
}

_TURN = threading.Lock()  # MUMPS keeps global state
_POLL_SECONDS = 0.02


def minimise_in_turn(program: Program, start: Floats | Iterate, budget: Budget, options: Options) -> Iterate | None:
    """Ipopt's last iterate from `start`; None if the budget ran out before its turn came."""
    while not budget.expired:
        if _TURN.acquire(timeout=_POLL_SECONDS):
            try:
                with budget.inside("ipopt"):
                    return minimise(program, start, _for_linear_solver({**SILENT, **MUMPS_OPTIONS, **options}))
            finally:
                _TURN.release()
    return None


def _for_linear_solver(options: Options) -> Options:
    """The environment chooses it, since the choice belongs to each machine's Ipopt and not to a run."""
    name = os.environ.get("SBB_LRQC_LINEAR_SOLVER", "").lower() or "mumps"
    # An Ipopt that was built without MUMPS refuses that solver's options.
    kept = {key: value for key, value in options.items() if name == "mumps" or not key.startswith("mumps")}
    return {"linear_solver": name, **kept}
