"""Better settings, by rounding, by following the prices and by diving."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.settings import allowed, at_settings
from sbb_lrqc.nlp.controls.dive import dive
from sbb_lrqc.nlp.controls.plans import first_plan, free_switches
from sbb_lrqc.nlp.controls.rounding import round_steps
from sbb_lrqc.nlp.controls.slack import repaired
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.controls.trials import Trials, settings_of
from sbb_lrqc.nlp.controls.walk import PROGRESS, follow_prices
from sbb_lrqc.nlp.solve import SAME_COST, Candidate, first_point, settings_near
from sbb_lrqc.nlp.starts import flat_start


def improve(
    network: Network,
    candidate: Candidate | None,
    budget: Budget,
    on_better: Callable[[Candidate], object] = lambda _: None,
) -> Candidate | None:
    """A cheaper point than `candidate`, or else `candidate` itself. Given None, any point that it can find.

    `on_better` hears of each best point so far, as soon as it is found.
    """
    if not len(network.controls):
        return candidate or first_point(network, budget)
    settings = settings_near(network, candidate.point.settings if candidate else None)
    if not allowed(network, settings):  # more controls must change than may
        return candidate
    start = candidate.point if candidate else flat_start(at_settings(network, settings))
    known = candidate and replace(candidate, point=replace(start, settings=settings))
    trials = Trials(network, budget, known, on_better)
    if known is None or known.point.multipliers is None or not network.controls.discrete.all():
        priced = trials.keep(solve_at(network, settings, start, budget))
        if priced and known and trials.best is known:  # the same optimum, whose duals it needs
            point = replace(known.point, prices=priced.point.prices, multipliers=priced.point.multipliers)
            known = trials.best = replace(known, point=point)
    stepless = round_steps(trials, settings, trials.best.point if trials.best else start)
    if trials.best is None:
        trials.keep(repaired(network, settings, start, budget) or first_point(network, budget))

    switched = network.controls.of_kind(Kind.SWITCH, Kind.UNIT)
    # Steps alone can save no more than they would if they were continuous.
    follow_prices(trials, enough=-np.inf if len(switched) or stepless is None else stepless + PROGRESS * abs(stepless))
    if trials.best and (settings_of(trials.best) != settings)[switched].any():
        round_steps(trials, settings_of(trials.best), trials.best.point)
    return candidate if trials.best is known else trials.best


def walk_and_dive(
    network: Network, candidate: Candidate | None, budget: Budget, on_better: Callable[[Candidate], object]
) -> None:
    """One walk, one dive, and another walk if the dive gains."""
    walked = improve(network, candidate, budget, on_better)
    if walked is None or not len(free_switches(network)):
        return
    cutoff = walked.cost - SAME_COST * abs(walked.cost)
    if dived := dive(network, walked, first_plan(network, walked), cutoff, budget):
        on_better(dived)
        improve(network, dived, budget, on_better)
