"""Better settings, by rounding and by following the prices."""

from dataclasses import replace

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint
from sbb_lrqc.network.settings import allowed, at_settings
from sbb_lrqc.nlp.controls.rounding import round_steps
from sbb_lrqc.nlp.controls.slack import fitted, with_slack
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.controls.trials import Trials
from sbb_lrqc.nlp.controls.walk import follow_prices
from sbb_lrqc.nlp.solve import Candidate, first_point, settings_near
from sbb_lrqc.nlp.starts import flat_start


def improve(network: Network, candidate: Candidate | None, budget: Budget) -> Candidate | None:
    """A cheaper point than `candidate`, or else `candidate` itself. Given None, any point that it can find."""
    settings = settings_near(network, candidate and candidate.point.settings)
    if not len(network.controls):
        return candidate or first_point(network, budget)
    if not allowed(network, settings):  # more controls must change than may
        return candidate
    start = candidate.point if candidate else flat_start(at_settings(network, settings))
    known = candidate and replace(candidate, point=replace(start, settings=settings))
    trials = _searched(network, known, settings, start, budget)
    if trials.best is None and (balanced := _balanced(network, settings, start, budget)):
        trials = _searched(network, None, settings_near(network, balanced.settings), balanced, budget)
    if trials.best is None and (found := first_point(network, budget)):
        trials = _searched(network, found, settings, found.point, budget)
    return candidate if trials.best is known else trials.best


def _searched(
    network: Network,
    known: Candidate | None,
    settings: Floats,
    start: OperatingPoint,
    budget: Budget,
    enough: float = -float("inf"),
) -> Trials:
    trials = Trials(network, budget)
    trials.keep(known)
    if known is None or known.point.multipliers is None or not network.controls.discrete.all():
        trials.keep(solve_at(network, settings, start, budget))
    round_steps(trials, settings, trials.best.point if trials.best else start)
    follow_prices(trials, enough)
    return trials


def _balanced(network: Network, settings: Floats, start: OperatingPoint, budget: Budget) -> OperatingPoint | None:
    """A start at settings that let every bus balance."""
    loose = with_slack(network)
    best = _searched(loose, None, settings, fitted(start, loose), budget, FEASIBILITY_TOLERANCE).best
    return best and fitted(best.point, network)
