"""A table of edits, as spreadsheets save it or as a DataFrame. Each fault is reported with its row's number.

The cells may be parted by commas, semicolons or tabs. There may be a title above the header, empty rows, and more
columns in any order. A number that could be read in two ways, such as 1,200, is refused unless the file's other
numbers show which mark is its decimal one.
"""

import csv
import io
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from sbb_lrqc.api.scenario_frame import frame_rows
from sbb_lrqc.api.scenarios import COLUMNS, Scenario
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import read_text
from sbb_lrqc.formats.tables.case import one_line
from sbb_lrqc.network.model import TABLES, Network

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_RANGES = ("_choices", "_range")
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,200 is 1.2 in some countries and 1200 in others


@dataclass(frozen=True)
class Edit:
    row: Any  # as a spreadsheet numbers it, or its label in a DataFrame
    table: str
    id: int | str
    field: str
    value: Any


class ScenarioTable:
    def __init__(self, source: Any) -> None:
        """From a path or a DataFrame."""
        if isinstance(source, str | os.PathLike):
            self._name = one_line(os.fspath(source), 1000)
            rows, delimiter = self._rows(read_text(source))
        else:
            self._name = "the DataFrame of scenarios"
            rows, delimiter = frame_rows(source, self._name), ","
        texts = [value for *_, field, value in rows.values() if isinstance(value, str) and not _is_list(field.lower())]
        self._marks = _decimal_marks(texts, delimiter)
        self._edits: defaultdict[str, dict[tuple[Any, ...], Edit]] = defaultdict(dict)
        self._names: dict[str, str] = {}
        for number, cells in rows.items():
            try:
                self._add(number, *cells)
            except InputError as error:
                raise self._fault([number], error) from None
        if not self._edits:
            raise InputError(f"{self._name}: the table has no scenarios below its header")

    def scenarios(self, network: Network) -> list[Scenario]:
        """In the table's order, once each is known to suit the network."""
        found = []
        for name, edits in self._edits.items():
            scenario = _scenario(name, edits.values())
            try:
                found.append(scenario.checked_on(network))
            except InputError as error:
                # Rows may be wrong only together, as a new pmin and pmax can be. Then all are named.
                rows = list(edits.values())
                alone = (edit for edit in rows if _objection(_scenario(name, [edit]), network) == str(error))
                raise self._fault([edit.row for edit in list(islice(alone, 1)) or rows], error) from None
        return found

    def _rows(self, text: str) -> tuple[dict[Any, list[Any]], str]:
        """The five cells of each row below the header, by the row's number; and the delimiter."""
        for delimiter in ",;\t|":
            rows = enumerate(self._records(text, delimiter), 1)
            header = next((h for _, cells in rows if set(COLUMNS) <= set(h := [cell.lower() for cell in cells])), None)
            if header is None:
                continue
            if twice := [name for name in COLUMNS if header.count(name) > 1]:
                raise InputError(f"{self._name}: the header has two columns named {twice[0]}")
            found, width = {}, max(k for k, name in enumerate(header, 1) if name)
            for number, cells in rows:
                if any(cells[width:]):
                    advice = f"put a value that holds '{delimiter}' in quotes"
                    raise self._fault([number], f"it has more cells than the header; {advice}")
                if any(chosen := [(cells + [""] * width)[header.index(name)] for name in COLUMNS]):
                    found[number] = chosen
            return found, delimiter
        raise InputError(f"{self._name}: found no header with the columns {','.join(COLUMNS)}")

    def _records(self, text: str, delimiter: str) -> Iterator[list[str]]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield from ([cell.strip() for cell in cells] for cells in reader)
        except csv.Error as error:
            raise self._fault([reader.line_num], error) from None

    def _add(self, row: Any, *cells: Any) -> None:
        if "" in cells:
            raise InputError(f"its {COLUMNS[cells.index('')]} is empty")
        name, table, element, field, cell = cells
        table, field = table.lower(), field.lower()
        if table not in TABLES:
            raise InputError(f"the table must be one of {', '.join(TABLES)}, not '{table}'")
        whole = re.fullmatch(r"(\d{1,18})([.,]00?)?", element)
        value = self._value(field, cell) if isinstance(cell, str) else _typed_value(field, cell)
        edit = Edit(row, table, int(whole[1]) if whole else element, field, value)
        earlier = self._edits[self._spelling(name)].setdefault((table, edit.id, field), edit)
        if earlier is not edit and earlier.value != edit.value:
            raise InputError(f"row {earlier.row} gives the same field another value in this scenario")

    def _spelling(self, name: str) -> str:
        """A slip in one row's name must not quietly make two scenarios of one."""
        name = one_line(unicodedata.normalize("NFC", name)).strip()
        loose = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if (first := self._names.setdefault(loose, name)) != name:
            raise InputError(f"its scenario '{name}' is nearly '{first}'; spell them alike, or more differently")
        return name

    def _value(self, field: str, text: str) -> Any:
        if field in ("in_service", "switchable", "committable"):
            if (truth := _TRUTHS.get(re.sub(r"[.,]0+$", "", text.lower()))) is None:
                raise InputError(f"{field} must be true or false, not '{text}'")
            return truth
        if field.endswith(_RANGES) and text.lower() in ("fixed", "none"):
            return None
        return self._numbers(text) if _is_list(field) else self._number(text)

    def _numbers(self, text: str) -> list[float]:
        """Parted by spaces, or by commas where those cannot be decimal marks."""
        if "." in text or ("," not in self._marks and (text.startswith(("[", "(")) or ", " in text)):
            text = text.replace(",", " ")
        elif "," in text and self._marks == {"."}:
            raise InputError(f"the commas in '{text}' are ambiguous; part the numbers with spaces")
        return [self._number(part.rstrip(",")) for part in text.strip("[]()").replace(";", " ").split()]

    def _number(self, text: str) -> float:
        text = text.replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(text):
            raise InputError(f"'{text}' is not a plain number; leave out units and thousands separators")
        if _GROUPED.fullmatch(text) and self._marks != {text[-4]}:
            whole, part = text[:-4], text[-3:]
            raise InputError(f"'{text}' is ambiguous; write {whole}{part} or {whole}.{part}0")
        return float(text.replace(",", "."))

    def _fault(self, rows: Sequence[Any], cause: object) -> InputError:
        place = f"{'row' if len(rows) == 1 else 'rows'} {one_line(', '.join(map(str, rows)), 60)}"
        return InputError(f"{self._name}, {place}: {one_line(cause, 600)}")


def _is_list(field: str) -> bool:
    return field == "cost" or field.endswith(_RANGES)


def _typed_value(field: str, value: Any) -> Any:
    """A DataFrame's cell that is not text. As in a file, one number may stand for a list of one."""
    return [value] if _is_list(field) and isinstance(value, int | float) else value


def _decimal_marks(values: Sequence[str], delimiter: str) -> set[str]:
    """The marks that the file is seen to use for decimals, leaving aside numbers that could be in thousands."""
    plain = [value for value in values if _NUMBER.fullmatch(value) and not _GROUPED.fullmatch(value)]
    marks = {mark for mark in ".," if any(mark in value for value in plain)}
    return marks or ({"."} if delimiter == "," else set())


def _scenario(name: str, edits: Iterable[Edit]) -> Scenario:
    nested: dict[str, Any] = {}
    for edit in edits:
        nested.setdefault(edit.table, {}).setdefault(edit.id, {})[edit.field] = edit.value
    return Scenario(name, nested)


def _objection(scenario: Scenario, network: Network) -> str | None:
    try:
        scenario.applied_to(network)
    except InputError as error:
        return str(error)
    return None
