"""The file round a checkpoint: a line with its kind and format, the content, and the SHA-256 of both."""

import hashlib
import logging
import os
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO, TypeVar

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import check_writable, write_atomic
from sbb_lrqc.formats.readers.psse.earlier import earlier_reading
from sbb_lrqc.network.model import Network

log = logging.getLogger(__name__)

MAGIC = {"solve": b"sbb-lrqc checkpoint ", "tighten": b"sbb-lrqc tightening "}  # by the command that writes it
SHORTEST_INTERVAL, LONGEST_INTERVAL = 5.0, 25.0  # seconds between writes; a slow write lengthens it
_DIGEST_BYTES = 32

Content = TypeVar("Content")


class SealedFile:
    def __init__(self, path: str | os.PathLike[str], command: str, newest_format: int) -> None:
        self.path, self._command, self._format = Path(path), command, newest_format
        self.failure: str | None = None  # of the latest write
        self._due = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def check_network(self, stored_hash: str, network: Network) -> None:
        if stored_hash != network.hash:
            why = earlier_reading(network.assumptions)
            raise InputError(f"{self.path}: the checkpoint is of another network than {network.name}{why}")

    def unseal(self, parse: Callable[[BinaryIO], Content]) -> Content:
        """What `parse` makes of the content, all of which it must read. Changes nothing on disk."""
        try:
            with self.path.open("rb") as stream:
                self._verify(stream)
                content = parse(stream)
                if len(stream.read(_DIGEST_BYTES + 1)) != _DIGEST_BYTES:
                    raise ValueError("its length is wrong")
        except OSError as error:
            raise InputError(f"cannot read the checkpoint {self.path}: {error.strerror or error}") from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, IndexError, struct.error) as error:
            raise InputError(f"{self.path}: the checkpoint is damaged ({error})") from None
        check_writable(self.path)
        return content

    def set_aside(self, parse: Callable[[BinaryIO], object]) -> None:
        """Before a fresh run: keep an earlier run's checkpoint beside the new one, and overwrite nothing else."""
        check_writable(self.path)
        if self.path.is_file() and self.path.stat().st_size:
            self.unseal(parse)
            kept = self.path.with_name(self.path.name + ".old")
            write_atomic(kept, self.path.read_bytes())
            log.warning("Starting afresh, since resume was not asked for. The earlier checkpoint is now %s.", kept)

    def seal(self, content: Iterable[bytes]) -> None:
        """A failure leaves the previous file whole, and must not end a run that is still of use."""
        start, first_line = time.monotonic(), b"%s%d\n" % (MAGIC[self._command], self._format)
        try:
            write_atomic(self.path, _with_digest(chain([first_line], content)))
            self.failure = None
        except InputError as error:
            self.failure = f"The checkpoint is not up to date: {error}."
            log.warning("%s", self.failure)
        self._due = start + min(max(20 * (time.monotonic() - start), SHORTEST_INTERVAL), LONGEST_INTERVAL)

    def _verify(self, stream: BinaryIO) -> None:
        magic = MAGIC[self._command]
        first = stream.readline(len(magic) + 20)
        if not first.startswith(magic):
            writer = next((command for command, other in MAGIC.items() if first.startswith(other)), None)
            what = f"a checkpoint of {writer}, not of {self._command}" if writer else "not a checkpoint of sbb-lrqc"
            raise InputError(f"{self.path}: {what}; it is left untouched")
        if not 1 <= (found := int(first[len(magic) :])) <= self._format:
            raise InputError(f"{self.path}: checkpoint format {found} needs a later version of sbb-lrqc")
        digest, left = hashlib.sha256(first), os.fstat(stream.fileno()).st_size - len(first) - _DIGEST_BYTES
        while left > 0 and (chunk := stream.read(min(left, 1 << 20))):
            digest.update(chunk)
            left -= len(chunk)
        if stream.read() != digest.digest():
            raise ValueError("its checksum does not match")
        stream.seek(len(first))


def _with_digest(chunks: Iterable[bytes]) -> Iterator[bytes]:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
        yield chunk
    yield digest.digest()
