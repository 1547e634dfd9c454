"""The text of a RAW file as a table for each kind of record. No comment is read but the header's."""

import math
import re
from array import array
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.readers.converting import Elements, texts
from sbb_lrqc.formats.readers.psse.cursor import Cursor, loose_number, unquoted
from sbb_lrqc.formats.readers.psse.layout import HEADER, OPTIONAL, VERSIONS, records, sections

USUAL_VERSION = 33

# As in "PSS/E-29.5", "PSS(tm)E-30" and "PSS(R)E 32 RAW", or in the name of the program that wrote it, "rawd30".
_NAMED_VERSION = re.compile(r"(?:PSS(?:\(\w\w?\)|\W{0,3})E\W{0,3}(?:v|version)?\W?|rawd)(\d\d)\b", re.IGNORECASE)
_FAR_BUSES = {"B": 1, "2": 1, "3": 2}  # how many other buses the terminal of a line or transformer names


@dataclass(frozen=True, eq=False)
class Raw:
    base: float  # MVA
    changes: bool  # whether the file says that it adds to another case
    transformer_currents: bool  # whether ratings are currents, in MVA at 1 per unit
    line_currents: bool
    tables: dict[str, Elements]  # every kind, even if the file has none
    corrections: dict[float, tuple[Floats, np.ndarray]]  # for each table, its settings and their factors
    unmodelled: dict[str, list[str]]  # what is in service and has no place in the tables
    assumptions: list[str]
    sites: dict[float, tuple[float, float]]  # the longitude and latitude of each STATION that has them


def parse(text: str, origin: str) -> Raw:
    file = Cursor(text, origin)
    header = _Table("header", [HEADER])
    header.add(file, file.record("header"))
    change, base, stated, transformer_currents, line_currents = header.numbers
    if change not in (0, 1):
        file.fail("IC must be 0 or 1")
    if not base > 0:
        file.fail("SBASE must be positive")
    version, assumptions = _version(file, stated)
    file.line(), file.line()  # the titles

    tables = {kind: _Table(kind, lines) for kind, lines in records(version).items()}
    corrections: dict[float, tuple[Floats, np.ndarray]] = {}
    devices = []
    sites: dict[float, tuple[float, float]] = {}
    if version >= 34 and not file.peek()[0].lstrip("0")[:1].isdigit():
        for _ in file.section("system-wide"):
            pass
    for kind in sections(version):
        for first in file.section(kind, optional=kind in OPTIONAL):
            if kind in tables:
                tables[kind].add(file, first)
            elif kind == "impedance correction":
                corrections[file.number(first, 0, "I")] = _correction(file, first, 2 if version < 34 else 3)
            elif kind == "GNE device" and _gne_in_service(file, first):
                devices.append(first[0])
            elif kind == "substation":
                latitude, longitude = (loose_number(first, position, 0) for position in (2, 3))
                if (latitude or longitude) and math.isfinite(latitude + longitude):  # 0, 0 is PSS/E's default
                    sites[file.at] = longitude, latitude
                _add_substation(file, tables)
    file.require_end(f"there is data after the last section of version {version}")
    elements = {kind: table.finish(origin, assumptions) for kind, table in tables.items()}
    currents = transformer_currents > 0, line_currents > 0
    return Raw(base, change == 1, *currents, elements, corrections, {"gne": devices}, assumptions, sites)


def _version(file: Cursor, stated: float) -> tuple[int, list[str]]:
    """The version, and what was assumed for it. Before version 31, PSS/E named it only in the header's comment."""
    named = _NAMED_VERSION.search(file.comment)
    if not math.isnan(stated):
        version, reading = stated, ""
    elif named:
        version, reading = int(named[1]), f"file is read as PSS/E version {named[1]}, which its first comment names"
    else:
        version, reading = USUAL_VERSION, f"file states no PSS/E version, and is read as version {USUAL_VERSION}"
    if version not in VERSIONS:
        file.fail(f"PSS/E version {version:g} is not read; save the case in one from {VERSIONS[0]} to {VERSIONS[-1]}")
    if reading:
        file.hint = f"; the {reading}. To state another, make it the third field of the first line"
    return int(version), [f"The {reading}."] if reading else []


