"""The tree on disk. docs/checkpoints.md defines the format."""

import hashlib
import json
import logging
import math
import os
import struct
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sbb_lrqc._version import __version__
from sbb_lrqc.arrays import Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.files import check_writable, write_atomic
from sbb_lrqc.formats.readers.psse.earlier import earlier_reading
from sbb_lrqc.network.multipliers import Multipliers
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, cost, max_violation
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.search.branching import PseudoCosts
from sbb_lrqc.search.tree import Node, Tree

log = logging.getLogger(__name__)

MAGIC, FORMAT = b"sbb-lrqc checkpoint ", 2
SHORTEST_INTERVAL, LONGEST_INTERVAL = 5.0, 25.0  # seconds between writes; a slow write lengthens it
_RECORD = struct.Struct("<dii")  # a node's bound, depth and split, before its limits
_DIGEST_BYTES = 32


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], layout: Layout) -> None:
        self.path, self._layout = Path(path), layout
        self.failure: str | None = None  # of the latest write
        self._due = 0.0

    def read(self, gap: float) -> Tree:
        """The stored tree, to be continued to `gap`. Changes nothing on disk."""
        try:
            with self.path.open("rb") as stream:
                self._verify(stream)
                tree = self._parse(stream, gap)
        except OSError as error:
            raise InputError(f"cannot read the checkpoint {self.path}: {error.strerror or error}") from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, IndexError, struct.error) as error:
            raise InputError(f"{self.path}: the checkpoint is damaged ({error})") from None
        check_writable(self.path)
        tree.reopen(self._layout.filled_box)
        return tree

    def make_way(self) -> None:
        """Before a fresh run: keep an earlier run's checkpoint beside the new one, and overwrite nothing else."""
        check_writable(self.path)
        if self.path.is_file() and self.path.stat().st_size:
            self.read(gap=0.0)
            kept = self.path.with_name(self.path.name + ".old")
            write_atomic(kept, self.path.read_bytes())
            log.warning("Starting afresh, since resume was not asked for. The earlier checkpoint is now %s.", kept)

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def write(self, tree: Tree, nodes: Sequence[Node], seconds: float) -> None:
        """A failure leaves the previous file whole, and must not end a search that is still of use."""
        start = time.monotonic()
        try:
            write_atomic(self.path, self._sealed(self._chunks(tree, nodes, seconds)))
            self.failure = None
        except InputError as error:
            self.failure = f"The checkpoint is not up to date: {error}."
            log.warning("%s", self.failure)
        self._due = start + min(max(20 * (time.monotonic() - start), SHORTEST_INTERVAL), LONGEST_INTERVAL)

    def _chunks(self, tree: Tree, nodes: Sequence[Node], seconds: float) -> Iterator[bytes]:
        header = {
            "version": __version__,
            "network_hash": self._layout.network.hash,
            "pairs": self._pair_ids()[: len(self._layout.pairs)],
            "fill": self._pair_ids()[len(self._layout.pairs) :],
            "gap": tree.gap,
            "floor": tree.floor if tree.floor < math.inf else None,
            "nodes": tree.nodes,
            "seconds": seconds,
            "local_cost": tree.local_cost,
            "incumbent": tree.incumbent and _point_fields(tree.incumbent.point),
            "history": tree.history,
            "gains": tree.costs.gains.tolist(),
            "counts": tree.costs.counts.tolist(),
            "open": len(nodes),
        }
        yield b"%s%d\n%s\n" % (MAGIC, FORMAT, json.dumps(header, allow_nan=False).encode())
        for node in nodes:
            yield _RECORD.pack(node.bound, node.depth, node.split) + node.limits

    @staticmethod
    def _sealed(chunks: Iterator[bytes]) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for chunk in chunks:
            digest.update(chunk)
            yield chunk
        yield digest.digest()

    def _verify(self, stream: BinaryIO) -> None:
        first = stream.readline(len(MAGIC) + 20)
        if not first.startswith(MAGIC):
            raise InputError(f"{self.path}: not a checkpoint of sbb-lrqc; it is left untouched")
        if not 1 <= (found := int(first[len(MAGIC) :])) <= FORMAT:
            raise InputError(f"{self.path}: checkpoint format {found} needs a later version of sbb-lrqc")
        digest, left = hashlib.sha256(first), os.fstat(stream.fileno()).st_size - len(first) - _DIGEST_BYTES
        while left > 0 and (chunk := stream.read(min(left, 1 << 20))):
            digest.update(chunk)
            left -= len(chunk)
        if stream.read() != digest.digest():
            raise ValueError("its checksum does not match")
        stream.seek(len(first))

    def _parse(self, stream: BinaryIO, gap: float) -> Tree:
        header, network = json.loads(stream.readline()), self._layout.network
        if header["network_hash"] != network.hash:
            why = earlier_reading(network.assumptions)
            raise InputError(f"{self.path}: the checkpoint is of another network than {network.name}{why}")
        stored = header["pairs"] + header.get("fill", [])  # format 1 has no fill-in pairs
        root = self._layout.filled_box
        coordinates = len(root.axes.with_pairs(len(stored)))
        own = self._pair_ids()[: len(self._layout.pairs)]
        if header["pairs"] != own or {len(header["gains"]), len(header["counts"])} != {coordinates}:
            raise ValueError("its bus pairs are not the network's")
        place, unlimited = self._places(stored), np.frombuffer(Node.of(root, 0.0).limits, "<f4").reshape(2, -1)
        scores = (np.where(place < 0, 0.0, np.array(header[name], dtype=float)[place]) for name in ("gains", "counts"))
        tree = Tree(
            gap,
            PseudoCosts(*scores),
            incumbent=header["incumbent"] and self._checked(header["incumbent"]),
            local_cost=header["local_cost"],
            floor=math.inf if header["floor"] is None else float(header["floor"]),
            nodes=int(header["nodes"]),
            seconds=float(header["seconds"]),
            history=[tuple(entry) for entry in header["history"]],
        )
        here = {there: at for at, there in enumerate(place.tolist()) if there >= 0}
        for _ in range(header["open"]):
            bound, depth, split = _RECORD.unpack(stream.read(_RECORD.size))
            limits = np.frombuffer(stream.read(8 * coordinates), "<f4").reshape(2, coordinates)
            limits = np.where(place < 0, unlimited, limits[:, place])
            tree.push(Node(bound, limits.tobytes(), depth, here.get(split, -1)))
        if len(stream.read(_DIGEST_BYTES + 1)) != _DIGEST_BYTES:
            raise ValueError("its length is wrong")
        return tree

    def _checked(self, fields: dict[str, Any]) -> Candidate:
        """The stored point counts only if it passes the same check as a new one."""
        vm, va, pg, qg = (np.array(fields[name], dtype=float) for name in ("vm", "va", "pg", "qg"))
        prices = fields["prices"] and np.array(fields["prices"], dtype=float) @ np.array([1, 1j])
        stored = fields.get("multipliers")  # format 1 has none
        multipliers = (
            Multipliers(**{name: np.array(mu, dtype=float) for name, mu in stored.items()}) if stored else None
        )
        settings = np.array(fields["settings"], dtype=float) if "settings" in fields else None
        point, network = OperatingPoint(vm, va, pg, qg, prices, multipliers, settings), self._layout.network
        if (violation := max_violation(network, point)) > FEASIBILITY_TOLERANCE:
            raise ValueError("its operating point is not feasible")
        return Candidate(point, cost(network, point), violation)

    def _pair_ids(self) -> list[list[int]]:
        ids, edges = self._layout.graph.network.buses.id, self._layout.edges
        return np.c_[ids[edges.source], ids[edges.target]].tolist()

    def _places(self, stored: list[list[int]]) -> Ints:
        """Where each of our coordinates is among the stored ones, or −1.

        Other options give other fill-in pairs. Dropping the limits of one only widens a box, which loses no point.
        """
        index = {tuple(ends): k for k, ends in enumerate(stored)}
        pairs = np.array([index.get(tuple(ends), -1) for ends in self._pair_ids()], dtype=int)
        return self._layout.box.axes.with_pairs(len(stored)).of_pairs(pairs)


def has_fill_in(path: str | os.PathLike[str]) -> bool:
    """Whether the stored boxes limit fill-in pairs. A file that cannot say is left for `Checkpoint.read` to explain."""
    try:
        with Path(path).open("rb") as stream:
            return stream.readline(len(MAGIC) + 20).startswith(MAGIC) and bool(json.loads(stream.readline())["fill"])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _point_fields(point: OperatingPoint) -> dict[str, Any]:
    prices = None if point.prices is None else np.nan_to_num(np.c_[point.prices.real, point.prices.imag]).tolist()
    mu = point.multipliers and {name: np.nan_to_num(each).tolist() for name, each in vars(point.multipliers).items()}
    arrays = {name: getattr(point, name).tolist() for name in ("vm", "va", "pg", "qg")}
    if point.settings is not None:
        arrays["settings"] = point.settings.tolist()
    return arrays | {"prices": prices, "multipliers": mu}
