"""A study's rows as CSV or Markdown, written so that they can be read back to resume."""

import csv
import errno
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from types import NoneType
from typing import Any, Self, get_args, get_type_hints

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import check_writable, write_atomic
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.results.study_row import KEPT, Setting, StudyRow, setting_of
from sbb_lrqc.results.text import DOWN, NEAREST, UP, significant

_GAP = "gap_percent"  # tables in the literature are in per cent; this column is never read back
# The columns that each later release has added. Older tables lack them.
_ADDED = (("scenario", "scenario_hash", "target_gap", "objective", "demand", "islands"), ("shed",))
_LATER = sum(_ADDED, ())
_FIELDS = dict.fromkeys(["case", "buses", *(f.name for f in fields(StudyRow) if f.name not in _LATER + KEPT), *_LATER])
COLUMNS = [_GAP if name == "gap" else name for name in _FIELDS]
_HEADERS = [sorted(set(COLUMNS).difference(*_ADDED[release:])) for release in range(len(_ADDED) + 1)]
_KINDS = {name: get_args(hint) or (hint,) for name, hint in get_type_hints(StudyRow).items()}
_ROUNDED = (_GAP, "distance_to_local", "constraint_violation", "relaxation_seconds", "seconds")
_DIRECTIONS = {"lower_bound": DOWN, "upper_bound": UP, _GAP: UP}

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$@]|:(?=//)|(?<=www)\.|\b_+|_+\b")

Key = tuple[str, str | None, str, str | None, Setting]  # a case and a scenario, each with its hash, and a setting


class StudyTable:
    """This study's rows, and any others that its file already holds, which are kept."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = path
        self._wanted: dict[Key, None] = {}  # in the order to show them
        self._rows: dict[Key, StudyRow] = {}
        self._outdated: dict[Key, StudyRow] = {}  # to be run again; the file keeps each until that has ended
        self._columns, self.done = COLUMNS, 0
        if path is not None:
            self._rows = {_key(row): row for row in read_rows(path)}
            check_writable(path)
        self._engines = dict.fromkeys(row.engine for row in self._rows.values())

    @property
    def total(self) -> int:
        return len(self._wanted)

    @property
    def ended(self) -> tuple[StudyRow, ...]:
        return tuple(self._rows[key] for key in self._wanted if key in self._rows)

    def find(self, blank: StudyRow, is_done: Callable[[StudyRow], bool], any_engine: bool) -> StudyRow | None:
        """An earlier run's row that will do for this one."""
        others = [replace(blank, engine=engine) for engine in self._engines] if any_engine else []
        earlier = (self._rows.get(_key(row)) for row in [blank, *others])
        return next((row for row in earlier if row and is_done(row)), None)

    def want(self, blank: StudyRow, done: StudyRow | None) -> bool:
        """Give a row its place, or the one that was found for it, and say whether it has yet to be run."""
        key = _key(done or blank)
        new = key not in self._wanted
        self._wanted[key] = None
        if not done and key in self._rows:
            self._outdated[key] = self._rows.pop(key)
        return new and not done

    def enter(self, row: StudyRow) -> None:
        self._wanted[_key(row)], self._rows[_key(row)] = None, row

    def forget_failure(self, case: str, settings: Sequence[Setting]) -> None:
        """Drop the rows of an earlier failure to load."""
        for setting in settings:
            self._rows.pop((case, None, "", None, setting), None)

    @contextmanager
    def writing(self) -> Iterator[Self]:
        """Within this, `add` appends to the file. On leaving, the file is put in order."""
        self.done = len(self.ended)
        self._rewrite()
        try:
            yield self
        finally:
            self._rewrite()

    def add(self, row: StudyRow) -> None:
        self.enter(row)
        self.done += 1
        if self._path is not None:
            _append(self._path, _lines([_cells(row, self._columns, self._path)], self._path))

    def _rewrite(self) -> None:
        if self._path is not None:
            if any(key[2] for key in [*self._wanted, *self._rows]):  # a scenario's name is then wanted near the front
                self._columns = list(dict.fromkeys(["case", "scenario", *COLUMNS]))
            others = [row for key, row in self._rows.items() if key not in self._wanted]
            rows = self._outdated | self._rows
            write_rows(self._path, [*others, *(rows[key] for key in self._wanted if key in rows)], self._columns)


def write_rows(path: str | os.PathLike[str], rows: Sequence[StudyRow], columns: Sequence[str] = COLUMNS) -> None:
    rule = [["---"] * len(columns)] if _is_markdown(path) else []
    write_atomic(path, _lines([columns, *rule, *(_cells(row, columns, path) for row in rows)], path))


def read_rows(path: str | os.PathLike[str]) -> list[StudyRow]:
    """The rows of an earlier run, if any. Anything else in the file is an error: writing would lose it."""
    markdown, name = _is_markdown(path), one_line(os.fspath(path))
    advice = "so it is left untouched; remove it or choose another name"
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines() if Path(path).is_file() else []
        table = list(map(_markdown_cells, lines) if markdown else csv.reader(lines))
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    except (UnicodeError, csv.Error):
        table = [[]]
    if table and sorted(table[0]) not in _HEADERS:
        raise InputError(f"{name} is not a study's table, {advice}")
    rows = []
    for number, cells in enumerate(table[1:], start=2):
        if not cells or (markdown and all(re.fullmatch(":?-+:?", cell) for cell in cells)):
            continue
        try:
            named = dict(zip(table[0], cells, strict=True))
            rows.append(StudyRow(**{k: _value(k, cell, markdown) for k, cell in named.items() if k != _GAP}))
        except ValueError:
            raise InputError(f"{name}, line {number}: not a row of a study, {advice}") from None
    return rows


def _key(row: StudyRow) -> Key:
    return row.case, row.network_hash, row.scenario, row.scenario_hash, setting_of(row)


def _append(path: str | os.PathLike[str], line: str) -> None:
    """In one write, which a kill cannot cut short; and taken back if a full disk does."""
    data = line.encode(errors="replace")
    try:
        with Path(path).open("ab", buffering=0) as stream:
            size = stream.tell()
            if stream.write(data) < len(data):
                stream.truncate(size)
                raise OSError(errno.ENOSPC, "the disk is full")
    except OSError as error:
        raise InputError(f"cannot write {one_line(os.fspath(path))}: {error.strerror}") from None


def _lines(table: Sequence[Sequence[str]], path: str | os.PathLike[str]) -> str:
    if _is_markdown(path):
        return "".join(f"| {' | '.join(cells)} |\n" for cells in table)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(table)
    return text.getvalue()


def _cells(row: StudyRow, columns: Sequence[str], path: str | os.PathLike[str]) -> list[str]:
    markdown = _is_markdown(path)
    return [_cell(row, name, markdown) for name in columns]


def _is_markdown(path: str | os.PathLike[str]) -> bool:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".md"):
        raise InputError(f"{one_line(os.fspath(path))}: the name of a study's table must end in .csv or .md")
    return suffix == ".md"


