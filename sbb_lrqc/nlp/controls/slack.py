"""Repairs settings that have no operating point. Once any bus may miss its balance, even they have prices to follow."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.model import Generators, Network, Polynomials
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, residuals
from sbb_lrqc.network.settings import allowed, at_settings, with_settings
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.controls.trials import Trials, settings_of
from sbb_lrqc.nlp.controls.walk import follow_prices
from sbb_lrqc.nlp.elastic import nearest_point
from sbb_lrqc.nlp.solve import Candidate


def repaired(network: Network, settings: Floats, start: OperatingPoint, budget: Budget) -> Candidate | None:
    """A point at settings near these."""
    loose = _with_slack(network)
    trials, start = Trials(loose, budget), _fitted(start, loose)
    while not trials.keep(solve_at(loose, settings, start, budget)):
        if (opened := _without_worst_branch(loose, settings, budget)) is None:
            return None
        settings = opened
    follow_prices(trials, enough=FEASIBILITY_TOLERANCE)
    best = trials.best
    if best is None or best.cost > FEASIBILITY_TOLERANCE:
        return None
    return solve_at(network, settings_of(best), _fitted(best.point, network), budget)


def _without_worst_branch(loose: Network, settings: Floats, budget: Budget) -> Floats | None:
    """Opens the branch that is farthest beyond limits which no injection can meet, if there is one that may open."""
    controls = loose.controls
    switches = np.flatnonzero((controls.kind == Kind.SWITCH) & (settings > controls.lower))
    nearest = nearest_point(loose, settings, budget, loosen=True, shed=False) if len(switches) else None
    if nearest is None:
        return None
    beyond, excess = residuals(at_settings(loose, settings), nearest[0]), np.zeros(len(loose.branches))
    limits = "rating", "current", "angmin", "angmax"
    excess[with_settings(loose, settings).closed] = np.max([beyond[limit] for limit in limits], axis=0)
    worst, opened = switches[excess[controls.element[switches]].argmax()], settings.copy()
    opened[worst] = 0
    return opened if excess[controls.element[worst]] > FEASIBILITY_TOLERANCE and allowed(loose, opened) else None


def _with_slack(network: Network) -> Network:
    """Each bus gains a generator that gives P and Q, and one that takes them. Their use is the only cost."""
    size, most = len(network.buses), 1 + abs(network.buses.demand).sum()
    sign = np.repeat([1.0, -1.0], size)
    lower, upper = most * np.minimum(sign, 0), most * np.maximum(sign, 0)
    slack = Generators(np.zeros(2 * size, int), np.tile(np.arange(size), 2), lower, upper, lower, upper)
    linear = np.tile(np.r_[np.zeros(len(network.generators)), sign], 2)
    return replace(
        network,
        generators=network.generators.joined(slack),
        polynomials=Polynomials(0 * linear, linear, 0 * linear),
        segments=network.segments.where(np.zeros(0, int)),
    )


def _fitted(point: OperatingPoint, network: Network) -> OperatingPoint:
    """The point with the network's number of generators. Any new ones are idle."""
    idle, count = np.zeros(2 * len(network.buses)), len(network.generators)
    return OperatingPoint(point.vm, point.va, np.r_[point.pg, idle][:count], np.r_[point.qg, idle][:count])
