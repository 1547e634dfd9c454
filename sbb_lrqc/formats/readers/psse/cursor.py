"""The lines of a RAW file, as fields and sections."""

import math
import re
from collections.abc import Iterator
from typing import NoReturn

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import LARGEST, one_line

MAX_RECORDS = 3_000_000

# Commas or blanks separate fields, and a slash starts a comment. A quote ends only where a field can, since
# names such as O'BRIEN are written as they are.
_FIELD = re.compile(r"""\s*+('.*?'(?![^\s,/])|".*?"(?![^\s,/])|['"/].*|[^\s,/]*+)\s*+,?+""")
_END = re.compile(r"\s*+(?:0++|[Qq])(?![^\s,/])")


class Cursor:
    """`hint` ends every message, and `comment` is that of the latest line."""

    def __init__(self, text: str, origin: str) -> None:
        self.origin, self.hint, self.at, self.count, self.ended = origin, "", 0, 0, False
        numbered = enumerate((match[0] for match in re.finditer(r"[^\n]*+\n|[^\n]++", text)), 1)
        self.lines = ((at, line) for at, line in numbered if not line.lstrip().startswith("@!"))
        self.ahead: list[str] | None = None
        self.comment = ""

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.origin}, line {self.at}: {cause}{self.hint}")

    def line(self) -> str | None:
        self.at, line = next(self.lines, (self.at, None))
        return line

    def fields(self, line: str) -> list[str]:
        """Empty where a field is left out, and with their quotes."""
        fields = _FIELD.findall(line.strip())[:-1]
        self.comment = fields.pop() if fields and fields[-1].startswith("/") else ""
        if not self.comment and fields and fields[-1][:1] in ("'", '"') and not fields[-1][1:].endswith(fields[-1][0]):
            self.fail("a quoted name is never closed")
        return fields

    def peek(self) -> list[str]:
        """The next line that holds a field. At the end of the file, that field is empty."""
        while not self.ahead and (line := self.line()) is not None:
            self.ahead = self.fields(line)
        return self.ahead or [""]

    def record(self, kind: str) -> list[str]:
        self.peek()
        fields, self.ahead, self.count = self.ahead, None, self.count + 1
        if self.count > MAX_RECORDS:
            self.fail(f"too long: the limit is {MAX_RECORDS:,} records")
        return fields or self.cut_short(kind)

    def continuation(self, kind: str) -> list[str]:
        """A later line of a record. It may be blank, or begin with 0."""
        line = self.line()
        return self.cut_short(kind) if line is None else self.fields(line)

    def cut_short(self, kind: str) -> NoReturn:
        self.fail(f"the file ends within its {kind} data, without the closing Q; is it cut short?")

    def section(self, kind: str, *, optional: bool = False) -> Iterator[list[str]]:
        """The first line of each record. A 0 ends the section, and a Q ends the file."""
        self.ended = self.ended or (optional and self.peek() == [""] and not self.ahead)
        while not self.ended:
            fields = self.record(kind)
            if _END.fullmatch(fields[0]):
                self.ended = fields[0] in "Qq"
                if any(fields[1:]) and fields[1].lstrip("-'\"")[:1].isdigit():
                    self.fail(f"this {kind} record begins with {fields[0]}, which ends a section")
                return
            yield fields

    def number(self, fields: list[str], position: int, name: str, default: float | None = None) -> float:
        field = fields[position] if position < len(fields) else ""
        if not field:
            return self.fail(f"{name} is missing, and has no default") if default is None else default
        if (value := _parsed(field)) == math.inf:
            self.fail(f"{name} must be a finite number, and is {one_line(field, 40)}")
        return value

    def require_end(self, cause: str) -> None:
        if not self.ended and any(self.peek()) and not _END.match(self.peek()[0]):
            self.fail(cause)


def loose_number(fields: list[str], position: int, default: float) -> float:
    return _parsed(fields[position]) if position < len(fields) and fields[position] else default


def _parsed(field: str) -> float:
    """Infinite for all that is not a finite number."""
    try:
        value = float(field)
    except ValueError:
        try:  # Fortran's exponent
            value = float(field.upper().replace("D", "E"))
        except ValueError:
            return math.inf
    return value if abs(value) <= LARGEST and "_" not in field else math.inf


def unquoted(field: str) -> str:
    return field[1:-1].strip() if field.startswith(("'", '"')) else field
