"""One door for every kind of case."""

import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import decode, read_bytes
from sbb_lrqc.formats.names import find_case, short_name
from sbb_lrqc.formats.readers.matfile import read_mat
from sbb_lrqc.formats.readers.matlab.evaluate import evaluate
from sbb_lrqc.formats.readers.matlab.tokens import MatlabError
from sbb_lrqc.formats.readers.pandapower.convert import read_net
from sbb_lrqc.formats.readers.pandapower.tables import from_object, from_saved, is_pandapower, is_saved_net
from sbb_lrqc.formats.readers.powermodels import read_dict, read_json
from sbb_lrqc.formats.readers.psse.convert import read_psse
from sbb_lrqc.formats.readers.pypower.evaluate import read_pypower
from sbb_lrqc.formats.tables.build import build_network, restate
from sbb_lrqc.formats.tables.case import Case, one_line
from sbb_lrqc.formats.tables.currents import with_named_currents
from sbb_lrqc.formats.tables.fields import standardise
from sbb_lrqc.formats.tables.freedom import Freedom
from sbb_lrqc.formats.tables.named_columns import named_tables, with_named_ranges
from sbb_lrqc.formats.tables.unmodelled import ignore_names, is_ignored
from sbb_lrqc.formats.writing.tightened import with_commented_tightening
from sbb_lrqc.network.model import Network

Reader = Callable[[str, str, str], Case]  # from a file's text, the case's name, and what to call the file

_PREAMBLE = re.compile(r"(?:\s++|#(?!\{).*+)*+")
_JSON, _MATLAB = re.compile(r"\{"), re.compile(r"function\b|%")
_PYTHON = re.compile(r"""(?:def|import|from) +\w|r?['"]{3}""")
_RAW = re.compile(r"@!|[01]?[ \t]*+,|[01][ \t]++[\d/]")
_NO_CASE = {
    "<": "this is HTML or XML, not a case; if it was downloaded, fetch the raw file",
    "version https://git-lfs": "this is a pointer of Git LFS, not a case; fetch the file with `git lfs pull`",
    "```": "the file begins with a code fence of Markdown; remove the lines of ```",
    "//": "the file begins with a // comment, which neither JSON nor another format of case allows",
}
_FOREIGN = {".rawx": "PSS/E RAWX", ".sav": "PSS/E SAV", ".epc": "PSLF", ".pwb": "PowerWorld", ".dss": "OpenDSS"}


def load(
    case: Any,
    *,
    ignore: str | Iterable[str] = (),
    objective: str | None = None,
    flow_limit: str | None = None,
    controls: str | Iterable[str] | None = None,
    max_changes: int | None = None,
    shed: float | None = None,
) -> Network:
    """Read a case, and state the problem to solve on it.

    Args:
        case: The path of a file: MATPOWER .m or .mat, PYPOWER .py, PSS/E .raw, or the JSON of PowerModels or
            pandapower. Or the name of a shipped or PGLib case, a PYPOWER or PowerModels dict, a pandapower net, or a
            Network, whose problem is then stated anew.
        ignore: The names of data that is not modelled and may be left out, such as "storage", or "all". The error for
            such a case gives the name.
        objective: Minimise the case's "cost", the total active "generation", or the "losses", which are generation less
            demand. By default, the case's own.
        flow_limit: What a branch's rating limits: "apparent" power or "current". By default, the format's own meaning.
        controls: The kinds of setting to free wherever the case allows: "taps", "shunts", "switching" and "commitment".
        max_changes: How many discrete controls may differ from the case as given. By default, any number.
        shed: The price per MWh at which any load may be cut, at its own power factor. By default, none may be.

    Returns:
        The checked network. Its `assumptions` say what was ignored, assumed or converted.

    Raises:
        InputError: The case cannot be found or read, has data that is not modelled, or a keyword has a bad value.
    """
    names, freedom = ignore_names(ignore), Freedom.checked(controls, max_changes, shed)
    with np.errstate(all="ignore"):  # the checks name what is NaN or infinite
        if isinstance(case, Network):
            return restate(case, freedom, objective=objective, flow_limit=flow_limit)
        read = freedom.stated_in(standardise(_read(case, names)))
        if objective is None and "costs" in names and "gencost" not in read.fields:
            objective = "cost"  # any feasible point, and not the least generation that stands in for costs
        return build_network(read, names, objective=objective, flow_limit=flow_limit)


