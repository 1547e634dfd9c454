"""The steps of a search in the order they came, kept on disk until the certificate is drawn from them.

The file is a series of notes, framed like a certificate's records. Beside a checkpoint, a header comes first.

    step      a node's `path`, and the `bound` and `floor` of the certificate's record that follows the note
    split     a node's `path`, and the `coordinate` and `value` where it is split
    restart   the search has gone back to the whole box
    mark      a checkpoint of this age in `seconds` is about to be written

A path has a byte for each split above the node: 0 for the lower half, and 1 for the upper.
"""

import logging
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from sbb_lrqc.certificate.encoding import header_record
from sbb_lrqc.certificate.outline import Entry, Node, Outline
from sbb_lrqc.certificate.witness import Evidence
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.records import END, TITLE, VERSION, Record, framed, read_record, step_of
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import write_atomic
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.point import OperatingPoint

log = logging.getLogger(__name__)

# The claim lies this far below the bound, relatively, since another machine rounds differently.
ROOM = 1e-7


class Journal:
    """A box finds its node by the splits above it, so the search needs no names for its nodes.

    A disk that fails loses the certificate, and must not end a search that is still of use.
    """

    def __init__(self, grid: Grid, certificate: Path, stream: BinaryIO) -> None:
        self.failure: str | None = None
        self._grid = grid
        self._certificate = certificate
        self._stream = stream
        self._roots = [Node()]  # one for each time that the search began with the whole box

    @classmethod
    def fresh(cls, grid: Grid, certificate: Path, checkpoint: Path | None) -> Self:
        """Beside the checkpoint if there is one, and otherwise in a file that goes when the run ends."""
        with _opening():
            if checkpoint is None:
                ordinary = certificate.is_file() or not certificate.exists()  # and not a pipe or a device
                folder = certificate.parent if ordinary else None
                return cls(grid, certificate, tempfile.TemporaryFile(dir=folder))
            path = beside(checkpoint)
            if path.exists():  # it follows its checkpoint, which has made way too
                old_checkpoint = checkpoint.with_name(checkpoint.name + ".old")
                path.replace(beside(old_checkpoint))
            journal = cls(grid, certificate, path.open("w+b"))
        journal._note(header_record(grid, 0.0, None))
        return journal

    @classmethod
    def resumed(cls, grid: Grid, certificate: Path, checkpoint: Path, seconds: float) -> Self:
        """As it was when the checkpoint of that age was written."""
        path, advice = beside(checkpoint), "Resume without a certificate, or start afresh"
        if not path.is_file():
            raise InputError(f"{path} is missing: every run of a checkpoint must ask for a certificate. {advice}")
        with _opening():
            journal = cls(grid, certificate, path.open("r+b"))
            cause = journal._replay_until(seconds)
            if cause:
                journal.close()
                raise InputError(f"{path} {cause}. {advice}")
            journal._stream.truncate()
        return journal

    def add(self, evidence: Evidence) -> None:
        path, node = self._find(evidence.origin)
        for step in evidence.steps:
            note = {"kind": "step", "path": path, "bound": step.bound, "floor": step.floor}
            place = self._note(note, step.record)
            node.entries.append(Entry(step.bound, step.floor, step.cuts, place, len(step.record)))

    def split(self, box: Box, coordinate: int, value: float) -> None:
        path, _ = self._find(box)
        self._apply({"kind": "split", "path": path, "coordinate": coordinate, "value": value})

    def restart(self) -> None:
        """The search has gone back to the whole box. What it had proven stays, in case it gets no further."""
        self._apply({"kind": "restart"})

    def mark(self, seconds: float) -> None:
        """Before a checkpoint of this age is written."""
        self._note({"kind": "mark", "seconds": seconds})
        with self._writing():
            os.fsync(self._stream.fileno())

    def write(self, point: OperatingPoint | None) -> None:
        """The certificate of the best bound that any of the trees gives."""
        if self.failure:
            return
        outlines = (Outline(root, self._grid.box, self._grid.settled) for root in self._roots)
        best = max(outlines, key=lambda outline: outline.bound)
        with self._writing():
            write_atomic(self._certificate, self._content(best, point))

    def close(self) -> None:
        with suppress(OSError):  # what it cannot flush has been reported
            self._stream.close()

    def _content(self, outline: Outline, point: OperatingPoint | None) -> Iterator[bytes]:
        yield TITLE + VERSION
        yield framed(header_record(self._grid, _claim(outline.bound), point))
        for step in outline.steps():
            if isinstance(step, Entry):
                self._stream.seek(step.place)
                yield self._stream.read(step.length)
            else:
                yield framed(step)
        yield END

    def _find(self, box: Box) -> tuple[bytes, Node]:
        """The deepest node that holds all of the box, and the way to it."""
        path, node = bytearray(), self._roots[-1]
        while node.halves:
            low, high = box.lower[node.coordinate], box.upper[node.coordinate]
            if low < node.value < high:  # the box reaches into both halves
                break
            half = int(high > node.value)
            path.append(half)
            node = node.halves[half]
        return bytes(path), node

    def _replay_until(self, seconds: float) -> str | None:
        """Read the file up to the mark of this age. Gives what is wrong with the file, if that fails."""
        try:
            # The early loops follow from the pairs, and a journal of format 1 has no others.
            saved, own = read_record(self._stream), header_record(self._grid, 0.0, None)
            if any(saved.get(key) != own[key] for key in ("network", "pair_i", "pair_j")):
                return "was written for other cliques or another engine"
            while (note := read_record(self._stream)) != {"kind": "mark", "seconds": seconds}:
                self._replay(note)
        except InputError:
            return "is damaged, or lacks the steps of a run that asked for no certificate"
        return None

    def _apply(self, note: Record) -> None:
        self._note(note)
        self._replay(note)

    def _replay(self, note: Record) -> None:
        node = self._roots[-1]
        for half in note.get("path", b""):
            node = node.halves[half]
        match note["kind"]:
            case "step":
                place = self._stream.tell()
                step = step_of(read_record(self._stream))
                length = self._stream.tell() - place
                node.entries.append(Entry(note["bound"], note["floor"], step.cuts, place, length))
            case "split":
                node.coordinate, node.value = note["coordinate"], note["value"]
                node.halves = Node(), Node()
            case "restart":
                self._roots.append(Node())

    def _note(self, note: Record, attached: bytes = b"") -> int:
        """Append both, and give the place of the second."""
        if not self.failure:
            with self._writing():
                self._stream.seek(0, os.SEEK_END)
                self._stream.writelines([framed(note), attached])
                self._stream.flush()
                return self._stream.tell() - len(attached)
        return 0

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, InputError) as error:
            self.failure = f"There is no certificate of this run: {getattr(error, 'strerror', None) or error}."
            log.warning("%s", self.failure)


def beside(checkpoint: Path) -> Path:
    """Where the steps of a checkpoint's runs are kept."""
    return checkpoint.with_name(checkpoint.name + ".steps")


def _claim(bound: float) -> float:
    return bound - ROOM * max(abs(bound), 1.0) if math.isfinite(bound) else bound


@contextmanager
def _opening() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot keep the steps of the certificate: {error.strerror or error}") from None
