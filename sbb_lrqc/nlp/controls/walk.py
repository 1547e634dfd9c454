"""From one setting to the next, by the moves that the prices suggest.

A move may start from any point found so far, so the walk gets past settings that no single change improves. The next
is the one with the least **delay**, which grows with the point's rank by cost, with the move's rank by gain, and
steeply with how often the move has just failed: prices favour the same few moves everywhere, and cannot see that they
leave no operating point.
"""

from bisect import insort
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sbb_lrqc.nlp.controls.moves import Moves, promising_moves
from sbb_lrqc.nlp.controls.trials import Trials, settings_of
from sbb_lrqc.nlp.solve import Candidate

PROGRESS = 1e-5  # the share of the cost that a solve must save to renew the patience
PATIENCE = 100  # solves without progress, on networks of up to
SMALL = 100  # buses. Larger ones get as many times fewer, but at least
LEAST_PATIENCE = 10
LONGEST = 10  # the whole walk, in multiples of the patience
MOVES = 50  # from one point

_Name = tuple[int, int, int]  # of a move: its control, its choice, and what it undoes


@dataclass(frozen=True, eq=False)
class _Stop:
    found: Candidate
    moves: Moves
    left: dict[int, _Name]  # the moves not yet made, by their rank


def follow_prices(trials: Trials, enough: float = -np.inf) -> None:
    """From the best point of `trials`, until it gets no further or costs no more than `enough`."""
    network, stops, failures = trials.network, list[_Stop](), Counter[_Name]()
    patience = max(LEAST_PATIENCE, PATIENCE * SMALL // max(SMALL, len(network.buses)))

    def reach(found: Candidate | None) -> None:
        if found and found.point.prices is not None:
            moves = promising_moves(network, found)
            names = zip(moves.control.tolist(), moves.choice.tolist(), moves.undone.tolist(), strict=True)
            insort(stops, _Stop(found, moves, dict(enumerate(islice(names, MOVES)))), key=lambda stop: stop.found.cost)

    reach(trials.best)
    solves = idle = 0
    while (best := trials.best) and best.cost > enough and idle < patience and solves < LONGEST * patience:
        if trials.budget.expired or not (chosen := _least_delayed(stops, failures)):
            return
        stop, move = chosen
        name, here = stop.left.pop(move), stop.found
        settings = stop.moves.applied(move, network.controls, settings_of(here))
        if not trials.is_new(settings):
            continue
        found = trials.solve(settings, here.point)
        reach(found)
        failures[name] = 0 if found and found.cost < here.cost else failures[name] + 1
        progress = found and found.cost < best.cost - PROGRESS * abs(best.cost)
        solves, idle = solves + 1, 0 if progress else idle + 1


def _least_delayed(stops: list[_Stop], failures: Counter[_Name]) -> tuple[_Stop, int] | None:
    least, chosen = np.inf, None
    for rank, stop in enumerate(stops, 1):
        if rank >= least:
            break
        for move, name in stop.left.items():
            if (delay := rank * (1 + move) ** 0.5 * (1 + failures[name]) ** 3) < least:
                least, chosen = delay, (stop, move)
    return chosen
