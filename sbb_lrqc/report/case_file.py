"""A result as a MATPOWER case, with a note that says what the file may be trusted for."""

import os

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats import write
from sbb_lrqc.network.model import Network
from sbb_lrqc.report.results import CaseResult, TightenResult
from sbb_lrqc.report.status import Status
from sbb_lrqc.report.summary import cutoff_meaning, verdict


def write_case(path: str | os.PathLike[str], case: Network | CaseResult) -> None:
    """Write a MATPOWER file: a network as it is, a result's solved case, or a tightened case."""
    if isinstance(case, Network):
        return write.write_case(path, case)
    if not isinstance(case, CaseResult):
        raise InputError(f"write_case takes a network or a result on one case, not {type(case).__name__}")
    if obstacle := nothing_to_write(case):
        raise InputError(f"no case to write: {obstacle}")
    if case.network is None:
        raise InputError("no case to write: a result that was loaded from JSON has no network")
    if isinstance(case, TightenResult):
        note = f"Voltage and angle bounds tightened by sbb-lrqc {case.version}.\n{cutoff_meaning(case)}"
        return write.write_case(path, case.network, note=note)
    note = f"Solved by sbb-lrqc {case.version}, with status {case.status}.\n{verdict(case)}"
    return write.write_case(path, case.network, case.solution.point() if case.solution else None, note=note)


def nothing_to_write(result: CaseResult) -> str | None:
    """Why the run gave no case to write, if so."""
    if result.status == Status.INFEASIBLE:
        return "the case is infeasible"
    if result.solution is None and not isinstance(result, TightenResult):
        return "no operating point was found"
    return None
