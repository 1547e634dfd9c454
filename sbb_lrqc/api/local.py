"""Ipopt alone, from one start or many."""

import time
from functools import partial

from sbb_lrqc.api.options import OPTIONS, SEED, STARTS, checked
from sbb_lrqc.api.shared import CaseLike, allowed_seconds, case_fields, given_cost
from sbb_lrqc.api.signals import exit_if_terminated
from sbb_lrqc.api.start import Start, StartLike
from sbb_lrqc.budget import Budget
from sbb_lrqc.formats.load import load
from sbb_lrqc.nlp.controls.improve import walk_and_dive
from sbb_lrqc.nlp.multistart import multistart
from sbb_lrqc.nlp.solve import Candidate
from sbb_lrqc.results.local import LocalResult
from sbb_lrqc.results.status import Status
from sbb_lrqc.workers.threads import run_aside


def local(
    network: CaseLike,
    *,
    start: StartLike | None = None,
    starts: int = STARTS.default,
    seed: int = SEED.default,
    time_limit: float | None = None,
) -> LocalResult:
    """Find a local optimum with Ipopt alone, which proves nothing about other points.

    With controls, the best point goes on to look for better settings.

    Args:
        network: A network, or any case that `load` reads.
        start: An operating point to check and to start from, in any form that `solve` takes. It comes before the flat
            start, and counts among the `starts`.
        starts: How many starts to try: the flat start, and then random ones.
        seed: The seed of the random starts.
        time_limit: Stop after this many seconds, with the best point so far.

    Returns:
        The cheapest point, and the cost that each start reached.
    """
    exit_if_terminated()
    given, network = checked(OPTIONS["local"], locals()), load(network)
    known = Start.read(network, start)
    began, outcomes = time.monotonic(), list[Candidate | None]()
    as_given: float | None = None

    def descend(budget: Budget) -> LocalResult:
        nonlocal as_given
        if known.point:
            outcomes.append(known.descend(network, budget, patient=True))
        for outcome in multistart(network, starts - len(outcomes), seed, budget):
            outcomes.append(outcome)  # one by one, so that they count even if a later one is overdue
        as_given = given_cost(network, budget)
        if len(network.controls) and outcomes:
            lead = outcomes.index(cheapest())
            walk_and_dive(network, outcomes[lead], budget, on_better=partial(outcomes.__setitem__, lead))
        return result(budget.expired)

    def cheapest() -> Candidate | None:
        return min(filter(None, outcomes), key=lambda candidate: candidate.cost, default=None)

    def result(expired: bool = True) -> LocalResult:
        best = cheapest()
        return LocalResult(
            **case_fields(network, best),
            **known.fields(network, best),
            status=Status.FEASIBLE if best else Status.TIME_LIMIT if expired else Status.NO_SOLUTION,
            seconds=time.monotonic() - began,
            options=given,
            given_cost=as_given,
            costs=[outcome.cost if outcome else None for outcome in outcomes],
        )

    return run_aside(descend, allowed_seconds(time_limit), overdue=result)
