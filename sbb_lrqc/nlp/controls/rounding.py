"""Taps, shifts and shunts in steps: solve as if they had none, and round a few at a time."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.controls.slack import repaired
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.controls.trials import Trials, settings_of
from sbb_lrqc.nlp.solve import Candidate

SETTLED = 1e-3  # of a step: Ipopt stops about this near to a limit


def round_steps(trials: Trials, settings: Floats, start: OperatingPoint) -> float | None:
    """Switches and units stay at `settings`. It returns the cost without steps, if it found one."""
    controls = trials.network.controls
    loose = (controls.count > 1) & np.isin(controls.kind, [Kind.TAP, Kind.SHIFT, Kind.SHUNT])
    stepless = _solved(trials, loose, settings, start) if loose.any() else None
    if stepless is None:
        return None
    held = _held_as_given(controls, loose, settings_of(stepless), trials.network.max_changes)
    loose, wanted = loose & ~held, np.where(held, controls.given, settings_of(stepless))
    found = _solved(trials, loose, wanted, stepless.point) if held.any() else stepless
    # Each round fixes those that are at a choice and half of the others, and lets the rest make up for it.
    while found and (trials.best is None or found.cost < trials.best.cost):
        undecided = _between_steps(controls, loose, settings_of(found))
        if len(undecided) <= 1:
            rounded = controls.nearest(settings_of(found))
            if trials.is_new(rounded) and not trials.solve(rounded, found.point):
                trials.keep(repaired(trials.network, rounded, found.point, trials.budget))
            break
        loose = np.isin(np.arange(len(controls)), undecided[: len(undecided) // 2])
        found = _solved(trials, loose, settings_of(found), found.point, repair=True)
    return stepless.cost


def _solved(
    trials: Trials, loose: Bools, settings: Floats, start: OperatingPoint, repair: bool = False
) -> Candidate | None:
    """A point of the network in which the `loose` controls have no steps. The others go to their nearest."""
    network, budget = trials.network, trials.budget
    network = replace(network, controls=replace(network.controls, count=np.where(loose, 0, network.controls.count)))
    found = solve_at(network, settings, start, budget, iterations=2 * trials.iterations)
    return repaired(network, settings, start, budget) if found is None and repair else found


def _between_steps(controls: Controls, loose: Bools, wanted: Floats) -> Ints:
    """The loose controls that are at no choice, the farthest from one first."""
    at = np.flatnonzero(loose)
    step = (controls.upper - controls.lower)[at] / (controls.count[at] - 1)
    away = abs(controls.nearest(wanted) - wanted)[at] / step
    order = np.argsort(-away, kind="stable")
    return at[order[away[order] > SETTLED]]


def _held_as_given(controls: Controls, loose: Bools, wanted: Floats, max_changes: int | None) -> Bools:
    """The loose controls that `max_changes` leaves no room for: those that would move least."""
    held = np.zeros(len(controls), bool)
    if max_changes is not None:
        optional = loose & (controls.nearest(controls.given) == controls.given)
        room = max_changes - controls.changes(np.where(optional, controls.given, controls.nearest(wanted)))
        by_move = np.argsort(-abs(wanted - controls.given)[optional], kind="stable")
        held[np.flatnonzero(optional)[by_move[room:]]] = True
    return held
