"""The library's functions. Each takes a Network, or anything that `load` takes. docs/options.md has every option."""

import math
import os
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from sbb_lrqc.budget import Budget
from sbb_lrqc.commands.bound import run_bound
from sbb_lrqc.commands.local import run_local
from sbb_lrqc.commands.settings import Run, SolveSettings, check_count
from sbb_lrqc.commands.solve import run_solve
from sbb_lrqc.commands.tighten import run_tighten
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import angle_limits
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.limits import output_limits
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.sweep import swept
from sbb_lrqc.report.results import BoundResult, LocalResult, SolveResult, TightenResult
from sbb_lrqc.search.progress import Progress

CaseLike = Network | str | os.PathLike[str] | Mapping[str, Any]
FORMULATIONS = ("ac", "ac-rectangular", "soc", "qc", "rqc", "lrqc", "lrqc-helix")


def solve(
    network: CaseLike,
    *,
    gap: float = 1e-4,
    time_limit: float | None = None,
    node_limit: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    tightening: bool = True,
    progress: Callable[[Progress], None] | None = None,
    relaxation: str | None = None,
    segments: int = 5,
    tangents: int = 5,
    rotation: float | str = 85.0,
    cliques: bool | None = None,
    engine: str = "clarabel",
) -> SolveResult:
    """Find the global optimum, and prove it to within `gap`. Both bounds hold whatever the status.

    The relaxation is `lrqc-helix` with cliques unless given. Ctrl-C ends the run with the status "interrupted".
    """
    options = RelaxationOptions(
        relaxation or "lrqc-helix", segments, tangents, rotation, cliques is None or cliques, engine
    )
    settings = SolveSettings(gap, node_limit, tightening, None if checkpoint is None else os.fspath(checkpoint), resume)
    return run_solve(_boundable(network), options, settings, Run(time_limit, workers, ray), progress)


def bound(
    network: CaseLike,
    *,
    time_limit: float | None = None,
    quality: bool = True,
    relaxation: str | None = None,
    segments: int = 5,
    tangents: int = 5,
    rotation: float | str = 85.0,
    cliques: bool | None = None,
    engine: str = "clarabel",
) -> BoundResult:
    """One relaxation's safe lower bound, and its gap to a local solution. The default is `lrqc` without cliques."""
    options = RelaxationOptions(relaxation or "lrqc", segments, tangents, rotation, bool(cliques), engine)
    return run_bound(_boundable(network), options, Run(time_limit), quality)


def tighten(
    network: CaseLike,
    *,
    rounds: int | None = None,
    cutoff: float | str | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    relaxation: str | None = None,
    segments: int = 5,
    tangents: int = 5,
    rotation: float | str = 85.0,
    cliques: bool | None = None,
    engine: str = "clarabel",
) -> TightenResult:
    """Tighten the voltage and angle limits until nothing moves, or for `rounds`. The default is `lrqc`.

    Without a cutoff no feasible point is lost. With one, a cost or "local", only dearer points are.
    """
    options = RelaxationOptions(relaxation or "lrqc", segments, tangents, rotation, bool(cliques), engine)
    check_count("the number of rounds", rounds)
    if cutoff not in (None, "local") and not (isinstance(cutoff, Real) and math.isfinite(cutoff)):
        raise InputError(f"the cutoff must be a cost or local, not {cutoff!r}")
    return run_tighten(_boundable(network), options, rounds, cutoff, Run(time_limit, workers, ray), progress)


def local(network: CaseLike, *, starts: int = 1, seed: int = 0, time_limit: float | None = None) -> LocalResult:
    """The best of Ipopt's solutions from a flat start and `starts` − 1 random ones. It proves nothing."""
    check_count("the number of starts", starts)
    check_count("the seed", seed, least=0)
    return run_local(load(network), starts, seed, Run(time_limit))


def to_pyomo(
    network: CaseLike,
    formulation: str = "ac",
    *,
    vm_bounds: Mapping[int, tuple[float, float]] | None = None,
    angle_bounds: Mapping[int, tuple[float, float]] | None = None,
    segments: int = 5,
    tangents: int = 5,
    rotation: float | str = 85.0,
) -> Any:
    """The AC problem or a relaxation as a Pyomo ConcreteModel, per unit and in radians.

    `vm_bounds`, by bus number, and `angle_bounds`, by branch row and in degrees, narrow the case's own limits.
    """
    from sbb_lrqc.commands.export import run_export  # Pyomo takes a second to import

    if formulation not in FORMULATIONS:
        raise InputError(f"formulation must be one of {', '.join(FORMULATIONS)}, not {formulation!r}")
    case = load(network)
    options = RelaxationOptions("soc" if formulation.startswith("ac") else formulation, segments, tangents, rotation)
    return run_export(Layout(case, swept(case, options, Budget())), formulation, vm_bounds or {}, angle_bounds or {})


def _boundable(case: CaseLike) -> Network:
    """The network, once it is known to have what every relaxation needs: a box, and finite outputs."""
    network = load(case)
    output_limits(network)
    lower, upper = angle_limits(network)
    if (lower > upper).any():
        rows = ", ".join(map(str, network.branches.row[lower > upper][:4]))
        raise InputError(f"{network.name}: no angle difference meets the limits of all of branch rows {rows}")
    return network
