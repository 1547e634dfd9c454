"""Ipopt's C interface, in the library that cyipopt ships.

cyipopt's own wrapper holds the GIL for a whole solve, which stops every other worker thread. ctypes releases it.
"""

import ctypes
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from ctypes import c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.errors import InputError

Options = Mapping[str, str | int | float]

# The signatures of IpStdCInterface.h, with a letter for each argument.
_TYPES: dict[str, Any] = {"i": c_int, "d": c_double, "b": c_bool, "s": c_char_p, "p": c_void_p, "-": None}
_FUNCTIONS = {
    "CreateIpoptProblem": ("p", "ippippiiippppp"),
    "AddIpoptStrOption": ("b", "pss"),
    "AddIpoptIntOption": ("b", "psi"),
    "AddIpoptNumOption": ("b", "psd"),
    "SetIntermediateCallback": ("b", "pp"),
    "IpoptSolve": ("i", "pppppppp"),
    "FreeIpoptProblem": ("-", "p"),
}
_CONVERGED = (0, 1)  # to the desired tolerance, or to the acceptable one
_INVALID_OPTION = -12  # as when the linear solver is in a library that does not load


class Program(Protocol):
    """min objective(x) over x in `bounds`, with constraints(x) in `limits`. Structures are (rows, columns)."""

    bounds: tuple[Floats, Floats]
    limits: tuple[Floats, Floats]
    jacobian_structure: tuple[Ints, Ints]
    hessian_structure: tuple[Ints, Ints]

    def objective(self, x: Floats) -> float: ...
    def gradient(self, x: Floats) -> Floats: ...
    def constraints(self, x: Floats) -> Floats: ...
    def jacobian(self, x: Floats) -> Floats: ...
    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats: ...
    def proceed(self) -> bool: ...


class Iterate(NamedTuple):
    """Where Ipopt stopped, for whatever reason."""

    x: Floats
    multipliers: Floats
    converged: bool
    of_bounds: Floats  # two rows: the multipliers of the variables' lower bounds, and of their upper ones

    @classmethod
    def at(cls, x: Floats, rows: int) -> "Iterate":
        return cls(x, np.zeros(rows), False, np.zeros((2, len(x))))


def minimise(program: Program, start: Floats | Iterate, options: Options) -> Iterate:
    """From an iterate, Ipopt takes its multipliers too."""
    errors: list[BaseException] = []
    if isinstance(start, Iterate):
        options = {**options, "warm_start_init_point": "yes"}
    else:
        start = Iterate.at(start, len(program.limits[0]))
    if threading.current_thread() is not threading.main_thread():
        end = _solve(program, start, options, errors)
    else:  # Ctrl-C would be raised on entering a callback, where ctypes would swallow it
        with ThreadPoolExecutor(1, "ipopt") as thread:
            try:
                end = thread.submit(_solve, program, start, options, errors).result()
            except BaseException as error:
                errors.append(error)  # which ends the solve at its next callback
    if errors:
        raise errors[0]
    return end


@np.errstate(all="ignore")  # a wild trial step may overflow; Ipopt then shortens it
def _solve(program: Program, start: Iterate, options: Options, errors: list[BaseException]) -> Iterate:
    ipopt = _library()
    x, multipliers, of_bounds = (np.array(part, float) for part in (start.x, start.multipliers, start.of_bounds))
    *evaluations, each_iteration = _callbacks(program, errors)
    ranges = [np.ascontiguousarray(side, float) for side in (*program.bounds, *program.limits)]
    lower, upper, least, most = (side.ctypes.data for side in ranges)
    entries = len(program.jacobian_structure[0]), len(program.hessian_structure[0])
    handle = ipopt.CreateIpoptProblem(len(x), lower, upper, len(multipliers), least, most, *entries, 0, *evaluations)
    if not handle:
        raise ValueError("Ipopt refuses a program without variables, or with an empty Jacobian")
    try:
        setters = {str: ipopt.AddIpoptStrOption, int: ipopt.AddIpoptIntOption, float: ipopt.AddIpoptNumOption}
        for name, value in options.items():
            if not setters[type(value)](handle, name.encode(), value.encode() if isinstance(value, str) else value):
                raise InputError(f"the installed Ipopt refuses the option {name} = {value!r}")
        ipopt.SetIntermediateCallback(handle, each_iteration)
        duals = (part.ctypes.data for part in (multipliers, *of_bounds))
        status = ipopt.IpoptSolve(handle, x.ctypes.data, None, None, *duals, None)
    finally:
        ipopt.FreeIpoptProblem(handle)
    if status == _INVALID_OPTION:
        raise InputError(f"the installed Ipopt cannot load the linear solver {options.get('linear_solver')!r}")
    return Iterate(x, multipliers, status in _CONVERGED, of_bounds)


