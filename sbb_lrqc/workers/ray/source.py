"""A hash of the package's source. The version cannot tell two machines' code apart, since many commits share one."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]


@cache  # a process keeps the code that it has imported, whatever becomes of the files
def source_hash(package: Path = PACKAGE) -> str:
    """Of the modules' names and texts, so that a clone and its installed copy agree."""
    digest = hashlib.sha256()
    for parts in sorted(path.relative_to(package).with_suffix("").parts for path in package.rglob("*.py")):
        if all(part.isidentifier() for part in parts):  # and not an editor's spare copy
            text = package.joinpath(*parts).with_suffix(".py").read_bytes().replace(b"\r\n", b"\n")
            digest.update(".".join(parts).encode() + hashlib.sha256(text).digest())
    return digest.hexdigest()[:12]
