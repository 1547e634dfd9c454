"""Build the sdist and manylinux wheels. Install each in a fresh venv outside the checkout, and solve and verify a case.

    python -m scripts.checks.package [--python PROGRAM ...] [--compiler PROGRAM] [--output FOLDER]

It needs Linux, and the extra `release`. Python 3.11 gets a wheel of its own, and all later ones share that of the
stable ABI. The sdist is installed with a compiler and without. The files reach the output only once all have passed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).parents[2]
CASE, GAP = "trap", "1e-4"  # it ships in the package, and a local solver misses its optimum
STABLE_FROM = (3, 12)
# With the C++ runtime inside, and hidden from other modules, only glibc decides where a wheel runs.
OWN_RUNTIME = "-static-libstdc++ -static-libgcc -Wl,--exclude-libs,ALL"


def run(*command: str | Path, folder: Path, settings: Mapping[str, str] | None = None) -> str:
    """Its standard output. A failure ends the script, with all that the command printed."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "SKBUILD_"))}
    tools = {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}  # where patchelf is
    environment = inherited | tools | dict(settings or {})
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}{' '.join(map(str, command))} ended with code {done.returncode}")
    return done.stdout


def version_of(python: str) -> tuple[int, ...]:
    return tuple(map(int, run(python, "-c", "import sys; print(*sys.version_info[:2])", folder=ROOT).split()))


def new_folder(scratch: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=scratch))


def new_python(python: str, folder: Path) -> Path:
    run(python, "-m", "venv", "venv", folder=folder)
    return folder / "venv" / "bin" / "python"


def build_sdist(folder: Path) -> Path:
    run(sys.executable, "-m", "build", "--sdist", "--outdir", folder, folder=ROOT)
    (sdist,) = folder.glob("*.tar.gz")
    return sdist


def build_wheel(python: str, sdist: Path, compiler: str | None, folder: Path) -> Path:
    """From the sdist, which shows that it lacks no file. auditwheel gives the oldest tag that the symbols allow."""
    settings = {"SKBUILD_CMAKE_DEFINE": "STRICT=ON"} | ({"CXX": compiler, "LDFLAGS": OWN_RUNTIME} if compiler else {})
    own = new_python(python, folder)
    run(own, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", sdist, folder=folder, settings=settings)
    (built,) = folder.glob("*.whl")
    cleaned = without_search_paths(built)
    run(sys.executable, "-m", "auditwheel", "repair", "--wheel-dir", "repaired", cleaned, folder=folder)
    (wheel,) = folder.glob("repaired/*manylinux*.whl")
    if version_of(python) >= STABLE_FROM:
        run(sys.executable, "-m", "abi3audit", "--strict", wheel, folder=folder)
    return wheel


def without_search_paths(wheel: Path) -> Path:
    """conda's compiler makes a module look for libraries in the compiler's own folder, on every user's machine."""
    folder = wheel.parent
    run(sys.executable, "-m", "wheel", "unpack", "--dest", "unpacked", wheel, folder=folder)
    (contents,) = folder.glob("unpacked/*")
    run("patchelf", "--remove-rpath", *contents.rglob("*.so"), folder=folder)
    run(sys.executable, "-m", "wheel", "pack", contents, folder=folder)  # in place of the first
    return wheel


def try_out(package: Path, python: str, folder: Path, *, engine: bool = True) -> None:
    """Install, solve and verify as a user would. Without `engine`, the install finds no compiler."""
    own = new_python(python, folder)
    settings = {"SKBUILD_CMAKE_DEFINE": "INSTRUCTION_SETS=baseline"} if engine else {"PATH": str(own.parent), "CXX": ""}
    # From its cache, pip would take the wheel that it last built from this sdist.
    run(own, "-m", "pip", "install", "--no-compile", "--no-cache-dir", package, folder=folder, settings=settings)

    command = own.with_name("sbb-lrqc")
    solved = json.loads(
        run(command, "solve", CASE, "--gap", GAP, "--certificate", "proof", "--json", "-", folder=folder)
    )
    checked = json.loads(run(command, "verify", CASE, "proof", "--gap", GAP, "--json", "-", folder=folder))
    outcome = solved["options"]["engine"], solved["status"], checked["status"]
    version = ".".join(map(str, version_of(python)))
    print(f"{package.name}, Python {version}: {', '.join(outcome)}, cost {checked['upper_bound']:.2f}", flush=True)
    if outcome != (expected := ("native" if engine else "clarabel", "optimal", "verified")):
        sys.exit(f"expected {', '.join(expected)}")
    shutil.rmtree(folder)


def build_and_try(pythons: list[str], compiler: str | None, scratch: Path) -> list[Path]:
    sdist = build_sdist(new_folder(scratch))
    try_out(sdist, pythons[0], new_folder(scratch), engine=False)
    wheels: dict[tuple[int, ...], Path] = {}
    for python in sorted(pythons, key=version_of):
        abi = min(version_of(python), STABLE_FROM)
        if abi not in wheels:
            wheels[abi] = build_wheel(python, sdist, compiler, new_folder(scratch))
        try_out(wheels[abi], python, new_folder(scratch))
    try_out(sdist, pythons[0], new_folder(scratch))
    return [sdist, *wheels.values()]


def program(name: str) -> str:
    if (found := shutil.which(name)) is None:
        raise argparse.ArgumentTypeError(f"no such program: {name}")
    return str(Path(found).absolute())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--python",
        nargs="+",
        type=program,
        default=[sys.executable],
        metavar="PROGRAM",
        help="the Pythons to build for; the first tries the sdist",
    )
    parser.add_argument(
        "--compiler", type=program, metavar="PROGRAM", help="a g++ that targets an old glibc, for the wheels"
    )
    parser.add_argument("--output", type=Path, default=ROOT / "dist", metavar="FOLDER", help="by default, dist")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for package in build_and_try(options.python, options.compiler, Path(scratch)):
            print("wrote", shutil.copy(package, options.output))


if __name__ == "__main__":
    main()
