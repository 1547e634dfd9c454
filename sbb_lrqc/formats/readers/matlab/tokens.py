"""MATLAB text as tokens. Lines of plain numbers, which are most of a case file, become one token."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbb_lrqc.formats.limits import MAX_NESTING, MAX_TOKENS


class MatlabError(Exception):
    """A fault in the text. One raised without a line gets that of its statement."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True, slots=True)
class Token:
    kind: str  # "number", "name", "string", "rows", "eof", a keyword, a newline, or the symbol itself
    line: int
    value: Any = None


KEYWORDS = frozenset({"function", "if", "elseif", "else", "end", "endif", "endfunction", "return"})
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_ENDS_VALUE = frozenset({"number", "name", "string", "end", ")", "]", "}", "'", ".'"})

_GAP = re.compile(r"(?:[ \t\f\v\xa0]+|\.\.\..*\n|[%#].*)*+")
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.(?!\.\.|[*/^'])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?)"
    r"|(?P<name>[A-Za-z]\w*)"
    r"|\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^'=<>&|~!:,;.()\[\]{}\n]",
    re.ASCII,
)
_STARTS_ELEMENT = re.compile(r"""[\w'"(\[{]|\.\d|[-+][^ \t]|[~!][^=]""")
_PLAIN = r"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+|[Ii]nf|NaN|nan)"
_PLAIN_ROW = re.compile(
    rf"[ \t]*+(?:({_PLAIN}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_PLAIN})*+)[ \t]*+,?+[ \t]*+)?+(?:;|(?:%.*+)?+\n)",
    re.ASCII,
)
_NAME_ROW = re.compile(r"[ \t]*+'((?:[^'\n]|'')*+)'[ \t]*+;?+[ \t]*+\n")
_TITLE = re.compile(r"^([ \t]*+function\b[^=\n%]*+=[ \t]*+)\w[^\s(%;,]*+", re.MULTILINE)
_BLOCK_COMMENT = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


def tokenize(text: str) -> list[Token]:
    """Inside brackets, blanks that separate elements come out as commas."""
    # Nothing uses the function's name, and people give it that of the file, with any accents or hyphens.
    text = _TITLE.sub(r"\1name", _without_block_comments(text), count=1) + "\n"
    tokens, position, line = [Token("\n", 1)], 0, 1
    opened: list[Token] = []
    while True:
        inside = opened[-1].kind if opened else ""
        if inside in ("[", "{") and tokens[-1].kind in (inside, ";", "\n"):
            position, line = (_plain_rows if inside == "[" else _name_rows)(text, position, line, tokens)
        start = gap.end() if (gap := _GAP.match(text, position)) else position
        line += text.count("\n", position, start)
        if start == len(text):
            break
        after_value = tokens[-1].kind in _ENDS_VALUE
        if inside in ("[", "{") and after_value and start > position and _STARTS_ELEMENT.match(text, start):
            tokens.append(Token(",", line))
            after_value = False

        quoted = text[start] == '"' or (text[start] == "'" and not after_value)
        token, position = _string(text, start, line) if quoted else _plain(text, start, line, tokens[-1])
        tokens.append(token)
        _track_brackets(token, opened)
        line += token.kind == "\n"
        if len(tokens) > MAX_TOKENS:
            raise MatlabError(f"too long: the limit is {MAX_TOKENS:,} tokens, plain matrix rows apart", line)
    if opened:
        raise MatlabError(f"this '{opened[-1].kind}' is never closed; is the file cut short?", opened[-1].line)
    return [*tokens, Token("eof", max(1, line - 1))]


def _string(text: str, start: int, line: int) -> tuple[Token, int]:
    match, quote = _STRING.match(text, start), text[start]
    if not match:
        raise MatlabError("a string is never closed", line)
    return Token("string", line, match[0][1:-1].replace(2 * quote, quote)), match.end()


def _plain(text: str, start: int, line: int, previous: Token) -> tuple[Token, int]:
    match = _TOKEN.match(text, start)
    if not match:
        raise MatlabError(f"unexpected character {text[start]!r} (U+{ord(text[start]):04X})", line)
    word = match[0]
    if match.lastgroup == "number":
        return Token("number", line, float(word.lower().replace("d", "e"))), match.end()
    if match.lastgroup == "name" and (word not in KEYWORDS or previous.kind == "."):
        return Token("name", line, word), match.end()
    return Token(word.replace("!", "~"), line), match.end()


def _track_brackets(token: Token, opened: list[Token]) -> None:
    if token.kind in _CLOSERS:
        opened.append(token)
        if len(opened) > MAX_NESTING:
            raise MatlabError(f"brackets are nested more than {MAX_NESTING} deep", token.line)
    elif token.kind in _CLOSERS.values():
        if not opened or _CLOSERS[opened.pop().kind] != token.kind:
            raise MatlabError(f"'{token.kind}' has no matching opening bracket", token.line)
    elif token.kind == "=" and opened:
        cause = f"this '{opened[-1].kind}' is not closed before the assignment on line {token.line}"
        raise MatlabError(cause, opened[-1].line)


def _plain_rows(text: str, position: int, line: int, tokens: list[Token]) -> tuple[int, int]:
    """Take the rows of plain numbers that start here as one token. Returns the next position and line."""
    rows, lines = [], []
    while match := _PLAIN_ROW.match(text, position):
        if match[1]:
            rows.append(match[1].replace(",", " "))
            lines.append(line)
        position = match.end()
        line += text[position - 1] == "\n"
    if rows:
        try:
            values = np.loadtxt(rows, ndmin=2)
        except ValueError:
            raise ragged([len(row.split()) for row in rows], lines) from None
        tokens += [Token("rows", lines[0], (values, lines)), Token(";", line)]
    return position, line


def _name_rows(text: str, position: int, line: int, tokens: list[Token]) -> tuple[int, int]:
    """Likewise for the lines of a cell array that hold one string each."""
    names = []
    while match := _NAME_ROW.match(text, position):
        names.append([match[1].replace("''", "'")])
        position = match.end()
    if names:
        tokens += [Token("rows", line, (names, range(line, line + len(names)))), Token(";", line)]
    return position, line + len(names)


def ragged(widths: list[int], lines: list[int]) -> MatlabError:
    """Blames the first row whose length is not the commonest."""
    usual = max(dict.fromkeys(widths[:100]), key=widths[:100].count)
    odd = next(row for row, width in enumerate(widths) if width != usual)
    return MatlabError(f"this row has {widths[odd]} values where other rows have {usual}", lines[odd])


def _without_block_comments(text: str) -> str:
    """Block comments nest, and their marks stand alone on a line. Line numbers are kept."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        raise MatlabError("this block comment is never closed", text.count("\n", 0, start) + 1)
    return "".join(kept) + text[start:]
