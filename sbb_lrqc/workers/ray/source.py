"""Hashes of the package's source. The version cannot tell two machines' code apart, since many commits share one."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
NATIVE_ENGINE = "_sbb_lrqc_native.baseline"  # every build of the engine has this module


@cache  # a process keeps the code that it has imported, whatever becomes of the files
def source_hash(package: Path = PACKAGE) -> str:
    """Of the modules' names and texts, so that a clone and its installed copy agree."""
    digest = hashlib.sha256()
    for parts in sorted(path.relative_to(package).with_suffix("").parts for path in package.rglob("*.py")):
        if all(part.isidentifier() for part in parts):  # and not an editor's spare copy
            text = package.joinpath(*parts).with_suffix(".py").read_bytes().replace(b"\r\n", b"\n")
            digest.update(".".join(parts).encode() + hashlib.sha256(text).digest())
    return digest.hexdigest()[:12]


def engine_hash() -> str:
    """Of the C++ from which the native engine was built. Raises ImportError if it was not."""
    return getattr(import_module(NATIVE_ENGINE), "source_hash", "older than its hash")
