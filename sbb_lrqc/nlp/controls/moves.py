"""From one setting to the next, by the changes that the prices suggest."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.controls.gains import gains
from sbb_lrqc.nlp.controls.trials import Trials
from sbb_lrqc.nlp.solve import Candidate

WORTHWHILE = 1e-6  # of the cost
P = dict(width=12, patience=40, most=400)


def follow_prices(trials: Trials, enough: float = -np.inf) -> None:
    """Always goes on from the cheapest point that has a promising move left, which need not be the best one."""
    order, frontier = count(), list[tuple[float, int, Candidate, Iterator[tuple[float, Floats]]]]()

    def reach(found: Candidate | None) -> None:
        if found and found.point.prices is not None:
            heapq.heappush(frontier, (found.cost, next(order), found, moves(trials.network, found.point)))

    reach(trials.best)
    solves = idle = 0
    while frontier and solves < P["most"] and idle < P["patience"] and not trials.budget.expired:
        best, (cost, _, here, ahead) = trials.best, frontier[0]
        assert best is not None
        if best.cost <= enough:
            return
        needed = cost - best.cost + WORTHWHILE * abs(best.cost)
        settings = next((settings for gain, settings in ahead if gain > needed and trials.is_new(settings)), None)
        if settings is None:
            heapq.heappop(frontier)
            continue
        reach(trials.solve(settings, here.point))
        solves, idle = solves + 1, idle + 1 if trials.best is best else 0


def moves(network: Network, point: OperatingPoint) -> Iterator[tuple[float, Floats]]:
    """The settings one step away, each with its gain, the greatest first. At `max_changes`, a change undoes another."""
    controls, settings = network.controls, point.settings
    assert settings is not None
    gain, place = gains(network, point), np.arange(controls.choices.shape[1])
    now = abs(controls.choices - settings[:, None]).argmin(axis=1)
    control, choice = np.nonzero((abs(place - now[:, None]) == 1) & (place < controls.count[:, None]))
    total, undone = gain[control, choice], control
    if network.max_changes is not None and controls.changes(settings) >= network.max_changes:
        changed = settings != controls.given
        back, given = np.nonzero((controls.choices == controls.given[:, None]) & (place < controls.count[:, None]))
        back, given = back[changed[back]], given[changed[back]]
        free, fresh = np.flatnonzero(changed[control]), np.flatnonzero(~changed[control])
        step = np.r_[free, np.repeat(fresh, len(back))]
        total = total[step] + np.r_[np.zeros(len(free)), np.tile(gain[back, given], len(fresh))]
        control, choice, undone = control[step], choice[step], np.r_[control[free], np.tile(back, len(fresh))]
    for k in np.argsort(-total, kind="stable"):
        moved = settings.copy()
        moved[undone[k]] = controls.given[undone[k]]
        moved[control[k]] = controls.choices[control[k], choice[k]]
        yield float(total[k]), moved