def _cell(row: StudyRow, name: str, markdown: bool) -> str:
    value = row.gap and 100 * row.gap if name == _GAP else getattr(row, name)
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        digits = 4 if name in _ROUNDED else 10
        return (
            significant(value, digits, _DIRECTIONS.get(name, NEAREST))
            if markdown and name not in ("rotation", "target_gap")
            else str(value)
        )
    text = one_line(value, 2000).strip()
    if markdown:
        return _MARKUP.sub(lambda found: "".join(f"\\{mark}" for mark in found[0]), text)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _markdown_cells(line: str) -> list[str]:
    """The cells of a table's line; any other text is one cell."""
    line = line.strip()
    if not (line.startswith("|") and line.endswith("|")):
        return [line] if line else []
    return [cell.strip() for cell in re.findall(r"((?:\\.|[^|\\])*)\|", line[1:])]


def _value(name: str, cell: str, markdown: bool) -> Any:
    kinds = _KINDS[name]
    if not cell and NoneType in kinds:
        return None
    if bool in kinds:
        return bool(("false", "true").index(cell.lower()))
    if int in kinds:
        return int(cell)
    if float in kinds and not (str in kinds and cell.isalpha()):
        return float(cell)
    return re.sub(r"\\(.)", r"\1", cell) if markdown else cell.removeprefix("'")
