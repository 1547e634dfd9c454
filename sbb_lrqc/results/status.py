"""How a run ended."""

from enum import StrEnum

STOPPED_SHORT = 4  # the exit code


class Status(StrEnum):
    """How a run ended. Each member equals its name in the JSON: `result.status == "optimal"`."""

    OPTIMAL = "optimal"  # a checked point, and a safe bound within the requested gap of it
    INFEASIBLE = "infeasible"  # proven: no operating point exists
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    STALLED = "stalled"  # the solvers cannot get any further
    INTERRUPTED = "interrupted"  # Ctrl-C or SIGTERM
    BOUNDED = "bounded"  # bound: the relaxation gave a safe bound
    CONVERGED = "converged"  # tighten: no bound moves any more
    ROUND_LIMIT = "round_limit"  # tighten: the requested rounds are done
    FEASIBLE = "feasible"  # local: a checked point
    NO_SOLUTION = "no_solution"  # local: no point, which proves nothing
    COMPLETE = "complete"  # study: every row has ended
    VERIFIED = "verified"  # verify: the certificate proves the bounds
    REJECTED = "rejected"  # verify: one of its steps fails

    @property
    def exit_code(self) -> int:
        match self:
            case Status.INFEASIBLE:
                return 3
            case Status.TIME_LIMIT | Status.NODE_LIMIT | Status.STALLED | Status.NO_SOLUTION:
                return STOPPED_SHORT
            case Status.REJECTED:
                return 5
            case Status.INTERRUPTED:
                return 130
        return 0


# Why a run stopped short.
ENDINGS = {
    Status.TIME_LIMIT: "Time ran out",
    Status.NODE_LIMIT: "The node limit was reached",
    Status.STALLED: "The solvers could get no further",
    Status.INTERRUPTED: "The run was interrupted",
}
