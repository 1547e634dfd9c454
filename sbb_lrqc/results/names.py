"""A file holds what its name says."""

import os
from pathlib import Path

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import one_line

_WRITTEN = {".m": "a MATPOWER case", ".json": "JSON", ".html": "an HTML page"}
# Any other ending, such as .txt or none, promises nothing.
_PROMISING = {*_WRITTEN, ".mat", ".py", ".raw", ".rawx", ".epc", ".csv", ".xls", ".xlsx", ".md", ".pdf", ".png", ".svg"}


def check_suffix(path: str | os.PathLike[str], suffix: str) -> None:
    """Refuse a name that promises another format than that of `suffix`."""
    given = Path(path).suffix.lower()
    if given != suffix and given in _PROMISING:
        advice = "; the result as JSON is written by --json, or result.save" if given == ".json" else ""
        name = one_line(os.fspath(path))
        raise InputError(f"{name} would hold {_WRITTEN[suffix]}, so end its name in {suffix}{advice}")
