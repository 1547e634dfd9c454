"""Python text as a syntax tree. Runs of plain rows, which are most of a case file, become one node each."""

import ast
import re
import warnings
from dataclasses import dataclass

import numpy as np

MAX_CHARACTERS = 1_000_000  # apart from blanks and plain rows; the tree takes some 500 bytes for each

_NUMBER = r"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+"
_GAP = r"(?:\s++|#.*+)*+"
_ROW = re.compile(rf"\[\s*+({_NUMBER}(?:\s*+,\s*+{_NUMBER})*+)\s*+,?+\s*+\]{_GAP},{_GAP}", re.ASCII)
_STRING = "|".join(
    [rf"{q * 3}(?:[^\\{q}]++|\\.|{q}(?!{q * 2}))*+(?:{q * 3})?+|{q}(?:[^\\\n{q}]++|\\.)*+{q}?+" for q in "'\""]
)
# Comments and strings are matched only so that rows inside them are passed over.
_PIECE = re.compile(rf"#.*+|(?s:{_STRING})|(?P<run>(?:{_ROW.pattern}){{2,}}+)", re.ASCII)


class PythonError(Exception):
    """A fault in the text. One raised without a line gets that of its statement."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Run:
    rows: np.ndarray
    lines: list[int]


def parse(text: str) -> tuple[ast.Module, dict[str, Run]]:
    """The tree, with the text's own line numbers, and the runs of rows. In the tree, `*name` stands for a run."""
    kept: list[str] = []
    runs: dict[str, Run] = {}
    position, line = 0, 1
    for piece in _PIECE.finditer(text):
        if piece["run"]:
            line += text.count("\n", position, piece.start())
            name, newlines = f"_rows_{len(runs)}", text.count("\n", *piece.span())
            runs[name] = _run(piece["run"], line)
            kept += [text[position : piece.start()], f"*{name}," + "\n" * newlines]
            position, line = piece.end(), line + newlines
    code = "".join([*kept, text[position:]])
    if len(code) - sum(map(code.count, " \t\n")) > MAX_CHARACTERS:
        raise PythonError(f"too long: the limit is {MAX_CHARACTERS:,} characters, plain matrix rows apart")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(code), runs
    except SyntaxError as error:
        raise PythonError(f"not valid Python: {error.msg}", error.lineno or 0) from None
    except (RecursionError, MemoryError):
        raise PythonError("the Python is nested too deeply") from None


def _run(text: str, line: int) -> Run:
    rows, lines = [], []
    for row in _ROW.finditer(text):
        rows.append("".join(row[1].split()))
        lines.append(line)
        line += row[0].count("\n")
        if rows[-1].count(",") != rows[0].count(","):
            found, usual = rows[-1].count(",") + 1, rows[0].count(",") + 1
            raise PythonError(f"this row has {found} values where the one before has {usual}", lines[-1])
    values = np.loadtxt(rows, delimiter=",", ndmin=2)
    # NumPy keeps whole numbers as integers, and then cuts the fraction off what is assigned among them.
    whole = not re.search("[.eE]", "".join(rows)) and abs(values).max() < 2**53
    return Run(values.astype(np.int64) if whole else values, lines)
