"""The settings next to a point's that are worth a solve."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.frozen import Table
from sbb_lrqc.network.model import Network
from sbb_lrqc.nlp.controls.gains import gains
from sbb_lrqc.nlp.controls.trials import settings_of
from sbb_lrqc.nlp.solve import Candidate

WORTHWHILE = 1e-6  # the least gain, as a share of the cost


@dataclass(frozen=True, eq=False)
class Moves(Table):
    """Each sets one control to one of its choices. A **swap** also puts another back as given."""

    control: Ints
    choice: Ints
    undone: Ints  # that other one, or else `control` itself
    gain: Floats  # to first order

    def applied(self, move: int, controls: Controls, settings: Floats) -> Floats:
        moved = settings.copy()
        moved[self.undone[move]] = controls.given[self.undone[move]]
        moved[self.control[move]] = controls.choices[self.control[move], self.choice[move]]
        return moved


def promising_moves(network: Network, found: Candidate) -> Moves:
    """The single steps that gain at its prices, the reversal of each change, and swaps, by falling gain."""
    controls, settings = network.controls, settings_of(found)
    gain, place = gains(network, found.point), np.arange(controls.choices.shape[1])
    changed, now = settings != controls.given, abs(controls.choices - settings[:, None]).argmin(axis=1)

    def single(chosen: Bools) -> Moves:
        control, choice = np.nonzero(chosen & (place < controls.count[:, None]))
        return Moves(control, choice, control, gain[control, choice])

    back = (controls.choices == controls.given[:, None]) & changed[:, None]
    steps = single((abs(place - now[:, None]) == 1) & (gain > WORTHWHILE * abs(found.cost)) & ~back)
    reversals = single(back)
    swaps = _swaps(steps.where(~changed[steps.control]), reversals)
    if network.max_changes is not None and controls.changes(settings) >= network.max_changes:
        steps, swaps = steps.where(changed[steps.control]), swaps.where(swaps.gain > 0)
    else:  # with one branch open, it often takes a swap to open the next one instead
        swaps = swaps.where(_switches_that_meet(network, swaps.control, swaps.undone))
    # Undoing a switch or a unit leads elsewhere, even at a loss. Undoing a step only makes room for another.
    if network.max_changes is None:
        reversals = reversals.where((reversals.gain > 0) | (controls.kind[reversals.control] >= Kind.SWITCH))
    moves = steps.joined(swaps).joined(reversals)
    return moves.where(np.argsort(-moves.gain, kind="stable"))


def _swaps(steps: Moves, reversals: Moves) -> Moves:
    step, reversal = np.indices((len(steps), len(reversals))).reshape(2, -1)
    gain = steps.gain[step] + reversals.gain[reversal]
    return Moves(steps.control[step], steps.choice[step], reversals.control[reversal], gain)


def _switches_that_meet(network: Network, one: Ints, other: Ints) -> Bools:
    controls, branches = network.controls, network.branches
    switches, ends = controls.of_kind(Kind.SWITCH), np.full((2, len(controls)), np.nan)
    ends[:, switches] = np.array([branches.source, branches.target])[:, controls.element[switches]]
    return (ends[:, None, one] == ends[None, :, other]).any(axis=(0, 1))
