"""Tokens as a tree of statements and expressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from sbb_lrqc.formats.limits import MAX_NESTING
from sbb_lrqc.formats.readers.matlab.tokens import MatlabError, Token


@dataclass(frozen=True, slots=True)
class Literal:
    value: Any


@dataclass(frozen=True, slots=True)
class Reference:
    """`a.b.c`, or `a.b.c(i, j)`; also a call. A lone colon among the arguments is None."""

    path: tuple[str, ...]
    arguments: "list[Expression | None] | None"


@dataclass(frozen=True, slots=True)
class Operation:
    operator: str
    operands: "list[Expression]"


@dataclass(frozen=True, slots=True)
class Row:
    elements: "list[Expression]"
    lines: Sequence[int]
    ready: Any = None  # in place of elements, the value of a whole run of plain rows


@dataclass(frozen=True, slots=True)
class Matrix:
    rows: list[Row]
    cell: bool


@dataclass(frozen=True, slots=True)
class Assignment:
    line: int
    targets: list[str] | Reference  # names, for `[a, b] = f`
    value: "Expression"


@dataclass(frozen=True, slots=True)
class Choice:
    line: int
    branches: "list[tuple[Expression, list[Statement]]]"


@dataclass(frozen=True, slots=True)
class Command:
    line: int
    name: str  # "return" or "define_constants"


Expression = Literal | Reference | Operation | Matrix
Statement = Assignment | Choice | Command

END = Reference(("end",), None)
_SEPARATORS = ("\n", ";", ",")
_ENDS_BLOCK = ("eof", "end", "endif", "endfunction", "else", "elseif", "function")
_RANGE, _UNARY = 6, 9
_PRECEDENCE = {"||": 1, "&&": 2, "|": 3, "&": 4, ":": _RANGE, "+": 7, "-": 7}
_PRECEDENCE |= dict.fromkeys(("==", "~=", "<", "<=", ">", ">="), 5) | dict.fromkeys(("*", "/", ".*", "./"), 8)


def parse(tokens: list[Token]) -> tuple[list[str], list[Statement]]:
    """The names that the file's function returns (none for a script), and its statements."""
    return _Parser(tokens).file()


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.position = tokens, 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> Token | None:
        token = self.tokens[self.position]
        if token.kind not in kinds:
            return None
        self.position += 1
        return token

    def expect(self, *kinds: str) -> Token:
        return self.take(*kinds) or self.unexpected()

    def unexpected(self) -> NoReturn:
        token = self.next
        names = {"eof": "end of the file", "\n": "end of the line", "rows": "numbers", "string": "string"}
        found = names.get(token.kind) or f"'{token.kind if token.value is None else token.value}'"
        raise MatlabError(f"unexpected {found}", token.line)

    def skip_separators(self) -> None:
        while self.take(*_SEPARATORS):
            pass

    def file(self) -> tuple[list[str], list[Statement]]:
        self.skip_separators()
        outputs = self.header() if self.take("function") else []
        statements = self.block(0)
        if outputs and self.take("end", "endfunction"):
            self.skip_separators()
        if self.next.kind == "function":
            raise MatlabError("unsupported statement: a further function", self.next.line)
        self.expect("eof")
        return outputs, statements

    def header(self) -> list[str]:
        line = self.next.line
        outputs = self.names("]") if self.take("[") else [self.expect("name").value]
        if not outputs or not self.take("="):
            raise MatlabError("the function returns nothing; a case begins `function mpc = name`", line)
        self.expect("name")
        if self.take("("):
            self.names(")")
        return outputs

    def names(self, closer: str) -> list[str]:
        names = []
        while not self.take(closer):
            names.append(self.expect("name", "~").value or "~")
            self.take(",")
        return names

    def block(self, depth: int) -> list[Statement]:
        if depth > MAX_NESTING:
            raise MatlabError(f"blocks are nested more than {MAX_NESTING} deep", self.next.line)
        statements: list[Statement] = []
        self.skip_separators()
        while self.next.kind not in _ENDS_BLOCK:
            line = self.next.line
            try:
                statements.append(self.statement(depth))
            except RecursionError:
                raise MatlabError("the statement is nested too deeply", line) from None
            if self.next.kind not in _ENDS_BLOCK:
                self.expect(*_SEPARATORS)
            self.skip_separators()
        return statements

    def statement(self, depth: int) -> Statement:
        first = self.next
        if self.take("if"):
            return self.choice(first.line, depth)
        if self.take("return"):
            return Command(first.line, "return")
        if first.kind not in ("name", "["):
            self.unexpected()
        targets = self.names("]") if self.take("[") else self.reference()
        if self.take("="):
            return Assignment(first.line, targets, self.expression())
        if isinstance(targets, Reference) and targets.path == ("define_constants",):
            return Command(first.line, "define_constants")
        cause = f"unsupported statement '{first.value or '['} ...'; only assignments and `if` blocks are read"
        raise MatlabError(cause, first.line)

    def choice(self, line: int, depth: int) -> Choice:
        branches = [(self.expression(), self.block(depth + 1))]
        while self.take("elseif"):
            branches.append((self.expression(), self.block(depth + 1)))
        if self.take("else"):
            branches.append((Literal(1.0), self.block(depth + 1)))
        if not self.take("end", "endif"):
            raise MatlabError("this `if` has no `end`", line)
        return Choice(line, branches)

    def expression(self, least: int = 1) -> Expression:
        """Operators that bind at least as tightly as `least`."""
        sign = self.take("-", "+", "~")
        left = Operation(sign.kind, [self.expression(_UNARY)]) if sign else self.power()
        while (precedence := _PRECEDENCE.get(self.next.kind, 0)) >= least:
            operator = self.expect(self.next.kind).kind
            operands = [left, self.expression(precedence + 1)]
            if precedence == _RANGE and self.take(":"):
                operands.append(self.expression(precedence + 1))
            left = Operation(operator, operands)
        return left

    def power(self) -> Expression:
        """Powers and transposes bind tighter than a sign, and go from left to right."""
        left = self.primary()
        while operator := self.take("^", ".^", "'", ".'"):
            if "'" in operator.kind:
                left = Operation("'", [left])
            else:
                sign = self.take("-", "+", "~")
                right = self.primary()
                left = Operation(operator.kind, [left, Operation(sign.kind, [right]) if sign else right])
        return left

    def primary(self) -> Expression:
        if self.next.kind == "name":
            return self.reference()
        token = self.expect("number", "string", "end", "(", "[", "{")
        if token.kind == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if token.kind in ("[", "{"):
            return self.matrix(cell=token.kind == "{")
        return END if token.kind == "end" else Literal(token.value)

    def reference(self) -> Reference:
        path = [self.expect("name").value]
        while self.take("."):
            path.append(self.expect("name").value)
        if self.next.kind == "{":
            raise MatlabError("indexing a cell array is not supported", self.next.line)
        if not self.take("("):
            return Reference(tuple(path), None)
        arguments: list[Expression | None] = []
        while not self.take(")"):
            if arguments:
                self.expect(",")
            arguments.append(None if self.take(":") else self.expression())
        return Reference(tuple(path), arguments)

    def matrix(self, *, cell: bool) -> Matrix:
        rows, closer = [], "}" if cell else "]"
        while not self.take(closer):
            if plain := self.take("rows"):
                rows.append(Row([], plain.value[1], ready=plain.value[0]))
            elif not self.take(";", "\n"):
                line, elements = self.next.line, [self.expression()]
                while self.take(",") and self.next.kind not in (";", "\n", closer):
                    elements.append(self.expression())
                if self.next.kind != closer:
                    self.expect(";", "\n")
                rows.append(Row(elements, (line,)))
        return Matrix(rows, cell)
