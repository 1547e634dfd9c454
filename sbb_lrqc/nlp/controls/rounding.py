"""Taps, shifts and shunts in steps: solve as if they had none, and round a few at a time."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.network.controls import Kind
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.controls.solve import solve_at
from sbb_lrqc.nlp.controls.trials import Trials
from sbb_lrqc.nlp.solve import Candidate

ROUNDS = 4


def round_steps(trials: Trials, settings: Floats, start: OperatingPoint) -> None:
    """Switches and units stay at `settings`. Each round fixes the steps that are nearest to a choice."""
    controls = trials.network.controls
    loose = (controls.count > 1) & np.isin(controls.kind, [Kind.TAP, Kind.SHIFT, Kind.SHUNT])
    relaxed = _relaxed(trials, loose, settings, start) if loose.any() else None
    if relaxed and trials.network.max_changes is not None:
        loose, wanted = _within_max_changes(trials, loose, _settings(relaxed))
        relaxed = _relaxed(trials, loose, wanted, relaxed.point) if loose.any() else None
    for left in range(ROUNDS, 0, -1):
        if relaxed is None or (trials.best and relaxed.cost >= trials.best.cost):
            return
        wanted = _settings(relaxed)
        rounded = controls.nearest(wanted)
        away = abs(rounded - wanted) * (controls.count - 1) / np.where(loose, controls.upper - controls.lower, 1.0)
        undecided = np.flatnonzero(loose & (away > 1e-3))
        if left == 1 or len(undecided) <= 1:
            trials.solve(rounded, relaxed.point)
            return
        loose = np.zeros(len(controls), bool)
        loose[undecided[np.argsort(away[undecided], kind="stable")[len(undecided) // 2 :]]] = True
        point, relaxed = relaxed.point, _relaxed(trials, loose, np.where(loose, wanted, rounded), relaxed.point)


def _relaxed(trials: Trials, loose: Bools, settings: Floats, start: OperatingPoint) -> Candidate | None:
    """A point of the network in which the `loose` controls have no steps."""
    controls = replace(trials.network.controls, count=np.where(loose, 0, trials.network.controls.count))
    return solve_at(replace(trials.network, controls=controls, max_changes=None), settings, start, trials.budget)


def _within_max_changes(trials: Trials, loose: Bools, wanted: Floats) -> tuple[Bools, Floats]:
    """As many loose controls as may change, and settings with the others as given. Those that moved most stay."""
    controls, most = trials.network.controls, trials.network.max_changes
    assert most is not None
    forced = loose & (controls.nearest(controls.given) != controls.given)
    optional = np.flatnonzero(loose & ~forced)
    room = most - controls.changes(np.where(loose & ~forced, controls.given, controls.nearest(wanted)))
    moved = abs(wanted - controls.given)[optional]
    held = optional[np.argsort(-moved, kind="stable")[max(room, 0) :]]
    loose, wanted = loose.copy(), wanted.copy()
    loose[held], wanted[held] = False, controls.given[held]
    return loose, wanted


def _settings(found: Candidate) -> Floats:
    assert found.point.settings is not None
    return found.point.settings
