"""Run a case file's statements and collect the fields that it returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sbb_lrqc.formats.limits import MAX_NESTING, MAX_WORK
from sbb_lrqc.formats.readers.matlab import values
from sbb_lrqc.formats.readers.matlab.functions import INDEX_FUNCTIONS, call
from sbb_lrqc.formats.readers.matlab.syntax import (
    END,
    Assignment,
    Choice,
    Command,
    Expression,
    Literal,
    Matrix,
    Operation,
    Reference,
    Statement,
    parse,
)
from sbb_lrqc.formats.readers.matlab.tokens import MatlabError, ragged, tokenize

_OBJECT_WORK = 100  # what copying a Python object costs, in elements of a matrix


def evaluate(text: str) -> tuple[dict[str, Any], dict[str, Sequence[int]]]:
    """The case's fields, and the line of each field's rows.

    A value is a 2-D array, a str, a struct (dict), or a cell array (list of rows, each a list).
    """
    outputs, statements = parse(tokenize(text))
    machine = _Machine()
    with np.errstate(all="ignore"):
        machine.run(statements)
    variables, struct = machine.variables, outputs[0] if outputs else "mpc"
    prefix: tuple[str, ...] = (struct,)
    if isinstance(variables.get(struct), dict):
        fields = variables[struct]
    elif "bus" in variables and len(outputs) != 1:  # version 1 has a variable for each matrix
        names = "baseMVA", "bus", "gen", "branch", "areas", "gencost"
        fields, prefix = {"version": "1"} | {name: variables[name] for name in names if name in variables}, ()
    else:
        raise MatlabError(f"not a MATPOWER case: it sets no {struct}.bus")
    return fields, {path[-1]: lines for path, lines in machine.lines.items() if path[:-1] == prefix}


class _Machine:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.lines: dict[tuple[str, ...], Sequence[int]] = {}
        self.ends: list[int] = []  # what `end` means in each subscript being evaluated
        self.work = 0

    def run(self, statements: list[Statement]) -> bool:
        """False once the function has returned."""
        for statement in statements:
            try:
                if not self.execute(statement):
                    return False
            except MatlabError as error:
                raise MatlabError(str(error), error.line or statement.line) from None
            except RecursionError:
                raise MatlabError("the statement is nested too deeply", statement.line) from None
        return True

    def execute(self, statement: Statement) -> bool:
        match statement:
            case Command(_, "return"):
                return False
            case Command():
                for constants in INDEX_FUNCTIONS.values():
                    self.define(list(constants), list(constants.values()))
            case Choice(_, branches):
                return self.run(next((body for test, body in branches if values.truth(self.value(test))), []))
            case Assignment(_, list(names), source):
                self.define(names, self.outputs(source, len(names)))
            case Assignment(line, Reference(path, None), source):
                value, lines = self.matrix(source) if isinstance(source, Matrix) else (self.value(source), [])
                self.store(path, self.copy(value, len(path)), line)
                self.lines[path] = lines or (line,)
            case Assignment(line, Reference(path, list(arguments)), source):
                self.assign(path, arguments, source, line)
        return True

    def define(self, names: list[str], numbers: Sequence[float]) -> None:
        self.charge(_OBJECT_WORK * len(names))
        self.variables |= {name: np.full((1, 1), float(n)) for name, n in zip(names, numbers, strict=False)}

    def outputs(self, source: Expression, count: int) -> Sequence[float]:
        match source:
            case Reference((name,), None | []) if name in INDEX_FUNCTIONS:
                if count > len(INDEX_FUNCTIONS[name]):
                    raise MatlabError(f"{name} returns only {len(INDEX_FUNCTIONS[name])} values")
                return list(INDEX_FUNCTIONS[name].values())
            case Reference(("size",), [_]) if count == 2 and "size" not in self.variables:
                return self.value(source)[0]
        raise MatlabError(f"only size, {', '.join(INDEX_FUNCTIONS)} can return several values")

    def holder(self, path: tuple[str, ...], line: int) -> dict[str, Any]:
        """The struct in which the last name of `path` lives, made if need be."""
        if len(path) > MAX_NESTING:
            raise MatlabError(f"structs are nested more than {MAX_NESTING} deep")
        struct = self.variables
        for depth, name in enumerate(path[:-1], 1):
            if name not in struct or (isinstance(struct[name], np.ndarray) and not struct[name].size):
                struct[name], self.lines[path[:depth]] = {}, (line,)
            struct = struct[name]
            if not isinstance(struct, dict):
                raise MatlabError(f"{'.'.join(path[:depth])} is not a struct")
        return struct

    def store(self, path: tuple[str, ...], value: Any, line: int) -> None:
        self.holder(path, line)[path[-1]] = value

    def assign(self, path: tuple[str, ...], arguments: list[Expression | None], source: Expression, line: int) -> None:
        old = values.numbers(self.holder(path, line).get(path[-1], np.zeros((0, 0))))
        subscripts = self.subscripts(old, arguments)
        if isinstance(source, Matrix) and not source.rows:
            new, count = values.delete(old, subscripts), 0
        else:
            new, count = values.assign(old, subscripts, values.numbers(self.value(source)).copy())
        self.charge(count if new is old else count + new.size)
        self.store(path, new, line)
        if len(new) != len(old):
            lines = self.lines.get(path, ())
            self.lines[path] = [*lines, *[line] * (len(lines) == len(old))] if len(new) > len(old) else (line,)

    def copy(self, value: Any, depth: int) -> Any:
        """Variables share nothing, so that indexed assignment can work in place."""
        if depth > MAX_NESTING:
            raise MatlabError(f"structs or cells are nested more than {MAX_NESTING} deep")
        self.charge(_OBJECT_WORK + _weight(value))
        if isinstance(value, dict):
            return {name: self.copy(part, depth + 1) for name, part in value.items()}
        if isinstance(value, list):
            return [[self.copy(part, depth + 1) for part in row] for row in value]
        return value if isinstance(value, str) else value.copy()

    def charge(self, work: int) -> None:
        self.work += work
        if self.work > MAX_WORK:
            raise MatlabError(f"the file computes more than the limit of {MAX_WORK:,} values")

    def value(self, expression: Expression) -> Any:
        match expression:
            case Literal(literal):
                return np.array([[literal]]) if isinstance(literal, float) else literal
            case Reference():
                return self.reference(expression)
            case Matrix():
                return self.matrix(expression)[0]
            case Operation("&&" | "||" as operator, [left, right]):
                first = values.truth(self.value(left))
                return np.array([[first if first == (operator == "||") else values.truth(self.value(right))]])
            case Operation(operator, operands):
                inputs = [self.value(operand) for operand in operands]
                if operator == ":":
                    return self.computed(values.span(*inputs))
                apply: Any = values.unary if len(inputs) == 1 else values.binary
                return self.computed(apply(operator, *inputs), *inputs)

    def computed(self, result: Any, *inputs: Any) -> Any:
        self.charge(max(map(_weight, (result, *inputs))))
        return result

    def reference(self, reference: Reference) -> Any:
        path, arguments = reference.path, reference.arguments or []
        if reference is END:
            if not self.ends:
                raise MatlabError("`end` stands for a number only inside a subscript")
            return np.array([[float(self.ends[-1])]])
        if path[0] not in self.variables and len(path) == 1:
            inputs = [":" if argument is None else self.value(argument) for argument in arguments]
            return self.computed(call(path[0], inputs), *inputs)
        value: Any = self.variables
        for depth, name in enumerate(path, 1):
            if not isinstance(value, dict) or name not in value:
                raise MatlabError(f"{'.'.join(path[:depth])} is not defined")
            value = value[name]
        if not arguments:
            return value
        return self.computed(values.select(values.numbers(value), self.subscripts(value, arguments)))

    def subscripts(self, matrix: np.ndarray, arguments: list[Expression | None]) -> list[values.Subscript]:
        if len(arguments) not in (1, 2):
            raise MatlabError("a matrix takes one or two subscripts")
        subscripts = []
        for argument, end in zip(arguments, matrix.shape if len(arguments) == 2 else [matrix.size], strict=True):
            self.ends.append(end)
            subscripts.append(None if argument is None else self.computed(values.numbers(self.value(argument))))
            self.ends.pop()
        return subscripts

    def matrix(self, matrix: Matrix) -> tuple[Any, list[int]]:
        """The value, and the line of each of its rows."""
        blocks: list[Any] = []
        lines: list[int] = []
        for row in matrix.rows:
            try:
                block = row.ready
                if block is None:
                    elements = [self.value(element) for element in row.elements]
                    block = [elements] if matrix.cell else self.computed(values.side_by_side(elements))
            except MatlabError as error:
                raise MatlabError(str(error), error.line or row.lines[0]) from None
            if isinstance(block, str):
                if len(matrix.rows) == 1:
                    return block, []
                block = [[block.rstrip()]]  # a padded character matrix of names reads as a column of them
            if not isinstance(block, list) and not values.numbers(block).size:
                continue
            if len(block):
                blocks.append(block)
                lines += row.lines if len(row.lines) == len(block) else [row.lines[0]] * len(block)
        if not blocks:
            return [] if matrix.cell else np.zeros((0, 0)), []
        if len({len(block[0]) for block in blocks}) > 1:
            raise ragged([len(block[0]) for block in blocks for _ in range(len(block))], lines)
        if all(isinstance(block, list) for block in blocks):
            return [row for block in blocks for row in block], lines
        values.allowed(len(lines), len(blocks[0][0]))
        return np.concatenate([values.numbers(block) for block in blocks]), lines


def _weight(value: Any) -> int:
    if isinstance(value, list):
        return sum(map(len, value))
    return value.size if isinstance(value, np.ndarray) else len(value)
