"""The network as immutable per-unit arrays: in-service elements only, angles in radians."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Table:
    """Parallel read-only arrays, with one entry for each element."""

    def __post_init__(self) -> None:
        for column in fields(self):
            getattr(self, column.name).setflags(write=False)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))


@dataclass(frozen=True, eq=False)
class Buses(Table):
    id: Ints  # the file's bus number
    demand: Complexes
    shunt: Complexes  # admittance to ground
    vmin: Floats
    vmax: Floats
    reference: Bools  # at least one in each island
    angle: Floats  # where a reference bus is held; 0 at the others


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """Limits may be infinite. A dispatchable load is a generator with negative output."""

    row: Ints  # the file's row, from 1
    bus: Ints  # index into Buses
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats

    @property
    def lower(self) -> Floats:
        """Lower limits of the output vector [pg, qg]."""
        return np.concatenate([self.pmin, self.qmin])

    @property
    def upper(self) -> Floats:
        return np.concatenate([self.pmax, self.qmax])


@dataclass(frozen=True, eq=False)
class Branches(Table):
    row: Ints  # the file's row, from 1
    source: Ints  # index of the from bus, where the tap sits
    target: Ints  # never equal to source
    impedance: Complexes  # never zero
    charging: Floats  # total susceptance, half at each end
    tap: Complexes  # ratio · e^{j shift}
    rating: Floats  # inf where there is no limit
    angmin: Floats  # −inf where there is no limit
    angmax: Floats

    @cached_property
    def admittances(self) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """(Yff, Yft, Ytf, Ytt), with I_from = Yff V_from + Yft V_to and I_to = Ytf V_from + Ytt V_to."""
        series = 1 / self.impedance
        ytt = series + 0.5j * self.charging
        yff: Complexes = abs(self.tap) ** -2.0 * ytt
        return yff, -series / self.tap.conj(), -series / self.tap, ytt


@dataclass(frozen=True, eq=False)
class Polynomials(Table):
    """Cost per hour of each entry of the per-unit output vector [pg, qg]."""

    quadratic: Floats  # never negative
    linear: Floats
    constant: Floats


@dataclass(frozen=True, eq=False)
class Segments(Table):
    """Convex piecewise-linear costs: an output costs the greatest slope · output + intercept of its rows."""

    output: Ints  # index into [pg, qg]
    slope: Floats
    intercept: Floats


@dataclass(frozen=True, eq=False)
class Couplings(Table):
    """lower ≤ p · pg + q · qg ≤ upper: capability curves, and the power factor of dispatchable loads."""

    generator: Ints
    p: Floats
    q: Floats
    lower: Floats  # may be −inf
    upper: Floats  # may be inf


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """An AC optimal power flow problem. Make one with `sbb_lrqc.load`."""

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    polynomials: Polynomials
    segments: Segments
    couplings: Couplings
    # The case's own MATPOWER fields, kept for writing files and labelling reports. The solver never reads them.
    source: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def hash(self) -> str:
        """SHA-256 of all that defines the problem. Checkpoints store it, so its recipe must never change."""
        digest = hashlib.sha256(np.array(self.base_mva, "<f8").tobytes())
        tables = self.buses, self.generators, self.branches, self.polynomials, self.segments, self.couplings
        for table in tables:
            digest.update(np.array(len(table), "<i8").tobytes())
            for column in fields(table):
                # Keeping 36 bits hides the last-digit differences between platforms' sin and cos.
                mantissa, exponent = np.frexp(getattr(table, column.name).astype("<c16").view("<f8"))
                rounded = np.ldexp(np.round(mantissa * 2.0**36), exponent - 36) + 0.0
                digest.update(rounded.astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Network {self.name!r}: {len(self.buses)} buses, "
            f"{len(self.generators)} generators, {len(self.branches)} branches>"
        )
