"""The balance of power at the buses and over the DC lines."""

import numpy as np

from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import Original
from sbb_lrqc.relaxations.lifted import Lifted


def power_balance(m: Lifted) -> None:
    buses, at = m.network.buses, np.flatnonzero(m.region.balanced)
    generation = (m.pg + 1j * m.qg).sum_into(m.network.generators.bus, len(buses))[at]
    outflow = m.ends.power.sum_into(m.ends.bus, len(buses))[at]
    surplus = generation - buses.demand[at] - buses.shunt[at].conj() * m.w[at] - outflow
    m.zero("active_balance", at, surplus.real, meaning=Original("injection_P", Element.BUS))
    m.zero("reactive_balance", at, surplus.imag, meaning=Original("injection_Q", Element.BUS))

    lines = m.network.dclines
    at = np.flatnonzero(m.region.generators[lines.source] & m.region.generators[lines.target])
    arriving = m.pg[lines.target[at]] + (1 - lines.loss1[at]) * m.pg[lines.source[at]] + lines.loss0[at]
    m.zero("dc_balance", at, arriving, meaning=Original("dcline", Element.DCLINE))
