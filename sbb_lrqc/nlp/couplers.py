"""The laws of couplers, whose flows are variables of their own.

As a function of the voltages, a coupler's flow has slopes of up to 1e9. Ipopt then stalls, well short of an optimum.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats, Ints
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint


@dataclass(frozen=True, eq=False)
class CouplerLaws:
    """Four rows for each coupler, in the powers S and T that enter its impedance z at its from and its to end.

    With U = V_from / |tap|, V = V_to and δ = θ_from − θ_to − shift, these are zero:

        S + T − z |T|² / V²,   U − V − Re(conj(z) (S − T)) / (U + V),   δ + asin(Im(conj(z) S) / U V).

    Every second derivative has the factor z, so Ipopt is given none.
    """

    branch: Ints
    impedance: Complexes
    tap: Complexes
    columns: Ints  # a row for each of θ_from, θ_to, V_from, V_to, Re S, Re T, Im S and Im T

    @classmethod
    def of(cls, network: Network, branch: Ints) -> Self:
        """The flows follow the voltages and the outputs in x."""
        branches, size = network.branches, len(network.buses)
        ends = np.array([branches.source[branch], branches.target[branch]])
        flows = 2 * size + 2 * len(network.generators) + np.arange(4 * len(branch)).reshape(4, -1)
        return cls(branch, branches.impedance[branch], branches.tap[branch], np.vstack([ends, size + ends, flows]))

    @property
    def rows(self) -> int:
        return 4 * len(self.branch)

    @property
    def structure(self) -> tuple[Ints, Ints]:
        """The row and the column of each entry of `jacobian`."""
        rows, columns = np.broadcast_arrays(np.arange(self.rows).reshape(4, 1, -1), self.columns)
        return rows.ravel(), columns.ravel()

    def flows(self, x: Floats) -> Complexes:
        """Each S, and then each T."""
        return (x[self.columns[4:6]] + 1j * x[self.columns[6:]]).ravel()

    def start(self, point: OperatingPoint, most: float) -> Floats:
        """The flows of `point`, in their order in x. One above `most` only shows that its voltages are rough."""
        v_from, v_to = point.voltage[self.columns[:2]]
        inner = v_from / self.tap
        flows = np.array([inner, -v_to]) * ((inner - v_to) / self.impedance).conj()
        flows[abs(flows) > most] = 0
        return np.r_[flows.real, flows.imag].ravel()

    def values(self, x: Floats) -> Floats:
        z, (u, v, s, t) = self.impedance, self._quantities(x)
        turn = np.exp(1j * (x[self.columns[0]] - x[self.columns[1]])) * self.tap.conj()
        loss = s + t - z * abs(t) ** 2 / v**2
        magnitude = u - v - (z.conj() * (s - t)).real / (u + v)
        angle = np.angle(turn) - np.arcsin(self._sine(u, v, s))
        return np.concatenate([loss.real, loss.imag, magnitude, angle])

    def jacobian(self, x: Floats) -> Floats:
        z, (u, v, s, t) = self.impedance, self._quantities(x)
        zero, one, ratio = np.zeros(len(z)), np.ones(len(z)), abs(self.tap)
        bend = -2 * z / v**2
        loss = np.array(
            [zero, zero, zero, -bend * abs(t) ** 2 / v, one, 1 + bend * t.real, 1j * one, 1j + bend * t.imag]
        )
        r, reactance = z.real / (u + v), z.imag / (u + v)
        fall = (z.conj() * (s - t)).real / (u + v) ** 2
        magnitude = [zero, zero, (fall + 1) / ratio, fall - 1, -r, r, -reactance, reactance]
        sine = self._sine(u, v, s)
        secant = 1 / np.sqrt(1 - sine**2)
        by_flow = z * secant / (u * v)
        angle = [one, -one, sine * secant / (u * ratio), sine * secant / v, -by_flow.imag, zero, by_flow.real, zero]
        return np.array([loss.real, loss.imag, magnitude, angle])

    def _quantities(self, x: Floats) -> tuple[Floats, Floats, Complexes, Complexes]:
        """U, V, S and T."""
        s, t = self.flows(x).reshape(2, -1)
        return x[self.columns[2]] / abs(self.tap), x[self.columns[3]], s, t

    def _sine(self, u: Floats, v: Floats, s: Complexes) -> Floats:
        """Of δ. Only a wild step of Ipopt's is clipped."""
        return np.clip(-(self.impedance.conj() * s).imag / (u * v), -0.99, 0.99)