def _callbacks(program: Program, errors: list[BaseException]) -> list[Any]:
    """As C functions, in Ipopt's order. Each writes through its pointers, and an exception is kept in `errors`."""

    def objective(n: int, x: int, _new: bool, value: int, _data: int) -> None:
        _view(value, 1)[0] = program.objective(_view(x, n))

    def constraints(n: int, x: int, _new: bool, m: int, values: int, _data: int) -> None:
        _view(values, m)[:] = program.constraints(_view(x, n))

    def gradient(n: int, x: int, _new: bool, values: int, _data: int) -> None:
        _view(values, n)[:] = program.gradient(_view(x, n))

    def jacobian(n: int, x: int, _new: bool, _m: int, size: int, rows: int, columns: int, values: int, _: int) -> None:
        if values:
            _view(values, size)[:] = program.jacobian(_view(x, n))
        else:
            _view(rows, size, c_int)[:], _view(columns, size, c_int)[:] = program.jacobian_structure

    def hessian(n: int, x: int, _new: bool, weight: float, m: int, duals: int, _: bool, size: int, *out: int) -> None:
        rows, columns, values, _data = out
        if values:
            _view(values, size)[:] = program.hessian(_view(x, n), _view(duals, m), weight)
        else:
            _view(rows, size, c_int)[:], _view(columns, size, c_int)[:] = program.hessian_structure

    def in_c(function: Callable[..., bool | None], arguments: str) -> Any:
        def guarded(*values: Any) -> bool:
            try:
                return not errors and function(*values) is not False
            except BaseException as error:
                errors.append(error)
                return False

        return ctypes.CFUNCTYPE(c_int, *(_TYPES[letter] for letter in arguments))(guarded)

    return [
        in_c(objective, "ipbpp"),
        in_c(constraints, "ipbipp"),
        in_c(gradient, "ipbpp"),
        in_c(jacobian, "ipbiipppp"),
        in_c(hessian, "ipbdipbipppp"),
        in_c(lambda *_: program.proceed(), "iiddddddddip"),
    ]


def _view(address: int, size: int, kind: Any = c_double) -> NDArray[Any]:
    """NumPy reads a type's letter six times as fast as the type itself, and each iteration needs over a dozen views."""
    return np.frombuffer((kind * size).from_address(address), kind._type_)


@cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(_library_file()))
    except OSError as error:  # a build of the user's own may miss a library
        raise InputError(f"cannot load Ipopt: {error}") from None
    for name, (result, arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = _TYPES[result], [_TYPES[letter] for letter in arguments]
    if hasattr(library, "openblas_set_num_threads"):  # MUMPS's blocks are too small to share out
        library.openblas_set_num_threads(1)
    return library


def _library_file() -> Path:
    """cyipopt's extension module, which links to Ipopt. Importing cyipopt itself would be slow."""
    package = find_spec("cyipopt")
    if package and package.origin:
        home = Path(package.origin).parent
        # Windows does not pass a library's symbols on to those that link to it.
        files = list(home.parent.glob("cyipopt*/*ipopt*.dll"))
        # The module is in the package or beside it, by release. The other place has a Python file of the same name.
        files += [folder / f"ipopt_wrapper{suffix}" for folder in (home, home.parent) for suffix in EXTENSION_SUFFIXES]
        for file in files:
            if file.is_file():
                return file
    raise InputError("Ipopt is missing: install cyipopt-wheels, or cyipopt")