class _Table:
    """Collects the records of one kind. Numbers are packed as they are read, so that memory stays small."""

    def __init__(self, kind: str, lines: list[str]) -> None:
        self.kind, self.layout = kind, [_Line(line) for line in lines]
        self.numbers, self.lines = array("d"), array("q")
        self.texts: dict[str, list[str]] = {name: [] for line in self.layout for _, name in line.texts}

    def add(self, file: Cursor, first: list[str]) -> None:
        self.lines.append(file.at)
        for count, line in enumerate(self.layout):
            absent = count == 4 and not file.number(first, 2, "K", 0)  # only a transformer has five lines
            fields = [] if absent else file.continuation(self.kind) if count else first
            if any(fields[line.width :]):
                cause = f"this {self.kind} record has {len(fields)} fields where at most {line.width} belong"
                file.fail(f"{cause} (a section may be missing, or a decimal point written as a comma)")
            self.numbers.extend([file.number(fields, *field) for field in line.numbers])
            self.numbers.extend([loose_number(fields, position, default) for position, _, default in line.loose])
            for position, name in line.texts:
                self.texts[name].append(unquoted(fields[position]) if position < len(fields) else "")
        if self.kind == "multi-terminal DC line":
            for _ in range(int(sum(self.numbers[-4:-1]))):
                file.continuation(self.kind)

    def finish(self, origin: str, assumptions: list[str]) -> Elements:
        names = [name for line in self.layout for _, name, _ in (*line.numbers, *line.loose)]
        columns = dict(zip(names, np.array(self.numbers).reshape(-1, len(names)).T, strict=True))
        columns |= {name: texts(values) for name, values in self.texts.items()} | {"@line": np.array(self.lines)}
        return Elements(origin, texts(self.labels(columns)), columns, assumptions)

    def labels(self, columns: dict[str, np.ndarray]) -> list[str]:
        """As PSS/E knows an element: by its buses and its identifier, or else by its name."""
        if "STATION" in columns:
            nodes = zip(*(columns[name].tolist() for name in ("NI", "NJ") if name in columns), strict=True)
            kind = "terminal at node" if self.kind == "terminal" else self.kind
            return [f"{kind} " + "-".join(f"{node:.0f}" for node in ends) for ends in nodes]
        if "I" not in columns or self.kind == "FACTS device":
            return [f"{self.kind} {name}" for name in columns["NAME"]]
        ends = zip(*(abs(columns[name]).tolist() for name in "IJK" if name in columns), strict=True)
        ids = self.texts.get("ID") or self.texts.get("CKT")
        buses = ["-".join(f"{bus:.0f}" for bus in end if bus) for end in ends]
        return [f"{self.kind} {at}" + (f" '{ids[row] or 1}'" if ids else "") for row, at in enumerate(buses)]


class _Line:
    """One line of a layout: the position of each field that is read."""

    def __init__(self, layout: str) -> None:
        self.numbers: list[tuple[int, str, float | None]] = []
        self.loose: list[tuple[int, str, float]] = []
        self.texts: list[tuple[int, str]] = []
        self.width = 0
        for field in layout.split():
            name, _, default = field.partition("=")
            if name.endswith("$"):
                self.texts.append((self.width, name[:-1]))
            elif "?" in name:
                name, default = name.split("?")
                self.loose.append((self.width, name, float(default)))
            elif not name.startswith("."):
                self.numbers.append((self.width, name, float(default) if default else None))
            self.width += int(name[1:]) if name.startswith(".") else 1


def _correction(file: Cursor, first: list[str], width: int) -> tuple[Floats, np.ndarray]:
    """A factor of 0 ends the table. From version 34, factors are complex, and go six to a line."""
    points: list[list[float]] = []
    fields = first[1:]
    while True:
        starts = range(0, len(fields), width)
        line = [[file.number(fields, start + k, "a table's entry", 0) for k in range(width)] for start in starts]
        kept = next((k for k, point in enumerate(line) if not any(point[1:])), len(line))
        points += line[:kept]
        if width == 2 or kept < max(6, len(line)):
            break
        fields = file.continuation("impedance correction")
    table = np.array(points).reshape(-1, width)
    return table[:, 0], table[:, 1:] @ np.array([1, 1j])[: width - 1]


def _gne_in_service(file: Cursor, first: list[str]) -> bool:
    """Passes over the device's real, integer and character data, which go ten to a line."""
    start = 3 + max(0, int(file.number(first, 2, "NTERM", 1)))
    counts = [file.number(first, start + k, name, 0) for k, name in enumerate(("NREAL", "NINTG", "NCHAR"))]
    status = file.number(file.continuation("GNE device"), 0, "STATUS", 1)
    for _ in range(sum(math.ceil(count / 10) for count in counts)):
        file.continuation("GNE device")
    return bool(status)


def _add_substation(file: Cursor, tables: dict[str, _Table]) -> None:
    """Nodes are numbered afresh in each substation, so its records are marked with the line on which it starts."""
    station = str(file.at)
    for kind in ("node", "switch"):
        for fields in file.section(f"substation {kind}"):
            tables[kind].add(file, [station, *fields])
    for fields in file.section("substation terminal"):
        code = unquoted(fields[2]).upper() if len(fields) > 2 else ""
        far = _FAR_BUSES.get(code, 0)
        place, identifier = fields[: 3 + far], fields[3 + far :]
        tables["terminal"].add(file, [station, *place, *[""] * (5 - len(place)), *identifier])
