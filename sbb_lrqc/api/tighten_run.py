"""The rounds of `tighten`, one after another, with their progress and their checkpoints."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, takewhile

import numpy as np

from sbb_lrqc.conic.engine import Answer
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.box import Box
from sbb_lrqc.results.status import Status
from sbb_lrqc.results.text import duration
from sbb_lrqc.results.tighten import RoundProgress
from sbb_lrqc.search.progress import PROGRESS_SECONDS, Progress, finite, relative_gap
from sbb_lrqc.tightening.rounds.batches import Batches, Job, conic_solves
from sbb_lrqc.tightening.rounds.checkpoint import RoundsCheckpoint
from sbb_lrqc.tightening.rounds.neighbourhoods import neighbourhood_jobs
from sbb_lrqc.tightening.rounds.relaxations import Bound, Relaxations, first_point_of
from sbb_lrqc.tightening.rounds.state import Round, State, Sweep
from sbb_lrqc.tightening.rounds.whole import whole_jobs
from sbb_lrqc.workers.executor import Executor, Outcome

# A local solution is only feasible to a tolerance, so the exact points beside it may cost a little more.
LOCAL_MARGIN = 1e-6
START_ACCURACY = 1e-4  # from the bound's own, closer solution, low-rank solves take over a quarter longer


@dataclass(frozen=True)
class Plan:
    rounds: float = math.inf  # in all, with those before a resume
    cutoff: float | str | None = None
    neighbourhood: int | None = None
    seconds: float = math.inf
    interrupted: Callable[[], bool] = bool
    progress: Callable[[Progress], None] | None = None
    checkpoint: RoundsCheckpoint | None = None


class Run:
    """`state` holds only the rounds that ended, and the one under way. So it can be saved at any time."""

    def __init__(self, relaxations: Relaxations, state: State, executor: Executor, plan: Plan) -> None:
        self._relaxations, self._state, self._plan = relaxations, state, plan
        self._batches = Batches(executor, plan.seconds, plan.interrupted, self._observe)
        self._relaxed: Answer | None = None  # of the chosen relaxation, on the state's box
        self._charged = 0.0  # the seconds that some round has been charged with
        self._pace: tuple[float, int] | None = None  # when this round's solves began, and how many limits were open
        self._reported = -math.inf
        buses = len(relaxations.layout.network.buses)
        self._neighbourhood = plan.neighbourhood if plan.neighbourhood and plan.neighbourhood < buses else None

    def run(self) -> tuple[Status, State]:
        """How it ended, and the state with a last row for a round that was cut short."""
        try:
            if not self._state.rounds:
                self._open()
            while self._state.rounds and self._wants_more() and not self._batches.stopped:
                self._round()
        finally:
            self._save()
        self._report()
        return self._status(), self._closed()

    def _open(self) -> None:
        """Round 0. Workers that it leaves idle start on round 1, unless that needs its results."""
        state, outcomes = self._state, dict[str, Outcome]()

        def take(name: str, outcome: Outcome) -> None:
            if name == "bound":
                self._take_bound(outcome)
            else:
                state.best = outcome.value or state.best
            outcomes[name] = outcome
            if len(outcomes) == 2 and not self._batches.stopped:
                self._choose_cutoff()
                bound = outcomes["bound"]
                self._record(conic_solves(bound), self._lap(), bound.value is not None)

        jobs: list[Job] = [(first_point_of, partial(take, "point")), (Bound(state.box, None), partial(take, "bound"))]
        overlap = self._plan.cutoff is None and not self._relaxations.low_rank
        early = takewhile(lambda _: state.bound < math.inf, self._jobs(None)) if overlap else ()
        self._batches.run(chain(jobs, early))

    def _round(self) -> None:
        state = self._state
        sweep = state.sweep = state.sweep or Sweep.over(state.box)
        if not sweep.finished:
            self._batches.run(self._jobs(self._solution()))
        if self._batches.stopped:
            return
        if sweep.box.empty:
            state.bound = math.inf
        elif sweep.finished:
            self._relaxed = None
            self._batches.run([(Bound(sweep.box, self._upper), self._take_bound)])
            if self._batches.stopped:
                return
        else:  # a task ran out of its own time, or the start of low-rank solves was lost
            sweep.whole, sweep.open[:] = False, False
            return
        state.box, state.moving = state.box if sweep.box.empty else sweep.box, sweep.moved
        state.sweep = self._pace = None
        complete = sweep.whole and (sweep.box.empty or self._relaxed is not None)
        self._record(sweep.solves, sweep.seconds + self._lap(), complete)

    def _solution(self) -> Answer | None:
        """What all tasks of a round share: the start of low-rank solves, or the prices of a neighbourhood."""
        state, relaxations = self._state, self._relaxations
        near = self._upper if len(state.rounds) > 1 else None  # as for its bound, so a resumed run gets the same duals
        if self._neighbourhood is None:
            return self._solved(Bound(state.box, near, accuracy=START_ACCURACY)) if relaxations.low_rank else None
        if state.cutoff == math.inf:
            return None
        if self._relaxed and relaxations.chosen_divides:
            return self._relaxed
        return self._solved(Bound(state.box, near, divisible=True))

    def _solved(self, task: Bound) -> Answer | None:
        outcomes: list[Outcome] = []
        self._batches.run([(task, outcomes.append)])
        return outcomes[0].value if outcomes else None

    def _jobs(self, solution: Answer | None) -> Iterator[Job]:
        state, relaxations, size = self._state, self._relaxations, self._neighbourhood
        sweep = state.sweep = state.sweep or Sweep.over(state.box)
        self._pace = self._batches.seconds, int(sweep.open.sum())
        if size:
            sweep.whole &= solution is not None or state.cutoff == math.inf
            z = solution.z if solution else None
            yield from neighbourhood_jobs(sweep, relaxations.divisible(state.box), size, state.cutoff, z)
        elif solution or not relaxations.low_rank:
            start = solution.iterate if solution else None
            yield from whole_jobs(sweep, relaxations, state.cutoff, start, self._batches.workers)

    def _take_bound(self, outcome: Outcome) -> None:
        state, self._relaxed = self._state, outcome.value
        if self._relaxed:
            state.bound = max(state.bound, self._relaxed.bound)
        if state.sweep and state.rounds:
            state.sweep.solves += conic_solves(outcome)

    def _choose_cutoff(self) -> None:
        state, cutoff = self._state, self._plan.cutoff
        if cutoff == "local" and state.best is not None:
            state.cutoff = state.best.cost + LOCAL_MARGIN * max(abs(state.best.cost), 1.0)
        elif cutoff == "local" and state.bound < math.inf and not self._batches.stopped:
            raise InputError("Ipopt found no operating point to take the cutoff from; give a cost, or no cutoff")
        elif cutoff not in (None, "local") and state.bound < math.inf:
            state.cutoff = float(cutoff or 0.0)

    def _wants_more(self) -> bool:
        state = self._state
        return state.moving and state.bound < state.cutoff and len(state.rounds) <= self._plan.rounds

    def _status(self) -> Status:
        state = self._state
        if state.bound == state.cutoff == math.inf:
            return Status.INFEASIBLE
        if self._batches.stopped:
            return Status.INTERRUPTED if self._batches.interrupted() else Status.TIME_LIMIT
        return Status.ROUND_LIMIT if state.moving and state.bound < state.cutoff else Status.CONVERGED

    def _closed(self) -> State:
        state, sweep = self._state, self._state.sweep
        rounds = state.rounds or [self._row(0, state.box, 0, self._lap(), complete=False)]
        if sweep is None or sweep.box.empty or (state.bound == math.inf and len(rounds) == 1):
            return replace(state, rounds=rounds)
        part = self._row(len(rounds), sweep.box, sweep.solves, sweep.seconds, complete=False)
        return replace(state, box=sweep.box, rounds=[*rounds, part])

    @property
    def _upper(self) -> float | None:
        return self._state.best.cost if self._state.best else None

    @property
    def _lower(self) -> float | None:
        return finite(min(self._state.bound, self._state.cutoff))

    def _lap(self) -> float:
        """The seconds since the last call."""
        before, self._charged = self._charged, self._batches.seconds
        return self._charged - before

    def _record(self, solves: int, seconds: float, complete: bool) -> None:
        state = self._state
        state.rounds.append(self._row(len(state.rounds), state.box, solves, seconds, complete=complete))

    def _row(self, number: int, box: Box, solves: int, seconds: float, *, complete: bool) -> Round:
        theta = box.theta
        return Round(
            round=number,
            mean_vm_range=float(box.vm.width.mean()),
            mean_angle_range=float(np.degrees(theta.width).sum() / max(len(theta.lower), 1)),
            sign_definite=int(((theta.lower >= 0) | (theta.upper <= 0)).sum()),
            lower_bound=self._lower,
            gap=relative_gap(self._upper, self._lower),
            solves=solves,
            seconds=seconds,
            complete=complete,
        )

    def _observe(self) -> None:
        checkpoint = self._plan.checkpoint
        if checkpoint and checkpoint.due:
            self._save()
        if self._batches.seconds >= self._reported + PROGRESS_SECONDS:
            self._report()

    def _save(self) -> None:
        if self._state.sweep and self._state.rounds:
            self._state.sweep.seconds += self._lap()
        if self._plan.checkpoint:
            self._plan.checkpoint.write(self._state, self._relaxations.layout.options.rotation)

    def _report(self) -> None:
        if not self._plan.progress:
            return
        state, sweep, self._reported = self._state, self._state.sweep, self._batches.seconds
        number = max(len(state.rounds), 1) if sweep else max(len(state.rounds) - 1, 0)  # or else the last that ended
        activity, share, left = f"round {number}", None, None
        if sweep and (total := sweep.total):
            still_open = int(sweep.open.sum())
            share, left = 1 - still_open / total, self._seconds_for(still_open)
            activity += f": {total - still_open} of {total} limits" + (f", about {duration(left)} left" if left else "")
        bounds = self._lower, self._upper, relative_gap(self._upper, self._lower)
        solves = self._batches.usage.total
        self._plan.progress(RoundProgress(self._reported, *bounds, 0, 0, solves, activity, share, left))

    def _seconds_for(self, limits: int) -> float | None:
        """At the pace of this round so far."""
        if self._pace is None or self._pace[1] == limits:
            return None
        began, open_then = self._pace
        return (self._batches.seconds - began) * limits / (open_then - limits)
