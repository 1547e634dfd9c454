"""The network as immutable per-unit arrays: in-service elements only, angles in radians."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.arrays import Bools, Complexes, Floats, Ints
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.card import Columns, card
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.frozen import Frozen, Table, frozen

OBJECTIVES = ("cost", "generation", "losses")
FLOW_LIMITS = ("apparent", "current")
TABLES = ("bus", "gen", "branch", "dcline")  # as `edit` names them
# Files write large numbers for no limit. Per unit, a limit is
HUGE_OUTPUT = 1e4  # no guide to an output's size from here up,
UNLIMITED = 1e7  # and from here up as useless to a solver as an infinite one.

Changes = Mapping[Any, Mapping[str, Any]]  # for each element's id, the new values of its fields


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
    """Limits may be infinite. A dispatchable load is a generator with negative output.

    After the case's own come the loads that may be shed, and last the ends of the DC lines: all from ends, then all
    to ends.
    """

    row: Ints  # the file's row, from 1; 0 for a shed, and for the end of a DC line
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
    rating: Floats  # limits |S| at both ends; inf where there is no limit
    angmin: Floats  # −inf where there is no limit
    angmax: Floats
    current: Floats  # limits |I| at both ends; inf where there is no limit
    shunt_from: Complexes  # admittance to ground beside the charging, and like it behind the tap
    shunt_to: Complexes

    @cached_property
    def admittances(self) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """(Yff, Yft, Ytf, Ytt), with I_from = Yff V_from + Yft V_to and I_to = Ytf V_from + Ytt V_to."""
        series = 1 / self.impedance
        own = series + 0.5j * self.charging
        yff, ytt = abs(self.tap) ** -2.0 * (own + self.shunt_from), own + self.shunt_to
        return frozen(yff), frozen(-series / self.tap.conj()), frozen(-series / self.tap), frozen(ytt)

    @property
    def rated(self) -> Bools:
        return np.isfinite(self.rating) | np.isfinite(self.current)

    def shunts_by_bus(self, buses: int, chosen: Bools | bool = True) -> Complexes:
        """The admittance that the chosen branches' `shunt_from` and `shunt_to` put on each bus."""
        total = np.zeros(buses, complex)
        np.add.at(total, self.source, chosen * self.shunt_from / abs(self.tap) ** 2)
        np.add.at(total, self.target, chosen * self.shunt_to)
        return total


@dataclass(frozen=True, eq=False)
class DCLines(Table):
    """Each ties two generators: pg[target] + (1 − loss1) · pg[source] + loss0 = 0."""

    row: Ints  # the file's row, from 1
    source: Ints  # index into Generators
    target: Ints
    loss0: Floats
    loss1: Floats


@dataclass(frozen=True, eq=False)
class Polynomials(Table):
    """What each entry of the per-unit output vector [pg, qg] adds to the objective: cost per hour, or MW."""

    quadratic: Floats  # never negative
    linear: Floats
    constant: Floats


@dataclass(frozen=True, eq=False)
class Segments(Table):
    """Convex piecewise-linear costs: an output costs the greatest slope · output + intercept of its rows."""

    output: Ints  # index into [pg, qg]
    slope: Floats
    intercept: Floats

    def heights(self, outputs: Floats) -> Floats:
        """The cost of each output that has segments, in the order of the outputs."""
        pieced, piece_of = np.unique(self.output, return_inverse=True)
        heights = np.full(len(pieced), -np.inf)
        np.maximum.at(heights, piece_of, self.slope * outputs[self.output] + self.intercept)
        return heights


@dataclass(frozen=True, eq=False)
class Couplings(Table):
    """lower ≤ p · pg + q · qg ≤ upper: capability curves, and the power factor of dispatchable loads."""

    generator: Ints
    p: Floats
    q: Floats
    lower: Floats  # may be −inf
    upper: Floats  # may be inf


