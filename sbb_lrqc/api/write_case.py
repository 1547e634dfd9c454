"""A network or a result as a MATPOWER case."""

import os

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.writing import matpower
from sbb_lrqc.network.model import Network
from sbb_lrqc.results.base import CaseResult
from sbb_lrqc.results.changes import changed_network
from sbb_lrqc.results.names import check_suffix


def write_case(path: str | os.PathLike[str], case: Network | CaseResult) -> None:
    """Write a MATPOWER case.

    Args:
        path: The file to write, whose name must end in ".m".
        case: A network, which is written as it is, or a result. That of `tighten` gives the case with its new limits.
            Any other gives the solved case, with its changes made.

    Raises:
        InputError: The result is infeasible, has no operating point, or was read from JSON and so has no network.
    """
    check_suffix(path, ".m")
    if isinstance(case, Network):
        return matpower.write_case(path, case)
    if not isinstance(case, CaseResult):
        raise InputError(f"write_case takes a network or a result on one case, not {type(case).__name__}")
    if obstacle := case.why_no_case():
        raise InputError(f"no case to write: {obstacle}")
    if case.network is None:
        raise InputError("no case to write: a result that was loaded from JSON has no network")
    point, note = case.case_contents()
    network = case.network if point is None else changed_network(case.network, case.changes)
    return matpower.write_case(path, network, point, note=note)
