"""Rounds of bound tightening, from a network to a TightenResult."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from sbb_lrqc.api.options import OPTIONS, ROTATION, SEGMENTS, TANGENTS, checked
from sbb_lrqc.api.shared import CaseLike, allowed_seconds, boundable, case_fields, relaxation_of
from sbb_lrqc.api.signals import catch_interrupts
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.build import as_tightened
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.diagnose import infeasibility_hint
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.sweep import swept
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.text import DOWN, WORDINGS, significant
from sbb_lrqc.results.tighten import Round, TightenResult
from sbb_lrqc.search.progress import Progress, finite, relative_gap
from sbb_lrqc.tightening.rounds import Batches, Bound, first_point_of, moved, with_box
from sbb_lrqc.workers.connect import open_executor
from sbb_lrqc.workers.executor import Executor

# A local solution is only feasible to a tolerance, so the exact points beside it may cost a little more.
LOCAL_MARGIN = 1e-6


def tighten(
    network: CaseLike,
    *,
    rounds: int | None = None,
    cutoff: float | str | None = None,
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
    """Tighten the voltage and angle limits until nothing moves, or for `rounds`. The default is `lrqc`.

    Without a cutoff no feasible point is lost. With one, a cost or "local", only dearer points are. "local" is
    Ipopt's cost plus one part in a million. If no point is cheaper than the cutoff, the status is "converged", the
    lower bound is the cutoff, and the limits are those of the last round that left any point.
    """
    given = checked(OPTIONS["tighten"], locals())
    options, seconds, network = relaxation_of(given), allowed_seconds(time_limit), boundable(network)
    start = time.monotonic()
    with catch_interrupts(raise_on_interrupt) as interrupted:
        layout = Layout.of(replace(network, source={}), swept(network, options, Budget(seconds / 4, interrupted)))
        with open_executor(
            layout, workers=workers, ray=ray, cancelled=interrupted, engines=[options.engine]
        ) as executor:
            left = start + seconds - time.monotonic()
            state = _Tightening(layout.box, executor, left, interrupted.is_set, progress)
            status = state.run(rounds or math.inf, cutoff)
        message = None
        if status is Status.INFEASIBLE:
            message = infeasibility_hint(network, Budget(min(60.0, seconds), interrupted))
        elif state.bound >= state.cutoff:
            message = "No operating point costs less than the cutoff."
    fields = case_fields(network, state.best)
    fields["network"] = as_tightened(with_box(network, layout, state.box), network, _stated(state.cutoff, network))
    return TightenResult(
        **fields,
        original=network,
        status=status,
        lower_bound=state.lower_bound,
        message=message or None,
        seconds=time.monotonic() - start,
        options=given | asdict(options),
        cutoff=finite(state.cutoff),
        rounds=state.rounds,
    )


def _stated(cutoff: float, network: Network) -> str | None:
    return None if cutoff == math.inf else significant(cutoff, 10, DOWN) + WORDINGS[network.objective].unit


class _Tightening:
    def __init__(
        self,
        box: Box,
        executor: Executor,
        seconds: float,
        interrupted: Callable[[], bool],
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.box, self.bound, self.cutoff = box, -math.inf, math.inf
        self.best: Candidate | None = None
        self.rounds: list[Round] = []
        self._batches = Batches(executor, seconds, interrupted, self._report)
        self._progress = progress

    @property
    def lower_bound(self) -> float | None:
        return finite(min(self.bound, self.cutoff))

    def run(self, most_rounds: float, cutoff: float | str | None) -> Status:
        self.best, bound = self._batches.run([first_point_of, Bound(self.box, None)])
        self._record(bound, whole=True)
        if cutoff == "local" and self.best is not None:
            self.cutoff = self.best.cost + LOCAL_MARGIN * max(abs(self.best.cost), 1.0)
        elif cutoff == "local" and self.bound < math.inf and not self._batches.stopped:
            raise InputError("Ipopt found no operating point to take the cutoff from; give a cost, or no cutoff")
        elif cutoff not in (None, "local") and self.bound < math.inf:
            self.cutoff = float(cutoff or 0.0)

        moving = True
        while moving and self.bound < self.cutoff and len(self.rounds) <= most_rounds and not self._batches.stopped:
            before, (after, whole) = self.box, self._batches.tighten(self.box, self.cutoff)
            moving = moved(before, after)
            self.box = before if after.empty else after
            self._record(math.inf if after.empty else self._batches.run([Bound(after, self._upper)])[0], whole)

        if self.bound == self.cutoff == math.inf:
            return Status.INFEASIBLE
        if self._batches.stopped:
            return Status.INTERRUPTED if self._batches.interrupted() else Status.TIME_LIMIT
        return Status.ROUND_LIMIT if moving and self.bound < self.cutoff else Status.CONVERGED

    @property
    def _upper(self) -> float | None:
        return self.best.cost if self.best else None

    def _record(self, bound: float | None, whole: bool) -> None:
        self.bound = max(self.bound, -math.inf if bound is None else bound)
        theta, usage = self.box.theta, self._batches.usage
        self.rounds.append(
            Round(
                round=len(self.rounds),
                mean_vm_range=float(self.box.vm.width.mean()),
                mean_angle_range=float(np.degrees(theta.width).sum() / max(len(theta.lower), 1)),
                sign_definite=int(((theta.lower >= 0) | (theta.upper <= 0)).sum()),
                lower_bound=self.lower_bound,
                gap=relative_gap(self._upper, self.lower_bound),
                solves=usage.total - usage.solves["ipopt"] - sum(done.solves for done in self.rounds),
                seconds=self._batches.seconds - sum(done.seconds for done in self.rounds),
                complete=whole and bound is not None,
            )
        )

    def _report(self) -> None:
        if self._progress:
            bounds = self.lower_bound, self._upper, relative_gap(self._upper, self.lower_bound)
            solves = self._batches.usage.total
            self._progress(Progress(self._batches.seconds, *bounds, 0, 0, solves, f"round {len(self.rounds)}"))
