"""MATPOWER cases saved as .mat files."""

import os
import pickle
import subprocess
import sys
from typing import Any

import numpy as np
from scipy import sparse

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.limits import MAX_FILE_BYTES, MAX_MAT_MEMORY, MAX_MAT_SECONDS, MAX_NESTING
from sbb_lrqc.formats.tables.case import Case, one_line

# SciPy's reader can crash the interpreter on a damaged file, and a small compressed file can unpack to any
# size, so it runs in a process of its own. The pickle that comes back holds only the arrays that it made.
_UNPACK = f"""
import contextlib, io, pickle, sys
import scipy.io
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, ({MAX_MAT_MEMORY}, {MAX_MAT_MEMORY}))
unpacked = pickle.dumps(scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read())))
if len(unpacked) > {MAX_FILE_BYTES}:
    sys.exit("it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MB")
sys.stdout.buffer.write(unpacked)
"""


def read_mat(data: bytes, name: str, origin: str) -> Case:
    """The case is the struct `mpc`, or the only struct with buses, or else the file's variables."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(f"{origin}: this kind of .mat file is not read; save it with save('-v7', file, 'mpc')")
    unpacked = _unpack(data, origin)
    try:
        variables = {key: _value(value, 0) for key, value in unpacked.items() if key[:2] != "__"}
    except (ValueError, TypeError) as error:
        raise InputError(f"{origin}: not a readable .mat file: it is damaged ({one_line(error)})") from None
    cases = {key: value for key, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" not in cases and len(cases) > 1:
        raise InputError(f"{origin}: it holds several cases ({one_line(', '.join(cases))}); name one of them mpc")
    return Case(name, origin, cases.get("mpc") or next(iter(cases.values()), variables))


def _unpack(data: bytes, origin: str) -> dict[str, Any]:
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _UNPACK],
            input=data,
            capture_output=True,
            timeout=MAX_MAT_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{origin}: the .mat file did not unpack within {MAX_MAT_SECONDS} s") from None
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "it is damaged"
        raise InputError(f"{origin}: not a readable .mat file: {one_line(cause)}")
    return pickle.loads(child.stdout)


def _value(value: Any, depth: int) -> Any:
    """SciPy's nested arrays as structs, cell arrays and strings."""
    if sparse.issparse(value):
        return _checked(value)
    if not isinstance(value, np.ndarray) or value.dtype.kind in "biufc":
        return value
    if type(value) is not np.ndarray or depth > MAX_NESTING:
        return "<MATLAB object>"
    if value.dtype.kind == "U":
        return "".join(value.flat) if value.size <= 1 else [text.rstrip() for text in value.flat]
    if names := value.dtype.names:
        structs = [{name: _value(item[name], depth + 1) for name in names} for item in value.flat]
        return structs[0] if len(structs) == 1 else structs
    if not value.size:
        return []
    return [[_value(part, depth + 1) for part in row] for row in value.reshape(len(value), -1)]


def _checked(matrix: Any) -> Any:
    """SciPy's compiled code trusts the indices of a sparse matrix, and a bad one makes it write out of bounds."""
    if matrix.format == "coo":  # version 4 files; making one checks it
        return matrix
    counts = np.diff(matrix.indptr.astype(np.int64))
    if (counts < 0).any() or counts.sum() != len(matrix.indices):
        raise ValueError("the columns of a sparse matrix overlap")
    return sparse.coo_array((matrix.data, (matrix.indices, np.repeat(np.arange(len(counts)), counts))), matrix.shape)
