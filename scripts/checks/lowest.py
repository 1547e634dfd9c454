"""Install the lowest version of each package that pyproject.toml allows, in a fresh venv, and run the quick tests.

    python -m scripts.checks.lowest [--venv FOLDER] [TEST ...]

Run it with the oldest Python that is allowed. The engine is built with the lowest build tools too.
The exit code is that of the first step that fails.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
# Between them, these use every package that has a lower bound.
QUICK_TESTS = [
    "tests/api/test_bound.py",
    "tests/checker/test_spoiled.py",
    "tests/cli",
    "tests/conic",
    "tests/export/test_relaxed.py",
    "tests/formats/test_sources.py",
    "tests/nlp/test_solve.py",
    "tests/plots",
    "tests/search/test_nothing_is_lost.py",
    "tests/search/test_ray.py::test_threads_and_a_local_ray_give_the_same_optimum_and_share_checkpoints",
    "tests/tightening",
    "tests/workers/test_workers.py",
    "tests/workers/ray/test_local.py::TestOneRay",
]


def lowest(requirements: list[str]) -> list[str]:
    """Each lower bound as an exact version. A requirement without one stays as it is."""
    return [requirement.replace(">=", "==") for requirement in requirements]


def steps(settings: dict[str, Any], tests: list[str]) -> list[list[str]]:
    """The arguments of each run of the venv's Python."""
    project, install = settings["project"], ["-m", "pip", "install", "--quiet"]
    tools = lowest(settings["build-system"]["requires"])
    packages = lowest(project["dependencies"] + project["optional-dependencies"]["test"])
    return [
        [*install, *tools, "cmake", "ninja", *packages],
        [*install, "--no-build-isolation", "--no-deps", "."],
        ["-m", "pytest", "--quiet", *tests],
    ]


def check(settings: dict[str, Any], folder: Path, tests: list[str]) -> int:
    venv.create(folder, with_pip=True)
    programs = folder / "bin"
    environment = os.environ | {
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        # A build that quietly left out the engine would prove nothing of nanobind.
        "SKBUILD_CMAKE_DEFINE": "STRICT=ON;INSTRUCTION_SETS=baseline",
    }
    environment.pop("PYTHONPATH", None)
    for arguments in steps(settings, tests):
        print("python", *arguments, flush=True)
        if code := subprocess.call([programs / "python", *arguments], cwd=ROOT, env=environment):
            return code
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--venv", type=Path, help="a new folder for the venv, which is then kept")
    parser.add_argument("tests", nargs="*", default=QUICK_TESTS, metavar="TEST", help="in place of the quick tests")
    options = parser.parse_args()
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    oldest = settings["project"]["requires-python"].partition(",")[0].removeprefix(">=")
    if oldest != f"{sys.version_info.major}.{sys.version_info.minor}":
        parser.error(f"run this with Python {oldest}, since the lowest versions may have no wheels for a later one")
    if options.venv and options.venv.exists():
        parser.error(f"{options.venv} exists already")
    with tempfile.TemporaryDirectory() as scratch:
        return check(settings, (options.venv or Path(scratch)).absolute(), options.tests)


if __name__ == "__main__":
    sys.exit(main())
