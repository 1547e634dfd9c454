"""The rounds on disk. docs/checkpoints.md defines the format."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, BinaryIO

import numpy as np

from sbb_lrqc._version import __version__
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.sealed import SealedFile
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.stored import point_fields, rechecked
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.tightening.rounds.state import Round, State, Sweep

FORMAT = 1
# The options that say what the limits are. The others only say how fast they come, or when to stop.
DEFINING = ("relaxation", "segments", "tangents", "rotation", "cliques", "neighbourhood", "cutoff")


class RoundsCheckpoint(SealedFile):
    def __init__(self, path: str | os.PathLike[str], network: Network, given: Mapping[str, Any]) -> None:
        super().__init__(path, "tighten", FORMAT)
        self._network, self._options = network, {name: given[name] for name in DEFINING}
        plain = Layout.of(network, RelaxationOptions())  # no option changes the pairs or the box
        self._box = plain.box
        self._pair_ids = plain.graph.network.buses.id[np.c_[plain.pairs.source, plain.pairs.target]].tolist()

    def read(self) -> tuple[State, float | str]:
        """The stored state, and the rotation that was in use. A sweep need not choose the same angle twice."""
        state, options, rotation = self.unseal(self._parse)
        for name, given in self._options.items():
            if (stored := options[name]) != given:
                raise InputError(
                    f"{self.path}: the checkpoint was made with {_shown(name, stored)}, and this run has "
                    f"{_shown(name, given)}; resume with the same options, or start afresh"
                )
        return state, rotation

    def make_way(self) -> None:
        self.set_aside(self._parse)

    def write(self, state: State, rotation: float | str) -> None:
        self.seal(self._content(state, rotation))

    def _content(self, state: State, rotation: float | str) -> Iterator[bytes]:
        sweep = state.sweep
        header = {
            "version": __version__,
            "network_hash": self._network.hash,
            "pairs": self._pair_ids,
            "options": self._options,
            "rotation": rotation,
            "bound": repr(float(state.bound)),  # as text, since it may be infinite
            "cutoff": state.cutoff if state.cutoff < math.inf else None,
            "incumbent": state.best and point_fields(state.best.point),
            "rounds": [asdict(done) for done in state.rounds],
            "moving": state.moving,
            "under_way": sweep and {"whole": sweep.whole, "solves": sweep.solves, "seconds": sweep.seconds},
        }
        yield json.dumps(header, allow_nan=False, default=float).encode() + b"\n"
        for box in (state.box, sweep.box) if sweep else (state.box,):
            yield np.array([box.lower, box.upper], "<f8").tobytes()
        if sweep:
            yield sweep.open.tobytes()

    def _parse(self, stream: BinaryIO) -> tuple[State, dict[str, Any], float | str]:
        header = json.loads(stream.readline())
        self.check_network(header["network_hash"], self._network)
        if header["pairs"] != self._pair_ids:
            raise ValueError("its bus pairs are not the network's")
        options = {name: header["options"][name] for name in DEFINING}
        state = State(
            box=self._read_box(stream),
            bound=float(header["bound"]),
            cutoff=math.inf if header["cutoff"] is None else float(header["cutoff"]),
            best=header["incumbent"] and rechecked(self._network, header["incumbent"]),
            rounds=[Round(**fields) for fields in header["rounds"]],
            moving=bool(header["moving"]),
        )
        if header["under_way"]:
            narrowed = self._read_box(stream)
            still_open = np.frombuffer(stream.read(2 * len(narrowed.lower)), np.uint8) > 0
            state.sweep = Sweep(state.box, narrowed, still_open, **header["under_way"])
        return state, options, header["rotation"]

    def _read_box(self, stream: BinaryIO) -> Box:
        size = len(self._box.lower)
        lower, upper = np.frombuffer(stream.read(16 * size), "<f8").reshape(2, size)
        if np.isnan([lower, upper]).any():
            raise ValueError("a limit is not a number")
        return self._box & Box(lower, upper, self._box.axes)


def _shown(name: str, value: Any) -> str:
    if value is None or value is False:
        return f"no {name}"
    return name if value is True else f"{name} {value}"
