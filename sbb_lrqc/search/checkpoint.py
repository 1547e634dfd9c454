"""The tree on disk. docs/checkpoints.md defines the format."""

import json
import math
import os
import struct
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sbb_lrqc._version import __version__
from sbb_lrqc.arrays import Ints
from sbb_lrqc.formats.sealed import MAGIC, SealedFile
from sbb_lrqc.nlp.stored import point_fields, rechecked
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.search.branching import PseudoCosts
from sbb_lrqc.search.tree import Node, Tree

FORMAT = 2
_RECORD = struct.Struct("<dii")  # a node's bound, depth and split, before its limits


class Checkpoint(SealedFile):
    def __init__(self, path: str | os.PathLike[str], layout: Layout) -> None:
        super().__init__(path, "solve", FORMAT)
        self._layout = layout

    def read(self, gap: float) -> Tree:
        """The stored tree, to be continued to `gap`. Changes nothing on disk."""
        tree = self.unseal(partial(self._parse, gap=gap))
        tree.reopen(self._layout.filled_box)
        return tree

    def make_way(self) -> None:
        self.set_aside(partial(self._parse, gap=0.0))

    def write(self, tree: Tree, nodes: Sequence[Node], seconds: float) -> None:
        self.seal(self._chunks(tree, nodes, seconds))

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
            "incumbent": tree.incumbent and point_fields(tree.incumbent.point),
            "history": tree.history,
            "gains": tree.costs.gains.tolist(),
            "counts": tree.costs.counts.tolist(),
            "open": len(nodes),
        }
        yield json.dumps(header, allow_nan=False).encode() + b"\n"
        for node in nodes:
            yield _RECORD.pack(node.bound, node.depth, node.split) + node.limits

    def _parse(self, stream: BinaryIO, gap: float) -> Tree:
        header, network = json.loads(stream.readline()), self._layout.network
        self.check_network(header["network_hash"], network)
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
            incumbent=header["incumbent"] and rechecked(network, header["incumbent"]),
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
        return tree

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
            magic = MAGIC["solve"]
            return stream.readline(len(magic) + 20).startswith(magic) and bool(json.loads(stream.readline())["fill"])
    except (OSError, ValueError, KeyError, TypeError):
        return False
