"""The choices that define a relaxation."""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real

from sbb_lrqc.conic.built import native_is_built
from sbb_lrqc.errors import InputError

RELAXATIONS = ("soc", "qc", "rqc", "lrqc", "lrqc-helix", "sdp", "sdp-cuts")
ENGINES = ("native", "clarabel", "highs")
MOST_PIECES = 1000


@dataclass(frozen=True)
class RelaxationOptions:
    relaxation: str = "lrqc"
    segments: int = 5  # pieces of each pair's arc polygon or helix
    tangents: int = 5  # lines on each side of cos and of sin, in `lrqc`
    rotation: float | str = 85.0  # ψ of `rqc` and `lrqc` in degrees, "volume" for each bus, or "sweep"
    cliques: bool = False  # add semidefinite blocks; `sdp` and `sdp-cuts` need none
    engine: str = field(default_factory=lambda: "native" if native_is_built() else "clarabel")

    def __post_init__(self) -> None:
        for name, allowed in (("relaxation", RELAXATIONS), ("engine", ENGINES)):
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}")
        if self.engine == "native" and not native_is_built():
            raise InputError("the native engine is not built: install a C++20 compiler and then sbb-lrqc again")
        for name in ("segments", "tangents"):
            count = getattr(self, name)
            if not isinstance(count, Integral) or not 1 <= int(count) <= MOST_PIECES:
                raise InputError(f"{name} must be a whole number from 1 to {MOST_PIECES}, not {count!r}")
        angle = isinstance(self.rotation, Real) and math.isfinite(self.rotation)
        if not angle and self.rotation not in ("volume", "sweep"):
            raise InputError(f"rotation must be an angle in degrees, volume or sweep, not {self.rotation!r}")
