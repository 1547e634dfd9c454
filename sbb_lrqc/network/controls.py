"""The settings that a problem leaves free: taps, phase shifts, shunts, switches and units."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.frozen import Table


class Kind(IntEnum):
    """Its numbers are part of a network's hash."""

    TAP = 0  # a branch's ratio
    SHIFT = 1  # a branch's phase shift, in radians
    SHUNT = 2  # all of a bus's susceptance to ground, per unit
    SWITCH = 3  # 1 if a branch is closed, and 0 if it is open
    UNIT = 4  # 1 if a generator runs, and 0 if it is off


@dataclass(frozen=True, eq=False)
class Controls(Table):
    """An element has at most one control of each kind. **Settings** are a vector with a value for each control.

    The network's tables hold every branch and generator that may be in service, even if the case has it off.
    """

    kind: Ints
    element: Ints  # index into Branches, Buses or Generators
    given: Floats  # the setting in the case, which need not be allowed
    lower: Floats  # the least setting that is allowed, and the greatest
    upper: Floats
    count: Ints  # of its choices; 0 if any value in that range will do
    choices: Floats  # a row for each control: its choices in rising order, and then `upper` as padding

    @classmethod
    def none(cls) -> "Controls":
        whole, real = np.zeros(0, dtype=int), np.zeros(0)
        return cls(whole, whole, real, real, real, whole, np.zeros((0, 1)))

    @cached_property
    def discrete(self) -> Bools:
        return self.count > 0

    def of_kind(self, *kinds: Kind) -> Ints:
        return np.flatnonzero((self.kind == np.array(kinds)[:, None]).any(axis=0))

    def nearest(self, settings: Floats) -> Floats:
        """Each setting moved to the nearest value that is allowed."""
        choice = abs(self.choices - settings[:, None]).argmin(axis=1)
        chosen = self.choices[np.arange(len(self)), choice]
        return np.where(self.discrete, chosen, np.clip(settings, self.lower, self.upper))

    def changes(self, settings: Floats) -> int:
        """How many discrete controls differ from the case as given."""
        return int(np.count_nonzero(self.discrete & (settings != self.given)))
