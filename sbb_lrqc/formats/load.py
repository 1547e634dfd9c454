"""One door for every kind of case."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.build import build_network
from sbb_lrqc.formats.case import Case, one_line
from sbb_lrqc.formats.couplings import without_power_factor
from sbb_lrqc.formats.fields import standardise
from sbb_lrqc.formats.limits import MAX_FILE_BYTES
from sbb_lrqc.formats.matfile import read_mat
from sbb_lrqc.formats.matlab.evaluate import evaluate
from sbb_lrqc.formats.matlab.tokens import MatlabError
from sbb_lrqc.formats.names import PGLIB_PREFIX, find_case, short_name
from sbb_lrqc.formats.pandapower import is_pandapower, read_pandapower
from sbb_lrqc.formats.powermodels import read_dict, read_json
from sbb_lrqc.formats.unmodelled import ignore_names
from sbb_lrqc.network.model import Network

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_PGLIB_HEADER = re.compile(rf"function[ \t]++mpc[ \t]*+=[ \t]*+{PGLIB_PREFIX}")
_FOREIGN = {".raw": "PSS/E", ".rawx": "PSS/E", ".epc": "PSLF", ".pwb": "PowerWorld", ".dss": "OpenDSS"}


def load(case: Any, *, ignore: str | Iterable[str] = ()) -> Network:
    """Read a case, or raise an InputError that says why not.

    `case` is a path (MATPOWER .m or .mat, PowerModels JSON), the name of a shipped or PGLib case, a PYPOWER
    or PowerModels dict, a pandapower net, or a Network, which passes through. `ignore` names data that the
    solver does not model and that may be left out, such as "dcline", or "all".
    """
    names = ignore_names(ignore)
    if isinstance(case, Network):
        return case
    with np.errstate(all="ignore"):  # the checks name what is NaN or infinite
        return build_network(standardise(_read(case)), names)


def _read(case: Any) -> Case:
    if isinstance(case, str | os.PathLike):
        return _read_file(find_case(os.fsdecode(case)))
    if is_pandapower(case):
        return read_pandapower(case)
    if isinstance(case, Mapping):
        name = case.get("name")
        return read_dict(case, one_line(name) if isinstance(name, str) else "case", "the case dict")
    raise InputError(f"a case is a path, a name, a dict or a pandapower net, not {type(case).__name__}")


def _read_file(path: Path) -> Case:
    name, origin, suffix = one_line(short_name(path.stem)), one_line(path, 1000), path.suffix.lower()
    if suffix in _FOREIGN:
        raise InputError(f"{origin}: {_FOREIGN[suffix]} files are not read; convert it to a MATPOWER case")
    data = _read_bytes(path, origin)
    if data and (suffix == ".mat" or data.startswith(b"MATLAB 5.0 MAT-file")):
        return read_mat(data, name, origin)
    text = _decode(data)
    start = text.lstrip()[:1]
    if not start:
        raise InputError(f"{origin}: the file is empty")
    if "\0" in text:
        raise InputError(f"{origin}: not a text file; if it is an archive, unpack it first")
    if start == "{" or suffix == ".json":
        return read_json(text, name, origin)
    if start == "<":
        raise InputError(f"{origin}: this is HTML or XML, not a case; if it was downloaded, fetch the raw file")
    try:
        fields, lines = evaluate(text)
    except MatlabError as error:
        place = f"{origin}, line {error.line}" if error.line else origin
        raise InputError(f"{place}: {one_line(error)}") from None
    if (path.stem.startswith(PGLIB_PREFIX) or _PGLIB_HEADER.search(text)) and isinstance(fields.get("gen"), np.ndarray):
        fields["gen"] = without_power_factor(fields["gen"])  # PGLib's model has no dispatchable loads
    return Case(name, origin, fields, lines)


def _read_bytes(path: Path, origin: str) -> bytes:
    try:
        with path.open("rb") as stream:
            # A pipe has no size, so the read has a limit too.
            if path.stat().st_size <= MAX_FILE_BYTES:
                data = stream.read(MAX_FILE_BYTES + 1)
                if len(data) <= MAX_FILE_BYTES:
                    return data
    except OSError as error:
        raise InputError(f"{origin}: cannot read it: {error.strerror}") from None
    raise InputError(f"{origin}: the file is larger than the limit of {MAX_FILE_BYTES >> 20} MB")


def _decode(data: bytes) -> str:
    """Only comments and names can be other than ASCII, so a wrong guess of code page changes no number."""
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    if encoding is None and data[:2].count(0) == 1:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
