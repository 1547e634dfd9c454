"""The currents into the ends of the branches at given voltages, in either kind of ball. All from ends come first."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.fine import Fine
from sbb_lrqc.network.model import Branches

Number = TypeVar("Number", Ball, Fine)


@dataclass(frozen=True, eq=False)
class Admittances(Generic[Number]):
    """Of each branch."""

    series: Number  # 1 / z
    shunt_from: Number  # each with half of the charging
    shunt_to: Number
    over_tap: Number  # 1 / tap

    def currents(self, voltage: Number) -> Number:
        """Given the voltage at each end.

        Behind the tap, the from end has the voltage u = v_from / tap. With the series current I = (u − v_to) / z,

            I_from = (I + shunt_from · u) / conj(tap),    I_to = shunt_to · v_to − I.
        """
        count = len(self.series.rad)
        v_from, v_to = voltage[:count], voltage[count:]
        behind_tap = v_from * self.over_tap
        series = (behind_tap - v_to) * self.series
        at_from = (series + self.shunt_from * behind_tap) * self.over_tap.conj()
        at_to = self.shunt_to * v_to - series
        return voltage.join([at_from, at_to])


def fine_admittances(branches: Branches) -> Admittances[Fine]:
    half_charging = Fine.of(branches.charging) * Fine.of(np.full(len(branches), 0.5j))
    return Admittances(
        series=Fine.one_over(branches.impedance),
        shunt_from=half_charging + Fine.of(branches.shunt_from),
        shunt_to=half_charging + Fine.of(branches.shunt_to),
        over_tap=Fine.one_over(branches.tap),
    )


def rounded(fine: Admittances[Fine]) -> Admittances[Ball]:
    return Admittances(fine.series.ball, fine.shunt_from.ball, fine.shunt_to.ball, fine.over_tap.ball)
