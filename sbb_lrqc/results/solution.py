"""Operating points and bounds as rows in the case file's units, exactly as the JSON holds them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypedDict

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import (
    Multipliers,
    OperatingPoint,
    angle_limits,
    branch_flows,
    branch_loading,
    dcline_flows,
    max_violation,
)
from sbb_lrqc.results.codec import encode

MULTIPLIERS = {
    "bus": ("mu_vmin", "mu_vmax"),
    "gen": ("mu_pmin", "mu_pmax", "mu_qmin", "mu_qmax"),
    "branch": ("mu_sf", "mu_st", "mu_angmin", "mu_angmax"),
    "dcline": ("mu_pmin", "mu_pmax", "mu_qminf", "mu_qmaxf", "mu_qmint", "mu_qmaxt"),
}

Flows = tuple[Complexes, Complexes]  # at the from ends and at the to ends

# A limit of None is no limit. Rows carry their limits so that a saved result is enough for a report.
# Each mu_ is the multiplier of a limit: how fast the objective falls as that limit is eased.


class Labelled(TypedDict):
    name: str | None
    element: str | None  # the tool's own id, or the table of a pandapower net...
    index: int | None  # ...and the index in it


Ends = TypedDict("Ends", {"row": int, "from": int, "to": int})


class Flowing(Ends):
    pf: float
    qf: float
    pt: float
    qt: float


class BusState(TypedDict):
    id: int
    vm: float
    va: float


class GenState(TypedDict):
    row: int
    bus: int
    pg: float
    qg: float


class BusRow(BusState, Labelled):
    price_p: float | None  # cost of one more MWh of demand here
    price_q: float | None
    pd: float
    qd: float
    vmin: float
    vmax: float
    mu_vmin: float | None
    mu_vmax: float | None


class GenRow(GenState, Labelled):
    pmin: float | None
    pmax: float | None
    qmin: float | None
    qmax: float | None
    mu_pmin: float | None
    mu_pmax: float | None
    mu_qmin: float | None
    mu_qmax: float | None


class BranchRow(Flowing, Labelled):
    angle: float
    rating: float | None  # on apparent power
    current_rating: float | None  # on current, as MVA at a voltage of 1 per unit
    loading: float | None  # a fraction of the tighter of the two
    angmin: float | None
    angmax: float | None
    mu_sf: float | None
    mu_st: float | None
    mu_angmin: float | None
    mu_angmax: float | None


class DCLineRow(Flowing, Labelled):
    """With MATPOWER's signs: pf leaves the from bus, pt arrives at the to bus, and qf and qt are injections."""

    mu_pmin: float | None
    mu_pmax: float | None
    mu_qminf: float | None
    mu_qmaxf: float | None
    mu_qmint: float | None
    mu_qmaxt: float | None


class BusBounds(TypedDict):
    id: int
    vmin: float
    vmax: float
    vmin_before: float
    vmax_before: float