def _read(case: Any, ignore: Collection[str]) -> Case:
    if isinstance(case, str | os.PathLike):
        return _read_file(find_case(os.fsdecode(case)), ignore)
    if is_pandapower(case):
        return read_net(from_object(case))
    if isinstance(case, Mapping):
        if is_saved_net(case):
            return read_net(from_saved(case, "pandapower", "the case dict"))
        name = case.get("name")
        return read_dict(case, one_line(name) if isinstance(name, str) else "case", "the case dict")
    raise InputError(f"a case is a path, a name, a dict or a pandapower net, not {type(case).__name__}")


def _read_file(path: Path, ignore: Collection[str]) -> Case:
    name, origin, suffix = one_line(short_name(path.stem)), one_line(path, 1000), path.suffix.lower()
    if suffix in _FOREIGN:
        raise InputError(f"{origin}: {_FOREIGN[suffix]} files are not read; save it as a MATPOWER or RAW file")
    data = read_bytes(path)
    if data and (suffix == ".mat" or data.startswith(b"MATLAB 5.0 MAT-file")):
        return read_mat(data, name, origin)
    text, guessed = decode(data, origin)
    try:
        case = _reader(text, suffix, origin, ignore)(text, name, origin)
    except InputError as error:
        raise _blaming_encoding(error, text, origin) if guessed else error from None
    if guessed and not str([value for key, value in case.fields.items() if str(key).endswith("_name")]).isascii():
        return case.assuming("The file is not UTF-8, so its encoding is unknown. Names are read as Windows-1252.")
    return case


def _reader(text: str, suffix: str, origin: str, ignore: Collection[str]) -> Reader:
    """The text's own start decides. The suffix counts only where that says nothing."""
    start = _PREAMBLE.sub("", text[:100_000], count=1)
    for opening, cause in _NO_CASE.items():
        if start.startswith(opening):
            raise InputError(f"{origin}: {cause}")
    read_raw: Reader = partial(read_psse, switches=not is_ignored("switch", ignore))
    by_suffix = {".json": _read_json, ".py": read_pypower, ".raw": read_raw}.get(suffix, _read_matlab)
    by_start = {_JSON: _read_json, _RAW: read_raw, _PYTHON: read_pypower, _MATLAB: _read_matlab}
    return next((reader for pattern, reader in by_start.items() if pattern.match(start)), by_suffix)


def _read_json(text: str, name: str, origin: str) -> Case:
    try:
        data = json.loads(text) if '"_class"' in text else None
    except (ValueError, RecursionError):
        data = None  # read_json names the fault
    if data and is_saved_net(data):
        return read_net(from_saved(data, name, origin))
    return read_json(text, name, origin)


def _read_matlab(text: str, name: str, origin: str) -> Case:
    try:
        fields, lines = evaluate(text)
    except MatlabError as error:
        place = f"{origin}, line {error.line}" if error.line else origin
        raise InputError(f"{place}: {one_line(error)}") from None
    case = Case(name, origin, fields, lines)
    tables = named_tables(case, text)
    case = with_named_currents(with_named_ranges(case, tables), tables)
    return with_commented_tightening(case, text)


def _blaming_encoding(error: InputError, text: str, origin: str) -> InputError:
    """In Shift JIS, GBK and Big5, the second byte of a character can be that of a backslash or a bracket."""
    place = re.match(rf"{re.escape(origin)}, line (\d+): ", str(error))
    if not place or "".join(text.split("\n")[int(place[1]) - 1 : int(place[1])]).isascii():
        return error
    cause = str(error).removeprefix(place[0])
    return InputError(f"{place[0]}the file's encoding is unknown; save it as UTF-8. Read as Windows-1252: {cause}")