@dataclass(frozen=True, eq=False, repr=False)
class Network(Frozen):
    """An AC optimal power flow problem, which cannot change.

    Make one with `sbb_lrqc.load`, read its data with `to_pandas`, and make a changed one with `edit`. A notebook shows
    its size, its assumptions and its first rows.

    Attributes:
        name: The case's name.
        base_mva: The power that is 1 per unit.
        objective: What is minimised: "cost", "generation" or "losses".
        flow_limit: What the ratings limit: "apparent" power or "current".
        assumptions: A sentence for each thing that was ignored, assumed or converted in reading the case.
        max_changes: How many discrete controls may differ from the case as given, or None for any number.
    """

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    polynomials: Polynomials
    segments: Segments
    couplings: Couplings
    dclines: DCLines
    # The solver never reads the next five.
    objective: str = "cost"  # what the polynomials and segments stand for
    flow_limit: str = "apparent"  # what the case's ratings were taken to limit
    assumptions: tuple[str, ...] = ()  # all that was ignored, assumed or converted in reading the case
    source: Mapping[str, Any] = field(default_factory=dict)  # the case's own MATPOWER fields
    editor: "Callable[[Network, Mapping[str, Changes]], Network] | None" = None  # supplied by the reader
    # The next two are part of the problem too. New fields come last, so that those above keep their places.
    controls: Controls = field(default_factory=Controls.none)
    max_changes: int | None = None  # how many discrete controls may differ from the case as given
    tabulator: "Callable[[Network, str], Columns] | None" = None  # supplied by the reader, like `editor`

    def __post_init__(self) -> None:
        source = {name: frozen(part) if isinstance(part, np.ndarray) else part for name, part in self.source.items()}
        object.__setattr__(self, "source", source)

    @property
    def units(self) -> slice:
        """The case's own generators."""
        return slice(int(np.count_nonzero(self.generators.row)))

    @property
    def sheds(self) -> slice:
        """The generators whose output is the load that is cut at their bus."""
        return slice(self.units.stop, len(self.generators) - 2 * len(self.dclines))

    @property
    def plain(self) -> bool:
        """Whether it has no controls, and no load to shed."""
        return not len(self.controls) and self.sheds.start == self.sheds.stop

    def edit(
        self,
        *,
        bus: Changes | None = None,
        gen: Changes | None = None,
        branch: Changes | None = None,
        dcline: Changes | None = None,
    ) -> "Network":
        """A changed copy, checked as a file is: `edit(bus={2: {"pd": 330}}, branch={3: {"in_service": False}})`.

        Each keyword maps elements to the new values of their fields. Buses go by their number, and the rest by their
        row in the file, from 1. An element of a pandapower or PSS/E case also goes by its label, such as "sgen 3".

        Every table has the field `in_service`. None or infinity removes any limit but a voltage's. A field that ends in
        `_choices` frees a setting to take one of a list of values, and one that ends in `_range` any value between two.
        None fixes that setting again.

        Args:
            bus: The load `pd` and `qd` in MW and MVAr, the shunt `gs` and `bs` in MW and MVAr at 1 per unit, and the
                voltage limits `vmin` and `vmax` per unit. `bs_choices` or `bs_range` frees the shunt.
            gen: The limits `pmin`, `pmax`, `qmin` and `qmax` in MW and MVAr, and `cost`, the coefficients of a
                polynomial in MW with the highest power first. `committable` lets the solver turn it on or off.
            branch: `r`, `x` and `b` per unit, `rating` in MVA, `current` in MVA at 1 per unit, the ratio `tap`, and
                `shift`, `angmin` and `angmax` in degrees. `tap_choices`, `tap_range`, `shift_choices` and `shift_range`
                free those settings, and `switchable` lets the solver open or close it.
            dcline: The limits `pmin` and `pmax` on the flow in MW, and `qminf`, `qmaxf`, `qmint` and `qmaxt` at the
                from and to ends in MVAr. The loss is `loss0` in MW plus `loss1` times the flow. `cost` is on the flow.

        Returns:
            The new network. This one stays as it is.

        Raises:
            InputError: An element or a field is unknown, or the new values make no valid case.
        """
        if self.editor is None:
            raise InputError(f"{self.name}: only a network made by `load` can be edited")
        tables = {"bus": bus, "gen": gen, "branch": branch, "dcline": dcline}
        return self.editor(self, {table: changes for table, changes in tables.items() if changes is not None})

    def scale_load(self, factor: float) -> "Network":
        """A copy with more or less load.

        Args:
            factor: What each bus's fixed demand for P and Q is multiplied by.

        Returns:
            The new network. This one stays as it is.

        Raises:
            InputError: The factor is not a finite number of 0 or more.
        """
        if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < np.inf:
            raise InputError(f"a load factor must be a finite number of 0 or more, not {factor!r}")
        rows = np.array(self.source.get("bus", ()), ndmin=2)[self._source_rows("bus")].tolist()
        return self.edit(bus={int(bus): {"pd": factor * pd, "qd": factor * qd} for bus, _, pd, qd, *_ in rows})

    def to_pandas(self, table: str = "bus") -> Any:
        """The case's data, with a column for each field of `edit`, in its units. `edit` takes the values back.

        There is a row for every element, in service or not. The first columns say which it is: `id` or `row`, the
        `bus` or the `from` and `to` buses, its `name`, and as `element` its label in pandapower or PSS/E.

        A limit that does not exist is infinite. The choices and the range of a fixed setting are None. So is a `cost`
        that is piecewise linear, or that the objective does not use.

        Args:
            table: "bus", "gen", "branch" or "dcline".

        Returns:
            A pandas DataFrame. Changing it does not change the network.

        Raises:
            InputError: There is no such table.
            ImportError: pandas is not installed.
        """
        if not isinstance(table, str) or table not in TABLES:
            raise InputError(f"a network has no table {table!r}; it has {', '.join(TABLES)}")
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas; install it with `pip install pandas`", name="pandas") from error
        return pandas.DataFrame(self._columns(table))

    def labels(self, table: str, kind: str = "name") -> list[str | None]:
        """What the case calls each element in service.

        Args:
            table: "bus", "gen", "branch" or "dcline".
            kind: "name", or "element" for its label in pandapower or PSS/E.

        Returns:
            A text for each element, or None where the case has none.
        """
        return source_labels(self.source, table, kind, self._source_rows(table))

    def _columns(self, table: str) -> Columns:
        if self.tabulator is None:
            raise InputError(f"{self.name}: only a network made by `load` has tables")
        return self.tabulator(self, table)

    def _source_rows(self, table: str) -> Ints:
        if table == "bus":
            return np.flatnonzero(np.isin([row[0] for row in self.source.get("bus", ())], self.buses.id))
        rows = {"gen": self.generators.row[self.units], "branch": self.branches.row, "dcline": self.dclines.row}
        return rows[table] - 1

    @cached_property
    def hash(self) -> str:
        """SHA-256 of all that defines the problem. Checkpoints store it, so its recipe must never change."""
        digest = hashlib.sha256(np.array(self.base_mva, "<f8").tobytes())
        for label, columns in self._hashed():
            digest.update(label.encode() + np.array(len(columns[0]), "<i8").tobytes())
            for column in columns:
                # Keeping 36 bits hides the last-digit differences between platforms' sin and cos.
                mantissa, exponent = np.frexp(column.astype("<c16").view("<f8"))
                rounded = np.ldexp(np.round(mantissa * 2.0**36), exponent - 36) + 0.0
                digest.update(rounded.astype("<f8").tobytes())
        return digest.hexdigest()

    def _hashed(self) -> Iterator[tuple[str, list[NDArray[Any]]]]:
        """MATPOWER's basic model, and then, under a label, each further feature that is in use.

        The columns are named here, so that a table can gain or reorder its own without changing any hash.
        """
        branches, controls = self.branches, self.controls
        rated = branches.rated.copy()
        rated[controls.element[controls.of_kind(Kind.TAP, Kind.SWITCH)]] = True
        # Where no limit or control sees it, a shunt on a branch makes the same problem as one on its bus.
        buses = replace(self.buses, shunt=self.buses.shunt + branches.shunts_by_bus(len(self.buses), ~rated))
        yield "", buses.named("id demand shunt vmin vmax reference angle")
        yield "", self.generators.named("row bus pmin pmax qmin qmax")
        yield "", branches.named("row source target impedance charging tap rating angmin angmax")
        yield "", self.polynomials.named("quadratic linear constant")
        yield "", self.segments.named("output slope intercept")
        yield "", self.couplings.named("generator p q lower upper")
        if np.isfinite(branches.current).any():
            yield "currents", [branches.current]
        if branches.shunt_from[rated].any() or branches.shunt_to[rated].any():
            yield "shunts", [branches.shunt_from[rated], branches.shunt_to[rated]]
        if len(self.dclines):
            yield "dclines", self.dclines.named("row source target loss0 loss1")
        if len(self.controls):
            yield "controls", self.controls.named("kind element given lower upper count choices")
        if self.controls.discrete.any() and self.max_changes is not None:
            yield "max_changes", [np.array([self.max_changes])]
        if self.objective != "cost":
            yield self.objective, [np.zeros(0)]

    def __repr__(self) -> str:
        return (
            f"<Network {self.name!r}: {len(self.buses)} buses, "
            f"{self.units.stop} generators, {len(self.branches)} branches>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "buses": len(self.buses),
            "generators": self.units.stop,
            "branches": len(self.branches),
            "DC lines": len(self.dclines) or None,
            "load (MW)": self.buses.demand.real.sum() * self.base_mva,
            "capacity (MW)": self.generators.pmax[self.units].sum() * self.base_mva,
            "objective": self.objective,
            "controls": len(self.controls) or None,
            "most changes": self.max_changes,
            "loads that may be cut": self.sheds.stop - self.sheds.start or None,
        }
        tables = {}
        with suppress(InputError):  # a network that was put together by hand has none
            tables = {table: self._columns(table) for table in TABLES}
        return card(self.name, facts, self.assumptions, tables)


def source_labels(source: Mapping[str, Any], table: str, kind: str, rows: Ints) -> list[str | None]:
    """Of these rows of a case's table, counted from 0."""
    given = source.get(f"{table}_{kind}")
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list) or len(given) != len(source.get(table, ())):
        return [None] * len(rows)
    return [given[row].strip() if isinstance(given[row], str) else None for row in rows]
