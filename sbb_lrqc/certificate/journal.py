"""The steps of a search in the order they came, kept on disk until the certificate is drawn from them."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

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
        self._grid, self._certificate, self._stream = grid, certificate, stream
        self._roots = [Node()]  # one for each time that the search began with the whole box

    @classmethod
    def fresh(cls, grid: Grid, certificate: Path, checkpoint: Path | None) -> Self:
        """Beside the checkpoint if there is one, and otherwise in a file that goes when the run ends."""
        with _opening():
            if checkpoint is None:
                folder = certificate.parent if certificate.is_file() or not certificate.exists() else None
                return cls(grid, certificate, tempfile.TemporaryFile(dir=folder))
            if beside(checkpoint).exists():  # it follows its checkpoint, which has made way too
                beside(checkpoint).replace(beside(checkpoint.with_name(checkpoint.name + ".old")))
            journal = cls(grid, certificate, beside(checkpoint).open("w+b"))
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
            try:
                # The early loops follow from the pairs, and a journal of format 1 has no others.
                saved, own = read_record(journal._stream), header_record(grid, 0.0, None)
                alike = all(saved.get(key) == own[key] for key in ("network", "pair_i", "pair_j"))
                while alike and (note := read_record(journal._stream)) != {"kind": "mark", "seconds": seconds}:
                    journal._replay(note)
                cause = None if alike else "was written for other cliques or another engine"
            except InputError:
                cause = "is damaged, or lacks the steps of a run that asked for no certificate"
            if cause:
                journal.close()
                raise InputError(f"{path} {cause}. {advice}")
            journal._stream.truncate()
        return journal

    def add(self, evidence: Evidence) -> None:
        path, node = self._find(evidence.origin)
        for step in evidence.steps:
            place = self._note({"kind": "step", "path": path, "bound": step.bound, "floor": step.floor}, step.record)
            node.entries.append(Entry(step.bound, step.floor, step.cuts, place, len(step.record)))

    def split(self, box: Box, coordinate: int, value: float) -> None:
        self._apply({"kind": "split", "path": self._find(box)[0], "coordinate": coordinate, "value": value})

    def restart(self) -> None:
        """The search has gone back to the whole box. What it had proven stays, in case it gets no further."""
        self._apply({"kind": "restart"})

    def mark(self, seconds: float) -> None:
        """Before a checkpoint of this age is written."""
        self._note({"kind": "mark", "seconds": seconds})
        with self._writing():
            os.fsync(self._stream.fileno())

    def write(self, point: OperatingPoint | None) -> None:
        outline = max((Outline(root, self._grid.box) for root in self._roots), key=lambda each: each.bound)
        claim = outline.bound - ROOM * max(abs(outline.bound), 1.0) if np.isfinite(outline.bound) else outline.bound

        def content() -> Iterator[bytes]:
            yield TITLE + VERSION + framed(header_record(self._grid, claim, point))
            for step in outline.steps():
                if isinstance(step, Entry):
                    self._stream.seek(step.place)
                yield self._stream.read(step.length) if isinstance(step, Entry) else framed(step)
            yield END

        if not self.failure:
            with self._writing():
                write_atomic(self._certificate, content())

    def close(self) -> None:
        with suppress(OSError):  # what it cannot flush has been reported
            self._stream.close()

    def _find(self, box: Box) -> tuple[bytes, Node]:
        """The deepest node that holds all of the box, and the way to it."""
        path, node = bytearray(), self._roots[-1]
        while node.halves and not box.lower[node.coordinate] < node.value < box.upper[node.coordinate]:
            path.append(int(box.upper[node.coordinate] > node.value))
            node = node.halves[path[-1]]
        return bytes(path), node

    def _apply(self, note: Record) -> None:
        self._note(note)
        self._replay(note)

    def _replay(self, note: Record) -> None:
        node = self._roots[-1]
        for half in note.get("path", b""):
            node = node.halves[half]
        match note["kind"]:
            case "step":
                place, cuts = self._stream.tell(), step_of(read_record(self._stream)).cuts
                node.entries.append(Entry(note["bound"], note["floor"], cuts, place, self._stream.tell() - place))
            case "split":
                node.coordinate, node.value, node.halves = note["coordinate"], note["value"], (Node(), Node())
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


@contextmanager
def _opening() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot keep the steps of the certificate: {error.strerror or error}") from None
