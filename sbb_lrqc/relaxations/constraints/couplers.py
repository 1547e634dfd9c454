"""Ohm's law for the couplers' own flows, and the limit on their currents that the network implies."""

from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import About, Original
from sbb_lrqc.relaxations.lifted import Lifted


def coupler_laws(m: Lifted) -> None:
    """With the drop u = V_from − tap V_to, the power into the impedance has |tap|² conj(z) S = V_from conj(u)."""
    branches, inside = m.network.branches, m.couplers_inside
    at = m.couplers.branch[inside]
    edge, z, ratio = m.couplers.edge[inside], branches.impedance[at], abs(branches.tap[at])
    gain, wanted = m.layout.edges.gain[edge], ratio**2 * z.conj() * m.through[inside]
    along = (m.w[branches.source[at]] - ratio**2 * m.w[branches.target[at]] + m.drop[edge] / gain**2) / 2
    across = -m.couplers.sign[inside] * m.cross[edge]
    m.zero("coupler_along", at, along - wanted.real, meaning=About(Element.END))
    m.zero("coupler_across", at, across - gain * wanted.imag, meaning=About(Element.END))


def coupler_limits(m: Lifted) -> None:
    """|I|² ≤ Ī², as a loss. The cones alone let a coupler absorb any power, since that takes next to no drop."""
    couplers, inside = m.couplers, m.couplers_inside
    at = couplers.branch[inside]
    length = abs(m.network.branches.impedance[at])
    spare = couplers.current[inside] ** 2 - m.ends.current[m.region.branches.searchsorted(at)]
    m.nonnegative("coupler_current", at, length * spare, meaning=Original("ampacity", Element.END, unit=1 / length))