class BranchBounds(Ends):
    angmin: float | None
    angmax: float | None
    angmin_before: float | None
    angmax_before: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution:
    """A checked operating point: one dict for each element in service, in MW, MVAr, degrees and per unit.

    Attributes:
        max_violation: The largest error in any constraint, per unit.
        base_mva: The case's base power.
        bus: Each bus's voltage, prices, demand, limits and multipliers.
        gen: Each generator's output, limits and multipliers.
        branch: Each branch's flows, angle difference, loading, limits and multipliers.
        dcline: Each DC line's flows and multipliers.
    """

    max_violation: float
    base_mva: float
    bus: Sequence[BusRow]
    gen: Sequence[GenRow]
    branch: Sequence[BranchRow]
    dcline: Sequence[DCLineRow] = ()

    @classmethod
    def of(cls, network: Network, point: OperatingPoint) -> Self:
        """The rows of a point, with its flows and its largest violation worked out.

        Args:
            network: A network without controls.
            point: Its voltages and outputs, as per-unit arrays.
        """
        base, buses, units, branches = network.base_mva, network.buses, network.generators, network.branches
        prices = np.full(len(buses), complex(np.nan, np.nan)) if point.prices is None else point.prices
        angmin, angmax = np.degrees(angle_limits(network))
        rated = np.isfinite(branches.rating) | np.isfinite(branches.current)
        return cls(
            max_violation=max_violation(network, point),
            base_mva=float(base),
            bus=_rows(
                id=buses.id,
                **_labels(network, "bus"),
                vm=point.vm,
                va=np.degrees(point.va),
                price_p=prices.real / base,
                price_q=prices.imag / base,
                pd=buses.demand.real * base,
                qd=buses.demand.imag * base,
                vmin=buses.vmin,
                vmax=buses.vmax,
                **_multipliers(network, point, "bus"),
            ),
            gen=_rows(
                **_outputs(network, point),
                **_labels(network, "gen"),
                **{limit: getattr(units, limit)[network.units] * base for limit in ("pmin", "pmax", "qmin", "qmax")},
                **_multipliers(network, point, "gen"),
            ),
            branch=_rows(
                **_ends(network),
                **_labels(network, "branch"),
                **_flows(network, branch_flows(network, point)),
                angle=np.degrees(point.va[branches.source] - point.va[branches.target]),
                rating=branches.rating * base,
                current_rating=branches.current * base,
                loading=np.where(rated, branch_loading(network, point), np.nan),
                angmin=angmin,
                angmax=angmax,
                **_multipliers(network, point, "branch"),
            ),
            dcline=_rows(
                **_dcline_ends(network),
                **_labels(network, "dcline"),
                **_flows(network, dcline_flows(network, point)),
                **_multipliers(network, point, "dcline"),
            ),
        )

    def fits(self, network: Network) -> bool:
        """Whether a network has the same elements in service.

        Args:
            network: The network to compare. Only its bus numbers and rows count, and not its data.
        """
        own = [bus["id"] for bus in self.bus], *([row["row"] for row in rows] for rows in (self.gen, self.branch))
        theirs = network.buses.id, network.generators.row[network.units], network.branches.row
        return all(map(np.array_equal, own, theirs)) and len(self.dcline) == len(network.dclines)

    def point(self) -> OperatingPoint:
        """The same point as per-unit arrays, as `write_case` takes it."""
        base, gen, lines = self.base_mva, self.gen, self.dcline
        prices = (column(self.bus, "price_p") + 1j * column(self.bus, "price_q")) * base
        mu = {table: {key: column(getattr(self, table), key) for key in keys} for table, keys in MULTIPLIERS.items()}
        known = all(np.isfinite(values).all() for columns in mu.values() for values in columns.values())
        return OperatingPoint(
            vm=column(self.bus, "vm"),
            va=np.radians(column(self.bus, "va")),
            pg=np.r_[column(gen, "pg"), -column(lines, "pf"), column(lines, "pt")] / base,
            qg=np.r_[column(gen, "qg"), column(lines, "qf"), column(lines, "qt")] / base,
            prices=prices.astype(complex) if np.isfinite(prices).all() else None,
            multipliers=Multipliers.from_columns(base, mu) if known else None,
        )

    def __repr__(self) -> str:
        return (
            f"<Solution: {len(self.bus)} buses, {len(self.gen)} generators, {len(self.branch)} branches, "
            f"largest violation {self.max_violation:.0e}>"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Bounds:
    """Limits on each voltage and on each branch's angle difference, after and before tightening."""

    bus: Sequence[BusBounds]
    branch: Sequence[BranchBounds]

    @classmethod
    def of(cls, network: Network, original: Network) -> Self:
        after, before = np.degrees(angle_limits(network)), np.degrees(angle_limits(original))
        return cls(
            bus=_rows(
                id=network.buses.id,
                vmin=network.buses.vmin,
                vmax=network.buses.vmax,
                vmin_before=original.buses.vmin,
                vmax_before=original.buses.vmax,
            ),
            branch=_rows(
                **_ends(network),
                angmin=after[0],
                angmax=after[1],
                angmin_before=before[0],
                angmax_before=before[1],
            ),
        )

    def __repr__(self) -> str:
        return f"<Bounds: {len(self.bus)} buses, {len(self.branch)} branches>"


class RelaxedBranch(Flowing):
    inexactness: float


@dataclass(frozen=True, kw_only=True, repr=False)
class RelaxedSolution:
    """A relaxation's optimum. It is an operating point only if no branch has any inexactness."""

    bus: Sequence[BusState]
    gen: Sequence[GenState]
    branch: Sequence[RelaxedBranch]

    @classmethod
    def of(cls, network: Network, point: OperatingPoint, flows: Flows, inexactness: Floats) -> Self:
        return cls(
            bus=_rows(id=network.buses.id, vm=point.vm, va=np.degrees(point.va)),
            gen=_rows(**_outputs(network, point)),
            branch=_rows(**_ends(network), **_flows(network, flows), inexactness=inexactness),
        )

    def __repr__(self) -> str:
        return f"<RelaxedSolution: {len(self.bus)} buses, {len(self.branch)} branches>"


def element_rows(network: Network) -> dict[str, Sequence[Mapping[str, Any]]]:
    """The rows of a solution, with only what names each element and says where it is."""
    units, ids = network.generators, network.buses.id
    return {
        "bus": _rows(id=ids, **_labels(network, "bus")),
        "gen": _rows(row=units.row[network.units], bus=ids[units.bus[network.units]], **_labels(network, "gen")),
        "branch": _rows(**_ends(network), **_labels(network, "branch")),
        "dcline": _rows(**_dcline_ends(network), **_labels(network, "dcline")),
    }


def column(rows: Sequence[Mapping[str, Any]], key: str) -> Floats:
    """One column of numbers, with NaN for None."""
    return np.array([row[key] for row in rows], float)


def _rows(**columns: Any) -> tuple[Any, ...]:
    values = zip(*encode(columns).values(), strict=True)
    return tuple(dict(zip(columns, row, strict=True)) for row in values)


def _outputs(network: Network, point: OperatingPoint) -> dict[str, Any]:
    units, base = network.generators, network.base_mva
    columns = {"row": units.row, "bus": network.buses.id[units.bus], "pg": point.pg * base, "qg": point.qg * base}
    return {name: values[network.units] for name, values in columns.items()}


def _flows(network: Network, flows: Flows) -> dict[str, Floats]:
    sf, st = (flow * network.base_mva for flow in flows)
    return {"pf": sf.real, "qf": sf.imag, "pt": st.real, "qt": st.imag}


def _ends(network: Network) -> dict[str, Any]:
    ids, branches = network.buses.id, network.branches
    return {"row": branches.row, "from": ids[branches.source], "to": ids[branches.target]}


def _dcline_ends(network: Network) -> dict[str, Any]:
    lines, terminals = network.dclines, network.buses.id[network.generators.bus]
    return {"row": lines.row, "from": terminals[lines.source], "to": terminals[lines.target]}


def _labels(network: Network, table: str) -> dict[str, list[Any]]:
    """A net's "sgen 3" or "trafo3w 0 hv" becomes an element and an index. Another tool's id stays whole."""
    ids = network.labels(table, "element")
    found = [re.fullmatch(r"(\w+) (\d+)( [a-z]+)?", whole or "") for whole in ids]
    return {
        "name": [name or None for name in network.labels(table, "name")],
        "element": [match[1] if match else whole for match, whole in zip(found, ids, strict=True)],
        "index": [match and int(match[2]) for match in found],
    }


def _multipliers(network: Network, point: OperatingPoint, table: str) -> Mapping[str, Any]:
    if point.multipliers is None:
        return dict.fromkeys(MULTIPLIERS[table], [None] * len(network.labels(table, "name")))
    return point.multipliers.columns(network)[table]
