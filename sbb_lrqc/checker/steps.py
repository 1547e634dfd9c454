"""What a `bound` step of a proof says."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.constraints import Multipliers


@dataclass(frozen=True, eq=False)
class Cuts:
    """New limits. Each cuts a slice off the box, on which one of the Lagrangians must bound the cost."""

    lagrangian: Ints
    coordinate: Ints
    side: Ints  # 0 for a lower limit, and 1 for an upper one
    limit: Floats

    def __len__(self) -> int:
        return len(self.limit)

    def at(self, index: Ints | Bools) -> "Cuts":
        return Cuts(self.lagrangian[index], self.coordinate[index], self.side[index], self.limit[index])

    def applied(self, box: Floats) -> Floats:
        """What is left of the box."""
        box = box.copy()
        lower, upper = self.side == 0, self.side != 0
        np.maximum.at(box[0], self.coordinate[lower], self.limit[lower])
        np.minimum.at(box[1], self.coordinate[upper], self.limit[upper])
        return box

    def slices(self, box: Floats) -> Floats:
        """The range of each slice's coordinate. It is empty if the limit lies outside the box."""
        low, high = box[:, self.coordinate]
        below_limit = [low, np.minimum(self.limit, high)]
        above_limit = [np.maximum(self.limit, low), high]
        return np.where(self.side == 0, below_limit, above_limit)


@dataclass(frozen=True, eq=False)
class Step:
    """Several Lagrangians on one box."""

    multipliers: Multipliers
    costed: Bools  # which of them include the cost
    shared: Multipliers  # one column, which those with the cost have in addition to their own
    cuts: Cuts
