"""Rounds of bound tightening, from a network to a TightenResult."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace

from sbb_lrqc.api.options import OPTIONS, RESUME, ROTATION, SEGMENTS, TANGENTS, checked
from sbb_lrqc.api.shared import CaseLike, FilePath, allowed_seconds, boundable, case_fields, relaxation_of
from sbb_lrqc.api.signals import catch_interrupts
from sbb_lrqc.api.tighten_run import Plan, Run
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.build import as_tightened
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.diagnose import diagnose
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.sweep import swept
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.text import DOWN, WORDINGS, significant
from sbb_lrqc.results.tighten import TightenResult
from sbb_lrqc.search.progress import Progress, finite
from sbb_lrqc.tightening.rounds.checkpoint import RoundsCheckpoint
from sbb_lrqc.tightening.rounds.limits import with_box
from sbb_lrqc.tightening.rounds.relaxations import Relaxations
from sbb_lrqc.tightening.rounds.state import State
from sbb_lrqc.workers.connect import open_executor


def tighten(
    network: CaseLike,
    *,
    rounds: int | None = None,
    cutoff: float | str | None = None,
    neighbourhood: int | None = None,
    checkpoint: FilePath | None = None,
    resume: bool = RESUME.default,
    time_limit: float | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    raise_on_interrupt: bool = False,
    relaxation: str | None = None,
    segments: int = SEGMENTS.default,
    tangents: int = TANGENTS.default,
    rotation: float | str = ROTATION.default,
    cliques: bool | None = None,
    engine: str | None = None,
) -> TightenResult:
    """Narrow the limits on voltages and angle differences, round by round.

    Args:
        network: A network, or any case that `load` reads.
        rounds: Stop after this many rounds, counting those before a resume. The default is to go on until no limit
            moves by more than 1e-4 per unit or radians.
        cutoff: Keep only the points that cost at most this. "local" stands for Ipopt's cost plus one part in a million.
            Without a cutoff, no feasible point is lost. If no point is cheaper than it, the status is "converged", the
            lower bound is the cutoff, and the limits are those of the last round that left any point.
        neighbourhood: Model only about this many buses round each limit, which is quicker and narrows less. The default
            is the whole network.
        checkpoint: The file in which to save the run as it goes.
        resume: Continue from `checkpoint`, which needs the same `cutoff`, `neighbourhood` and relaxation.
        time_limit: Stop after this many seconds, with the limits that are proven by then.
        workers: How many threads or Ray workers to use, as in `solve`.
        ray: Where to run on Ray, as in `solve`.
        progress: A function to call with a `Progress`. That also has the `share` of the round that is done, and the
            round's `seconds_left`. Each is None until it is known.
        raise_on_interrupt: Raise KeyboardInterrupt after Ctrl-C, as in `solve`.
        relaxation: One of those that `solve` takes. The default is "lrqc".
        segments: The pieces of each envelope, as in `solve`.
        tangents: The lines on each side of a cosine or a sine, as in `solve`.
        rotation: The angle by which envelopes are turned, as in `solve`.
        cliques: Whether to add semidefinite constraints, as in `solve`. Here they are off by default.
        engine: The solver for the relaxation, as in `solve`.

    Returns:
        The network with its new limits, and what each round gained.
    """
    given = checked(OPTIONS["tighten"], locals())
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint to continue from, which is --checkpoint")
    options, seconds, network = relaxation_of(given), allowed_seconds(time_limit), boundable(network)
    start = time.monotonic()
    saved = None if checkpoint is None else RoundsCheckpoint(checkpoint, network, given | asdict(options))
    stored, rotation = saved.read() if saved and resume else (None, options.rotation)
    if saved and not resume:
        saved.make_way()
    with catch_interrupts(raise_on_interrupt) as interrupted:
        chosen = swept(network, replace(options, rotation=rotation), Budget(seconds / 4, interrupted))
        layout = Layout.of(replace(network, source={}), chosen)
        relaxations = Relaxations(layout)
        with open_executor(
            relaxations, workers=workers, ray=ray, cancelled=interrupted, engines=[options.engine]
        ) as executor:
            left = start + seconds - time.monotonic()
            plan = Plan(rounds or math.inf, cutoff, neighbourhood, left, interrupted.is_set, progress, saved)
            status, state = Run(relaxations, stored or State(layout.box), executor, plan).run()
        notes, diagnosis = [saved.failure if saved else None], None
        if status is Status.INFEASIBLE:
            diagnosis = diagnose(network, Budget(min(60.0, seconds), interrupted))
            notes.append(diagnosis.message)
        elif state.bound >= state.cutoff:
            notes.append("No operating point costs less than the cutoff.")
    fields = case_fields(network, state.best)
    fields["network"] = as_tightened(with_box(network, layout, state.box), network, _stated(state.cutoff, network))
    return TightenResult(
        **fields,
        original=network,
        status=status,
        lower_bound=finite(min(state.bound, state.cutoff)),
        message="\n".join(filter(None, notes)) or None,
        obstacles=diagnosis.obstacles if diagnosis else (),
        seconds=time.monotonic() - start,
        options=given | asdict(options),
        cutoff=finite(state.cutoff),
        rounds=state.rounds,
    )


def _stated(cutoff: float, network: Network) -> str | None:
    return None if cutoff == math.inf else significant(cutoff, 10, DOWN) + WORDINGS[network.objective].unit
