"""SCIP as the peer solver: the lifted rectangular model, with Ipopt's cost given for free."""

import math
import tempfile
from pathlib import Path
from typing import Any

import pyscipopt

from sbb_lrqc.budget import Budget
from sbb_lrqc.export.ac import ac_model
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.solve import first_point
from scripts.shared.meters import timed

_STATUS = {"gaplimit": "optimal", "timelimit": "time_limit", "userinterrupt": "interrupted"}


class _StopAtGap(pyscipopt.Eventhdlr):
    """SCIP's gap limit would measure from the objective limit, so it starts with SCIP's first own point."""

    def __init__(self, gap: float) -> None:
        self.gap = gap

    def eventinit(self) -> None:
        self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        cost = self.model.getSolObjVal(self.model.getBestSol())
        if cost < self.model.getObjlimit():
            # SCIP divides by the smaller bound in size, and we by the upper.
            self.model.setParam("limits/gap", self.gap / (1 - self.gap) if cost > 0 else self.gap)


def solve_with_scip(network: Network, gap: float, time_limit: float) -> dict[str, Any]:
    """One thread of SCIP. Neither Ipopt's solve nor building the model counts in `seconds`."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model.nl"))
        ac_model(network, rectangular=True).write(path)
        scip.readProblem(path)
    known = first_point(network, Budget(time_limit))
    upper = cutoff = math.inf
    if known:
        # Only points a whole gap below Ipopt's matter, so SCIP may prune and propagate against that value.
        upper, cutoff = known.cost, known.cost - gap * abs(known.cost)
        scip.setObjlimit(cutoff)
        # With Ipopt's cost in hand this heuristic is wasted, and it takes half the time of a quick case.
        scip.setParam("heuristics/multistart/freq", -1)
    scip.includeEventhdlr(_StopAtGap(gap), "stop_at_gap", "sets the gap limit")
    scip.setParam("limits/time", time_limit)
    _, cpu_seconds = timed(scip.optimize)

    status = _STATUS.get(scip.getStatus(), scip.getStatus())
    if scip.getNSols() and (cost := scip.getSolObjVal(scip.getBestSol())) < cutoff:
        upper = cost
    lower = min(scip.getDualbound(), cutoff)
    has_upper, has_lower = upper < math.inf, not scip.isInfinity(abs(lower))
    return {
        "status": "optimal" if status == "infeasible" and known else status,
        "seconds": scip.getSolvingTime(),
        "cpu_seconds": cpu_seconds,
        "gap": (upper - lower) / abs(upper) if has_upper and has_lower and upper else None,
        "upper_bound": upper if has_upper else None,
        "lower_bound": lower if has_lower else None,
        "nodes": scip.getNTotalNodes(),
        "solves": scip.getNLPs(),
    }
