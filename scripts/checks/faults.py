"""Plants faults that would make a bound wrong, one at a time, and runs the tests that should catch each.

    python -m scripts.checks.faults [WORD...]

The faults are listed in planted/, and words choose some by name. Each puts `wrong` in place of `right`, in a scratch
copy where its `test` must first pass. The exit code is 1 if a fault is missed, or if the source no longer has its text.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from importlib.util import cache_from_source
from pathlib import Path
from xml.etree import ElementTree

from scripts.shared.arguments import parser_for

CLONE = Path(__file__).resolve().parents[2]
MOST_SECONDS = 300  # for one run of tests, since a fault may keep a search from ending


@dataclass(frozen=True)
class Fault:
    name: str
    file: str  # in sbb_lrqc/
    right: str
    wrong: str
    test: str  # in tests/

    @property
    def plantable(self) -> bool:
        path = CLONE / "sbb_lrqc" / self.file
        return path.is_file() and path.read_text(encoding="utf-8").count(self.right) == 1

    def failure(self, copy: Path) -> str | None:
        """How the test fails while this fault is in the copy."""
        path = copy / "sbb_lrqc" / self.file
        source = path.read_text(encoding="utf-8")
        _rewrite(path, source.replace(self.right, self.wrong))
        try:
            return _first_failure(copy, [self.test])
        finally:
            _rewrite(path, source)


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    words = parser.parse_args().words
    lists = sorted(Path(__file__).with_name("planted").glob("*.toml"))
    listed = tomllib.loads("\n".join(path.read_text(encoding="utf-8") for path in lists))
    faults = [Fault(name, **parts) for name, parts in listed.items() if not words or any(w in name for w in words)]
    if not faults:
        parser.error("no fault has such a name")
    if stale := [fault for fault in faults if not fault.plantable]:
        sys.exit("\n".join(f"'{fault.name}': its text is not in {fault.file} exactly once" for fault in stale))

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for part in ("sbb_lrqc", "tests", "instances"):
            shutil.copytree(CLONE / part, copy / part)
        if failure := _first_failure(copy, sorted({fault.test for fault in faults})):
            sys.exit(f"The tests fail without a fault: {failure}")
        caught = sum(_is_caught(fault, copy) for fault in faults)
    print(f"{caught} of {len(faults)} faults were caught.")
    return int(caught < len(faults))


def _is_caught(fault: Fault, copy: Path) -> bool:
    """Only a failed assertion counts. Any other error shows that the fault no longer fits the code."""
    failure = fault.failure(copy) or "the test passed"
    caught = failure.startswith(("assert ", "AssertionError"))
    print(f"caught  {fault.name}" if caught else f"MISSED  {fault.name}: {failure}", flush=True)
    return caught


def _first_failure(copy: Path, tests: list[str]) -> str | None:
    report, environment = copy / "report.xml", os.environ | {"PYTHONPATH": str(copy)}
    report.unlink(missing_ok=True)
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", f"--junitxml={report}", *(f"tests/{t}" for t in tests)]
    try:
        done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, timeout=MOST_SECONDS)
    except subprocess.TimeoutExpired:
        return "the test did not end"
    if done.returncode == 0:
        return None
    failure = ElementTree.parse(report).find(".//failure") if report.exists() else None
    return (done.stdout + done.stderr).strip() or "pytest crashed" if failure is None else failure.attrib["message"]


def _rewrite(path: Path, text: str) -> None:
    """Python would keep its bytecode for a file of the same size that changed within the second."""
    path.write_text(text, encoding="utf-8")
    Path(cache_from_source(str(path))).unlink(missing_ok=True)


if __name__ == "__main__":
    sys.exit(main())
