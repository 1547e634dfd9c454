"""The engines by name."""

from sbb_lrqc.conic.engine import Engine
from sbb_lrqc.conic.engines.clarabel import ClarabelEngine
from sbb_lrqc.conic.engines.descent import NativeDescent
from sbb_lrqc.conic.engines.highs import HighsEngine
from sbb_lrqc.conic.engines.ipopt_descent import IpoptDescent
from sbb_lrqc.conic.engines.low_rank import LowRankEngine
from sbb_lrqc.conic.engines.native import NativeEngine
from sbb_lrqc.conic.program import Program

ENGINES: dict[str, type[Engine]] = {"native": NativeEngine, "clarabel": ClarabelEngine, "highs": HighsEngine}


def low_rank_engine(name: str, program: Program) -> LowRankEngine:
    """For a program with a Gram cone, which Clarabel and HiGHS do not have."""
    return LowRankEngine(program, NativeDescent if name == "native" else IpoptDescent)
