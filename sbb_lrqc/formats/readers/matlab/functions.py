"""The functions and constants that a case file may use. There is no way to reach any other."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from sbb_lrqc.formats.readers.matlab.tokens import MatlabError
from sbb_lrqc.formats.readers.matlab.values import allowed, elementwise, floats, scalar
from sbb_lrqc.formats.tables.columns import Branch, Bus, BusType, Cost, CostModel, Gen


def _numbered(*columns: Any) -> dict[str, int]:
    return {column.name: column + 1 for column in columns}


_BRANCH, _GEN = list(Branch), list(Gen)
# In the order in which MATPOWER returns them, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": {kind.name: kind.value for kind in BusType} | _numbered(*Bus),
    "idx_gen": _numbered(*_GEN[:10], *_GEN[21:], *_GEN[10:21]),
    "idx_brch": _numbered(*_BRANCH[:11], *_BRANCH[13:19], *_BRANCH[11:13], *_BRANCH[19:]),
    "idx_cost": {model.name: model.value for model in CostModel} | _numbered(*Cost),
}


def call(name: str, arguments: list[Any]) -> Any:
    if name not in _FUNCTIONS:
        if name in ("loadcase", "load") or name.startswith(("case", "pglib_", "toggle_")):
            hint = "the reader runs no other file, so run this one in MATPOWER and write it out with savecase"
        elif any(name in names for names in INDEX_FUNCTIONS.values()):
            hint = "column names need `define_constants;` first"
        else:
            hint = "it is neither a variable nor a supported function"
        raise MatlabError(f"unknown name '{name}': {hint}")
    try:
        _signature(name).bind(*arguments)
    except TypeError:
        raise MatlabError(f"{name} with {len(arguments)} arguments is not supported") from None
    result = _FUNCTIONS[name](*arguments)
    return result if isinstance(result, dict) else np.array(result, ndmin=2, copy=None)


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(_FUNCTIONS[name])


def _real(name: str, function: Callable[..., Any], value: Any) -> np.ndarray:
    """MATLAB would go on in complex numbers where NumPy gives NaN."""
    result = function(floats(value))
    if (np.isnan(result) & ~np.isnan(floats(value))).any():
        raise MatlabError(f"the result of {name} is not a real number")
    return result


def _filled(value: float, rows: Any = None, columns: Any = None) -> np.ndarray:
    if rows is None:
        return np.array(value)
    if columns is None and floats(rows).size == 2:
        return np.full(allowed(*floats(rows).ravel()), value)
    return np.full(allowed(scalar(rows), scalar(rows if columns is None else columns)), value)


def _shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, list):
        return len(value), len(value[0]) if value else 0
    return (1, len(value)) if isinstance(value, str) else floats(value).shape


def _size(value: Any, dimension: Any = None) -> np.ndarray:
    return np.array(_shape(value) if dimension is None else _shape(value)[_axis(dimension)], float)


def _axis(dimension: Any) -> int:
    if scalar(dimension) not in (1, 2):
        raise MatlabError("a dimension must be 1 or 2")
    return int(scalar(dimension)) - 1


def _reduce(function: Callable[..., Any], value: Any, dimension: Any = None) -> np.ndarray:
    """Along a vector, or else down each column."""
    matrix = floats(value).reshape(1, 0) if floats(value).shape == (0, 0) else floats(value)
    return function(matrix, axis=int(len(matrix) == 1) if dimension is None else _axis(dimension), keepdims=True)


def _extreme(function: np.ufunc, value: Any, other: Any = None) -> np.ndarray:
    if other is not None:
        return elementwise(function, value, other)
    return _reduce(function.reduce, value) if floats(value).size else np.zeros((0, 0))


def _find(value: Any) -> np.ndarray:
    found = np.flatnonzero(floats(value).T) + 1.0
    return found[None, :] if len(value) == 1 else found[:, None]


def _repmat(value: Any, rows: Any, columns: Any = None) -> np.ndarray:
    height, width = _filled(False, rows, columns).shape
    allowed(height * floats(value).shape[0], width * value.shape[1])
    return np.tile(value, (height, width))


def _sparse(rows: Any, columns: Any, entries: Any = None, height: Any = None, width: Any = None) -> np.ndarray:
    """Stored dense. MATPOWER's savecase writes user constraints this way."""
    if entries is None:
        return _filled(0.0, rows, columns)
    i, j, values = (floats(part).ravel(order="F") for part in (rows, columns, entries))
    if height is None or width is None:
        height, width = np.array(i.max(initial=0)), np.array(j.max(initial=0))
    matrix = _filled(0.0, height, width)
    if len({len(i), len(j), len(values)} - {1}) > 1:
        raise MatlabError("the arguments of sparse have different lengths")
    for subscripts, extent in ((i, matrix.shape[0]), (j, matrix.shape[1])):
        if not ((subscripts >= 1) & (subscripts <= extent) & (subscripts == np.round(subscripts))).all():
            raise MatlabError("a subscript of sparse lies outside the matrix")
    i, j, values = np.broadcast_arrays(i, j, values)
    np.add.at(matrix, (i.astype(int) - 1, j.astype(int) - 1), values)
    return matrix


def _struct(*pairs: Any) -> dict[str, Any]:
    names, contents = pairs[::2], pairs[1::2]
    if len(pairs) % 2 or not all(isinstance(name, str) for name in names):
        raise MatlabError("struct takes pairs of a name and a value")
    if any(isinstance(content, list) and _shape(content) != (1, 1) for content in contents):
        raise MatlabError("arrays of structs are not supported")
    unwrapped = (content[0][0] if isinstance(content, list) else content for content in contents)
    return dict(zip(names, unwrapped, strict=True))


_ELEMENTARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "log2", "abs", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "deg2rad", "rad2deg")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "isinf", "isnan", "isfinite")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "fix": np.trunc},
    **{"sind": special.sindg, "cosd": special.cosdg, "tand": special.tandg},
    "asind": lambda x: np.degrees(np.arcsin(x)),
    "acosd": lambda x: np.degrees(np.arccos(x)),
    "atand": lambda x: np.degrees(np.arctan(x)),
    "round": lambda x: np.trunc(x) + np.sign(x) * (abs(x - np.trunc(x)) >= 0.5),  # halves go away from zero
}
_FILLS = {"zeros": 0.0, "ones": 1.0, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_real, name, function) for name, function in _ELEMENTARY.items()},
    **{name: partial(_filled, value) for name, value in (_FILLS | {"true": True, "false": False}).items()},
    **{name: partial(_reduce, getattr(np, name)) for name in ("sum", "any", "all")},
    **{"max": partial(_extreme, np.fmax), "min": partial(_extreme, np.fmin)},
    **{"atan2": partial(elementwise, np.arctan2), "hypot": partial(elementwise, np.hypot)},
    **{"size": _size, "find": _find, "repmat": _repmat, "sparse": _sparse, "struct": _struct},
    "pi": lambda: np.pi,
    "eps": lambda: np.finfo(float).eps,
    "mod": lambda x, y: elementwise(lambda a, b: np.where(b == 0, a, np.mod(a, b)), x, y),
    "numel": lambda x: _size(x).prod(),
    "length": lambda x: _size(x).max() * _size(x).all(),
    "isempty": lambda x: not _size(x).all(),
    "ismember": lambda x, among: np.isin(floats(x), floats(among)),
}
