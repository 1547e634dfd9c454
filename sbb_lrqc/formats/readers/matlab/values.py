"""MATLAB's operators and indexing. Numbers are 2-D arrays, of floats or of booleans."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sbb_lrqc.formats.limits import MAX_ELEMENTS
from sbb_lrqc.formats.readers.matlab.tokens import MatlabError

Subscript = np.ndarray | None  # None is a lone colon

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide},
    **{"==": np.equal, "~=": np.not_equal, "&": np.logical_and, "|": np.logical_or},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
}


def numbers(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        kind = "a string" if isinstance(value, str) else "a struct" if isinstance(value, dict) else "a cell array"
        raise MatlabError(f"expected numbers and found {kind}")
    return value


def floats(value: Any) -> np.ndarray:
    return numbers(value).astype(float, copy=False)


def scalar(value: Any) -> float:
    if numbers(value).size != 1:
        raise MatlabError(f"expected one number and found a {_size(value.shape)} matrix")
    return float(value.item())


def truth(value: Any) -> bool:
    if np.isnan(floats(value)).any():
        raise MatlabError("NaN is neither true nor false")
    return bool(value.size and value.all())


def allowed(*shape: float) -> tuple[int, ...]:
    """A shape that is small enough to allocate."""
    if not all(0 <= side <= MAX_ELEMENTS for side in shape) or math.prod(shape) > MAX_ELEMENTS:
        raise MatlabError(f"cannot make a {_size(shape)} matrix; the limit is {MAX_ELEMENTS:,} elements")
    return tuple(int(side) for side in shape)


def elementwise(function: Callable[..., Any], left: Any, right: Any) -> np.ndarray:
    a, b = floats(left), floats(right)
    try:
        allowed(*np.broadcast_shapes(a.shape, b.shape))
    except ValueError:
        raise MatlabError(f"sizes {_size(a.shape)} and {_size(b.shape)} do not agree") from None
    return function(a, b)


def unary(operator: str, value: Any) -> Any:
    if operator == "'" and isinstance(value, list):
        return [list(column) for column in zip(*value, strict=True)]
    if operator == "'":
        return numbers(value).T
    return floats(value) == 0 if operator == "~" else floats(value) * (-1 if operator == "-" else 1)


def binary(operator: str, left: Any, right: Any) -> np.ndarray:
    a, b = floats(left), floats(right)
    if operator == ".^" or (operator == "^" and a.size == b.size == 1):
        power = elementwise(np.power, a, b)
        if (np.isnan(power) & ~np.isnan(a) & ~np.isnan(b)).any():
            raise MatlabError("a power is not a real number")
        return power
    if operator == "*" and 1 not in (a.size, b.size):
        if a.shape[1] != b.shape[0]:
            raise MatlabError(f"cannot multiply a {_size(a.shape)} matrix by a {_size(b.shape)} matrix")
        allowed(a.shape[0], max(1, a.shape[1]), b.shape[1])
        return a @ b
    if operator == "^" or (operator == "/" and b.size != 1):
        raise MatlabError(f"'{operator}' of matrices is not supported; '.{operator}' works element by element")
    return elementwise(_ELEMENTWISE.get(operator) or _ELEMENTWISE["." + operator], a, b)


def span(*operands: Any) -> np.ndarray:
    """first:last, or first:step:last."""
    first, *middle, last = map(scalar, operands)
    step = middle[0] if middle else 1.0
    count = np.maximum(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    return first + step * np.arange(allowed(1, count)[1], dtype=float)[None, :]


def side_by_side(elements: list[Any]) -> Any:
    if len(elements) == 1:
        return elements[0]
    if all(isinstance(element, str) for element in elements):
        allowed(1, sum(map(len, elements)))
        return "".join(elements)
    parts = [element for element in elements if numbers(element).size] or [np.zeros((0, 0))]
    if len({len(part) for part in parts}) > 1:
        raise MatlabError("the parts of a row have different heights")
    allowed(len(parts[0]), sum(part.shape[1] for part in parts))
    return np.concatenate(parts, axis=1)


def select(matrix: np.ndarray, subscripts: Sequence[Subscript]) -> np.ndarray:
    if len(subscripts) != 1:
        rows, columns = _rows_and_columns(matrix, subscripts, grow=False)
        return matrix[np.ix_(rows, columns)]
    subscript = subscripts[0]
    chosen = matrix.T.flat[_positions(subscript, matrix.size, grow=False)]
    if subscript is None:
        return chosen[:, None]
    if 1 in matrix.shape and matrix.size != 1 and 1 in subscript.shape:  # a vector keeps its direction
        return chosen[None, :] if len(matrix) == 1 else chosen[:, None]
    if subscript.dtype == bool:
        return chosen[None, :] if len(subscript) == 1 else chosen[:, None]
    return chosen.reshape(subscript.shape, order="F")


def assign(matrix: np.ndarray, subscripts: Sequence[Subscript], value: np.ndarray) -> tuple[np.ndarray, int]:
    """The changed matrix, which is the same object unless it had to grow, and the count of elements set."""
    if len(subscripts) == 1:
        rows, columns = _linear(matrix, subscripts[0])
        target: tuple[int, ...] = (len(rows),)
        fits = value.size == len(rows)
    else:
        if matrix.shape == (0, 0) and len(subscripts) == 2:  # a colon takes its length from the value
            sides = zip(subscripts, value.shape, strict=True)
            matrix = np.zeros([side if subscript is None else 0 for subscript, side in sides])
        rows, columns = np.ix_(*_rows_and_columns(matrix, subscripts, grow=True))
        target = rows.size, columns.size
        fits = [side for side in value.shape if side != 1] == [side for side in target if side != 1]
    if not fits and value.size != 1:
        raise MatlabError(f"cannot assign a {_size(value.shape)} matrix to {_size(target)} elements")
    shape = allowed(*np.maximum(matrix.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1]))
    if shape != matrix.shape:
        matrix = np.pad(matrix, [(0, new - old) for new, old in zip(shape, matrix.shape, strict=True)])
    if value.dtype != bool:
        matrix = floats(matrix)
    matrix[rows, columns] = value.item() if value.size == 1 else value.reshape(target, order="F")
    return matrix, math.prod(target)


def delete(matrix: np.ndarray, subscripts: Sequence[Subscript]) -> np.ndarray:
    """`matrix(subscripts) = []`."""
    if len(subscripts) == 1 and 1 in matrix.shape:
        subscripts = [None, *subscripts] if len(matrix) == 1 else [*subscripts, None]
    if len(subscripts) != 2 or all(subscript is not None for subscript in subscripts):
        raise MatlabError("only whole rows or columns can be deleted")
    axis = 0 if subscripts[1] is None else 1
    return np.delete(matrix, _positions(subscripts[axis], matrix.shape[axis], grow=False), axis)


def _linear(matrix: np.ndarray, subscript: Subscript) -> tuple[np.ndarray, np.ndarray]:
    """One subscript counts down the columns. Only a vector can grow this way."""
    row_vector = len(matrix) <= 1
    positions = _positions(subscript, matrix.size, grow=row_vector or matrix.shape[1] == 1)
    if row_vector:
        return 0 * positions, positions
    if matrix.shape[1] == 1:
        return positions, 0 * positions
    return positions % len(matrix), positions // len(matrix)


def _rows_and_columns(matrix: np.ndarray, subscripts: Sequence[Subscript], *, grow: bool) -> list[np.ndarray]:
    if len(subscripts) != 2:
        raise MatlabError("a matrix takes one or two subscripts")
    chosen = [_positions(*pair, grow=grow) for pair in zip(subscripts, matrix.shape, strict=True)]
    allowed(*map(len, chosen))
    return chosen


def _positions(subscript: Subscript, extent: int, *, grow: bool) -> np.ndarray:
    """Counted from 0."""
    if subscript is None:
        return np.arange(extent)
    flat = subscript.ravel(order="F")
    wanted = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    if not ((wanted >= 1) & (wanted == np.round(wanted))).all():
        raise MatlabError("a subscript must be a whole number from 1 up")
    if wanted.max(initial=0) > (limit := MAX_ELEMENTS if grow else extent):
        raise MatlabError(f"subscript {wanted.max():.0f} is beyond the limit of {limit}")
    return wanted.astype(int) - 1


def _size(shape: Sequence[float]) -> str:
    return "x".join(f"{side:.12g}" for side in shape)
