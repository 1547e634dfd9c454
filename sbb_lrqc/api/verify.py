"""Checking a certificate, from a file to a VerifyResult."""

import math
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from sbb_lrqc.api.options import OPTIONS, checked
from sbb_lrqc.api.shared import CaseLike, FilePath, case_fields, point_fields
from sbb_lrqc.checker.proof import Rejection
from sbb_lrqc.checker.records import Record, read_records
from sbb_lrqc.checker.verdict import Verdict, check
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.verify import VerifyResult


def verify(
    network: CaseLike,
    path: FilePath,
    *,
    gap: float | None = None,
    exact: bool = True,
    progress: Callable[[float], None] | None = None,
) -> VerifyResult:
    """Check the certificate that `solve` wrote, without using the solver.

    Args:
        network: The problem that was solved, with the same objective and controls, in any form that `load` reads.
        path: The certificate's file.
        gap: A fraction that the proven gap should not exceed. The result's `gap_met` gives the answer.
        exact: Whether to prove that an exactly feasible point exists, which frees the upper bound of any tolerance.
            That takes long on the largest networks.
        progress: A function to call with the share of the file that is checked, from 0 to 1.

    Returns:
        The bounds that the certificate proves, or the status "rejected" and the first step that fails.

    Raises:
        InputError: The file is damaged, or is about another problem.
    """
    given = checked(OPTIONS["verify"], locals())
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a certificate is given by its path, not by {type(path).__name__}")
    network, began = load(network), time.monotonic()
    try:
        with Path(path).open("rb") as stream:
            verdict, status = check(network, _reporting(stream, progress), exact=given["exact"]), Status.VERIFIED
    except Rejection as cause:
        verdict, status = Verdict(-math.inf, objection=str(cause)), Status.REJECTED
    except (OSError, InputError) as error:
        raise InputError(f"{one_line(os.fspath(path))}: {getattr(error, 'strerror', None) or error}") from None
    found: dict[str, Any] = {"upper_bound": verdict.upper_bound, **point_fields(network, verdict.point)}
    return VerifyResult(
        **case_fields(network, None) | found,
        status=status,
        lower_bound=verdict.lower_bound,
        infeasible=verdict.lower_bound == math.inf,
        exact=verdict.exact,
        seconds=time.monotonic() - began,
        message=verdict.objection,
        options={"certificate": path, **given},
    )


def _reporting(stream: BinaryIO, progress: Callable[[float], None] | None) -> Iterator[Record]:
    size = os.fstat(stream.fileno()).st_size
    for record in read_records(stream):
        yield record
        if progress:
            progress(stream.tell() / size)
