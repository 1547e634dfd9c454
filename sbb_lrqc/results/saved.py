"""Reading a saved result."""

import json
import os
from pathlib import Path
from typing import get_args

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.base import FORMAT
from sbb_lrqc.results.bound import BoundResult
from sbb_lrqc.results.codec import decode
from sbb_lrqc.results.local import LocalResult
from sbb_lrqc.results.solve import SolveResult
from sbb_lrqc.results.study import StudyResult
from sbb_lrqc.results.tighten import TightenResult
from sbb_lrqc.results.verify import VerifyResult

AnyResult = SolveResult | BoundResult | TightenResult | LocalResult | StudyResult | VerifyResult

_KINDS = {kind.command: kind for kind in get_args(AnyResult)}


def load_result(path: str | os.PathLike[str]) -> AnyResult:
    """Read what `result.save` or `--json` wrote. The result is whole, except that it has no `network`.

    Args:
        path: The JSON file.
    """
    try:
        return _result(Path(path).read_bytes())
    except OSError as error:
        cause = str(error.strerror)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at line {error.lineno}: {error.msg}"
    except InputError as error:
        cause = str(error)
    except (ValueError, RecursionError) as error:
        cause = f"the result is damaged: {one_line(error)}"
    raise InputError(f"{one_line(os.fspath(path))}: {cause}")


def _result(content: bytes) -> AnyResult:
    values = json.loads(content)
    number = values.get("format") if isinstance(values, dict) else None
    if type(number) is int and number > FORMAT:
        raise InputError(f"has format {number}, and this version reads up to {FORMAT}; upgrade sbb-lrqc")
    if number != FORMAT or str(values.get("command")) not in _KINDS:
        raise InputError("not a result of sbb-lrqc")
    return decode(_KINDS[values["command"]], values)
