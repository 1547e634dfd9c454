"""The engines by name."""

from collections.abc import Callable

from sbb_lrqc.conic.clarabel import ClarabelEngine
from sbb_lrqc.conic.engine import Engine
from sbb_lrqc.conic.highs import HighsEngine
from sbb_lrqc.conic.program import Program

ENGINES: dict[str, Callable[[Program], Engine]] = {"clarabel": ClarabelEngine, "highs": HighsEngine}
