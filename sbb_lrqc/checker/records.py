"""Reading a certificate: a line with its version, and then MessagePack maps, each behind its length and CRC-32."""

import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import msgpack
import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.checker.constraints import Multipliers
from sbb_lrqc.checker.steps import Cuts, Step
from sbb_lrqc.errors import InputError

TITLE, VERSION = b"sbb-lrqc certificate ", b"2\n"
FRAME = struct.Struct("<II")
LARGEST_FILE, LARGEST_RECORD, MOST_LAGRANGIANS = 2**35, 2**28, 128

Record = dict[str, Any]


def framed(record: Record) -> bytes:
    content = msgpack.packb(record)
    return FRAME.pack(len(content), zlib.crc32(content)) + content


END = framed({"kind": "end"})


def read_records(stream: BinaryIO) -> Iterator[Record]:
    """All but the last, which only shows that the file is whole."""
    if stream.read(len(TITLE)) != TITLE:
        raise InputError("not a certificate of sbb-lrqc")
    if stream.read(len(VERSION)) not in (b"1\n", VERSION):
        raise InputError("its format is not version 1 or 2, which are all that this checker reads")
    if (size := stream.seek(0, os.SEEK_END)) > LARGEST_FILE:
        raise InputError(f"a certificate may have at most {LARGEST_FILE >> 30} GiB")
    stream.seek(size - len(END))
    if stream.read() != END:
        raise damaged("it is cut short")
    stream.seek(len(TITLE + VERSION))
    while stream.tell() < size - len(END):
        yield read_record(stream)


def read_record(stream: BinaryIO) -> Record:
    place = stream.tell()
    frame = stream.read(FRAME.size).ljust(FRAME.size, b"\xff")  # a frame that is cut short then fails below
    length, checksum = FRAME.unpack(frame)
    if length <= LARGEST_RECORD and zlib.crc32(content := stream.read(length)) == checksum:
        try:
            record = msgpack.unpackb(content, max_array_len=2, max_map_len=16)
        except (ValueError, msgpack.UnpackException):
            record = None
        if isinstance(record, dict):
            return record
    raise damaged(f"the record at byte {place} is unreadable")


def step_of(record: Record) -> Step:
    costed = integers(record, "costed") != 0
    if not 0 < len(costed) <= MOST_LAGRANGIANS:
        raise damaged(f"a step must have 1 to {MOST_LAGRANGIANS} Lagrangians")
    own = _multipliers(record, "rows", "values", len(costed))
    shared = _multipliers(record, "shared_rows", "shared_values", 1)
    return Step(own, costed, shared, _cuts(record))


def field(record: Record, name: str, kind: type) -> Any:
    if type(record.get(name)) is not kind:
        raise damaged(f"a record's '{name}' is missing or of the wrong type")
    return record[name]


def integers(record: Record, name: str, count: int | None = None) -> NDArray[Any]:
    return _array(record, name, ("<i4",), count).astype(np.int64)


def reals(record: Record, name: str, count: int | None = None) -> NDArray[Any]:
    return _array(record, name, ("<f4", "<f8"), count).astype(float)


def damaged(cause: str) -> InputError:
    return InputError(f"the certificate is damaged: {cause}")


def _multipliers(record: Record, rows_name: str, values_name: str, lagrangians: int) -> Multipliers:
    rows = integers(record, rows_name)
    values = reals(record, values_name, len(rows) * lagrangians)
    return Multipliers(rows, values.reshape(len(rows), lagrangians))


def _cuts(record: Record) -> Cuts:
    limit = reals(record, "limit")
    lagrangian, coordinate, side = (integers(record, name, len(limit)) for name in ("lagrangian", "coordinate", "side"))
    return Cuts(lagrangian, coordinate, side, limit)


def _array(record: Record, name: str, types: tuple[str, ...], count: int | None) -> NDArray[Any]:
    match field(record, name, list):
        case [str(kind), bytes(content)] if kind in types and len(content) % int(kind[-1]) == 0:
            if count in (None, len(values := np.frombuffer(content, kind))):
                return values
    raise damaged(f"a record's '{name}' has the wrong type or length")
