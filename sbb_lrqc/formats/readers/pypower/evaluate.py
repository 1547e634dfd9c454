"""Interpret the few statements that a case file needs, and collect the fields that it returns.

A value is a NumPy number or array, a str, a list or a dict, and they are shared and changed as Python would.
"""

import ast
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from sbb_lrqc.formats.limits import MAX_ELEMENTS, MAX_NESTING, MAX_WORK
from sbb_lrqc.formats.readers.pypower.syntax import PythonError, Run, parse
from sbb_lrqc.formats.tables.case import Case, one_line
from sbb_lrqc.formats.tables.columns import Branch, Bus, BusType, Cost, CostModel, Gen

_OBJECT_WORK = 100  # what visiting a Python object costs, in elements of a matrix
_OPERATORS: dict[type, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.float_power},
    **{ast.USub: operator.neg, ast.UAdd: operator.pos},
}
# What numpy, math and PYPOWER's idx_ modules call these.
_LIBRARY: dict[str, Any] = {
    **{name: np.float64(name) for name in ("inf", "Inf", "nan", "NaN")},
    **{"pi": np.float64(np.pi), "float": float, "float64": float},
    **{"array": np.array, "asarray": np.asarray, "zeros": np.zeros, "ones": np.ones, "sqrt": np.sqrt},
    **{name.name: np.int64(name) for names in (Bus, BusType, Gen, Branch, Cost, CostModel) for name in names},
}
_VERSION_1 = {4: ("baseMVA", "bus", "gen", "branch"), 6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost")}


@dataclass(frozen=True)
class _Outside:
    """A module, or a name that the file imports or defines as a function. Nothing of it is ever looked up."""

    name: str

    @property
    def known(self) -> bool:
        return self.name in ("numpy", "math") or self.name.startswith("pypower.idx_")


def read_pypower(text: str, name: str, origin: str) -> Case:
    """The case is what the file's one function returns, or else its dict `ppc`."""
    try:
        tree, runs = parse(text)
        machine = _Machine(runs)
        fields = _fields(machine, tree)
        machine.weigh(fields, 0)
    except PythonError as error:
        Case(name, origin, {}, {"": [error.line] if error.line else []}).fail(one_line(error))
    lines = {key: machine.lines[id(value)][1] for key, value in fields.items() if id(value) in machine.lines}
    return Case(name, origin, fields, lines)


def _fields(machine: "_Machine", tree: ast.Module) -> dict[str, Any]:
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    if len(functions) > 1:
        raise PythonError("a further function; a case file has one, which returns the case", functions[1].lineno)
    machine.run(tree.body)
    if not functions:
        case = machine.variables.get("ppc", machine.variables.get("mpc"))
    elif ast.unparse(functions[0].args) or functions[0].decorator_list:
        raise PythonError("the function of a case takes no arguments and has no decorator", functions[0].lineno)
    else:
        case = machine.run(functions[0].body)
    if isinstance(case, list) and len(case) in _VERSION_1:
        return {"version": "1", **dict(zip(_VERSION_1[len(case)], case, strict=True))}
    if not isinstance(case, dict):
        raise PythonError("not a PYPOWER case: it has no function that returns a dict, and no dict ppc")
    return case


class _Machine:
    def __init__(self, runs: dict[str, Run]) -> None:
        self.runs, self.variables = runs, dict(_LIBRARY)
        self.lines: dict[int, tuple[Any, Sequence[int]]] = {}  # by id: a matrix, kept alive, and its rows' lines
        self.work = 0

    def run(self, statements: list[ast.stmt]) -> Any:
        """What the statements return."""
        for statement in statements:
            try:
                if isinstance(statement, ast.Return):
                    return statement.value and self.value(statement.value)
                self.execute(statement)
            except PythonError as error:
                raise PythonError(str(error), error.line or statement.lineno) from None
            except RecursionError:
                raise PythonError("the statement is nested too deeply", statement.lineno) from None
            except (ValueError, TypeError, LookupError, ArithmeticError) as error:
                raise PythonError(f"{type(error).__name__}: {error}", statement.lineno) from None
        return None

    def execute(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]), _, []):
                pass
            case ast.FunctionDef(name):
                self.variables[name] = _Outside(name)
            case ast.Import(names):
                self.variables |= {alias.asname or alias.name: _Outside(alias.name) for alias in names}
            case ast.ImportFrom(module, [ast.alias("*")]):
                if not _Outside(module or "").known:
                    _unsupported(statement)
            case ast.ImportFrom(module, names):
                self.variables |= {a.asname or a.name: _member(_Outside(module or ""), a.name) for a in names}
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.store(target, value)
            case ast.AugAssign(target, operation, source) if type(operation) in _OPERATORS:
                old, function = self.value(target), _OPERATORS[type(operation)]
                in_place = {"out": old} if isinstance(old, np.ndarray) else {}
                self.store(target, self.apply(function, old, self.value(source), **in_place))
            case _:
                _unsupported(statement)

    def store(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.variables[name] = value
            case ast.Subscript(holder, subscript):
                container, index = self.value(holder), self.subscript(subscript)
                self.weigh(container[index] if isinstance(container, np.ndarray) else index, 0)
                self.weigh(value, 0)
                container[index] = value
            case _:
                _unsupported(target)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(str() | None as constant):
                return constant
            case ast.Constant(int() | float() as number):
                return np.int64(number) if isinstance(number, int) and number < 2**53 else np.float64(number)
            case ast.Name(name) if name in self.variables:
                return _plain(self.variables[name])
            case ast.Attribute(ast.Name(name), member) if isinstance(self.variables.get(name), _Outside):
                return _plain(_member(self.variables[name], member))
            case ast.List(elements) | ast.Tuple(elements):
                return self.sequence(elements)
            case ast.Dict(keys, values) if all(keys):
                return {key and self.value(key): self.value(value) for key, value in zip(keys, values, strict=True)}
            case ast.Subscript(holder, subscript):
                part = self.value(holder)[self.subscript(subscript)]
                self.charge(len(part) if isinstance(part, list | str) else getattr(part, "size", 0))
                return part
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return self.apply(_OPERATORS[type(sign)], self.value(operand))
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
                return self.apply(_OPERATORS[type(operation)], self.value(left), self.value(right))
            case ast.Call(ast.Name("dict"), [], keywords) if "dict" not in self.variables:
                return {keyword.arg or _unsupported(node): self.value(keyword.value) for keyword in keywords}
            case ast.Call(function, [argument], [] | [ast.keyword("dtype")]):
                return self.call(node, self.value(function), self.value(argument))
        _unsupported(node)

    def sequence(self, elements: list[ast.expr]) -> list[Any]:
        items: list[Any] = []
        lines: list[int] = []
        for element in elements:
            match element:
                case ast.Starred(ast.Name(name)) if name in self.runs:
                    run = self.runs.pop(name)
                    items += list(run.rows)
                    lines += run.lines
                case _:
                    items.append(self.value(element))
                    lines.append(element.lineno)
        self.lines[id(items)] = items, lines
        return items

    def subscript(self, node: ast.expr) -> Any:
        """Keys, numbers, slices and lists of distinct numbers: none makes a part much larger than the whole."""
        match node:
            case ast.Tuple([rows, columns]):
                return self.subscript(rows), self.subscript(columns)
            case ast.Slice(lower, upper, step):
                return slice(*(bound and self.value(bound) for bound in (lower, upper, step)))
        index = self.value(node)
        listed = isinstance(index, list) and all(isinstance(i, np.integer) for i in index)
        if listed and len(set(index)) == len(index):
            self.weigh(index, 0)
            return index
        return index if isinstance(index, str | np.integer) else _unsupported(node)

    def call(self, node: ast.Call, function: Any, argument: Any) -> Any:
        if any(self.value(keyword.value) is not float for keyword in node.keywords):
            _unsupported(node)
        self.weigh(argument, 0)
        if function is np.array or function is np.asarray:
            if _has_text(argument):  # NumPy would pad every name to the longest
                return argument
            array = function(argument, dtype=float if node.keywords else None)
            self.lines[id(array)] = array, self.lines.get(id(argument), (None, [node.lineno]))[1]
            return array
        if function is np.zeros or function is np.ones:
            self.charge(_allowed(argument if isinstance(argument, list) else [argument]))
            return function(argument)
        if function is float:
            return np.float64(float(argument))
        return self.apply(function, argument) if function is np.sqrt else _unsupported(node)

    def apply(self, function: Callable[..., Any], *operands: Any, **options: Any) -> Any:
        # Python's + and * join and repeat lists, which NumPy's would add and multiply.
        if not all(isinstance(operand, np.number | np.ndarray) and operand.dtype.kind in "if" for operand in operands):
            raise PythonError("arithmetic is read only on numbers and arrays of numbers")
        self.charge(_allowed(np.broadcast_shapes(*(operand.shape for operand in operands))))
        return function(*operands, **options)

    def weigh(self, value: Any, depth: int) -> None:
        """Charge for all of a value, counting a shared part each time that it occurs."""
        if depth > MAX_NESTING:
            raise PythonError(f"lists or dicts are nested more than {MAX_NESTING} deep")
        self.charge(_OBJECT_WORK + (value.size if isinstance(value, np.ndarray) else 0))
        self.charge(len(value) if isinstance(value, str) else 0)
        for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
            self.weigh(part, depth + 1)

    def charge(self, work: int) -> None:
        self.work += work
        if self.work > MAX_WORK:
            raise PythonError(f"the file computes more than the limit of {MAX_WORK:,} values")


def _member(module: _Outside, name: str) -> Any:
    return _LIBRARY[name] if module.known and name in _LIBRARY else _Outside(f"{module.name}.{name}")


def _plain(value: Any) -> Any:
    if isinstance(value, _Outside):
        raise PythonError(f"{value.name} is not available, since the file is read and never run")
    return value


def _has_text(value: Any) -> bool:
    return any(map(_has_text, value)) if isinstance(value, list) else isinstance(value, str)


def _allowed(shape: Sequence[Any]) -> int:
    size = math.prod(map(operator.index, shape))
    if not 0 <= size <= MAX_ELEMENTS:
        raise PythonError(f"cannot make a matrix of {size:,} elements; the limit is {MAX_ELEMENTS:,}")
    return size


def _unsupported(node: ast.stmt | ast.expr) -> NoReturn:
    text = one_line(ast.unparse(node).partition("\n")[0], 60)
    if isinstance(node, ast.Name):
        raise PythonError(f"{text} is not defined", node.lineno)
    raise PythonError(f"unsupported Python `{text}`; the file is read and never run", node.lineno)
