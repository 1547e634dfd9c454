"""The constraints that a point breaks, in the case's own words and units."""

from typing import NamedTuple

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint, residuals
from sbb_lrqc.network.settings import allowed, at_settings

NAMED = 6  # elements named in one list; the rest are counted
BUS, GENERATOR = ("bus", "buses"), ("gen row", "gen rows")
BRANCH, DCLINE = ("branch row", "branch rows"), ("dcline row", "dcline rows")


class Violation(NamedTuple):
    """One kind of constraint, and the elements that break it, the worst first."""

    limit: str
    verb: str  # how the limit would have to give way; empty for a balance, which cannot
    noun: tuple[str, str]
    labels: Ints
    excess: float  # the worst, per unit
    amounts: Floats  # each element's, in `unit`
    unit: str  # the file's

    @property
    def amount(self) -> str:
        return f"{rounded(self.amounts[0])} {self.unit}"


def violations(network: Network, point: OperatingPoint) -> list[Violation]:
    network = at_settings(network, point.settings)
    beyond, base, lines = residuals(network, point), network.base_mva, network.dclines
    rows = network.generators.row
    bus, branch = (BUS, network.buses.id, slice(None)), (BRANCH, network.branches.row, slice(None))
    coupled, terminals = network.couplings.generator, network.buses.id[network.generators.bus]
    gen, curve = _among(GENERATOR, rows, network.units), _among(GENERATOR, rows[coupled], rows[coupled] > 0)
    shed, factor = _among(BUS, terminals, network.sheds), _among(BUS, terminals[coupled], rows[coupled] == 0)
    dcline, dc_from, dc_to = ((DCLINE, lines.row, at) for at in (slice(None), lines.source, lines.target))
    scales = {"p.u.": 1.0, "degrees": 180 / np.pi}
    kinds = (
        ("p_balance", bus, "the balance of P", "", "MW"),
        ("q_balance", bus, "the balance of Q", "", "MVAr"),
        ("reference", bus, "the reference angle", "", "degrees"),
        ("vmin", bus, "VMIN", "falls", "p.u."),
        ("vmax", bus, "VMAX", "rises", "p.u."),
        ("pmin", gen, "PMIN", "falls", "MW"),
        ("pmax", gen, "PMAX", "rises", "MW"),
        ("qmin", gen, "QMIN", "falls", "MVAr"),
        ("qmax", gen, "QMAX", "rises", "MVAr"),
        ("coupling", curve, "the P-Q curve", "moves", "MVA"),
        ("pmin", shed, "the least cut of load", "falls", "MW"),
        ("pmax", shed, "the greatest cut of load", "rises", "MW"),
        ("qmin", shed, "the least cut of load", "falls", "MVAr"),
        ("qmax", shed, "the greatest cut of load", "rises", "MVAr"),
        ("coupling", factor, "the power factor of the cut load", "moves", "MVA"),
        ("rating", branch, "RATE_A", "rises", "MVA"),
        ("current", branch, "the current limit", "rises", "MVA at 1 p.u."),
        ("angmin", branch, "ANGMIN", "falls", "degrees"),
        ("angmax", branch, "ANGMAX", "rises", "degrees"),
        ("dc_balance", dcline, "the loss", "changes", "MW"),
        ("pmax", dc_from, "PMIN", "falls", "MW"),  # the from end's output is minus the flow
        ("pmin", dc_from, "PMAX", "rises", "MW"),
        ("qmin", dc_from, "QMINF", "falls", "MVAr"),
        ("qmax", dc_from, "QMAXF", "rises", "MVAr"),
        ("qmin", dc_to, "QMINT", "falls", "MVAr"),
        ("qmax", dc_to, "QMAXT", "rises", "MVAr"),
    )
    found = []
    for name, (noun, labels, at), limit, verb, unit in kinds:
        excess = beyond[name][at]
        if len(worst := largest_first(excess)):
            worst = worst[np.sort(np.unique(labels[worst], return_index=True)[1])]  # each element once
            amounts = excess[worst] * scales.get(unit, base)
            found.append(Violation(limit, verb, noun, labels[worst], float(excess[worst[0]]), amounts, unit))
    return found


def _among(noun: tuple[str, str], labels: Ints, at: slice | Bools) -> tuple[tuple[str, str], Ints, slice | Bools]:
    return noun, labels[at], at


def worst_violation(network: Network, point: OperatingPoint) -> str | None:
    """Such as "VMAX at bus 3, by 0.02 p.u."; None if the point is feasible."""
    if not np.isfinite(np.concatenate([point.vm, point.va, point.outputs])).all():
        return "the need for finite values"
    controls = network.controls
    settings = controls.given if point.settings is None else point.settings
    if not allowed(network, settings):
        too_many = (controls.nearest(settings) == settings).all()
        return f"the limit on changes, with {controls.changes(settings)}" if too_many else "the range of a control"
    worst = max(violations(network, point), key=lambda broken: broken.excess, default=None)
    return f"{worst.limit} at {named(worst.noun, worst.labels[:1])}, by {worst.amount}" if worst else None


def largest_first(excess: Floats) -> Ints:
    return np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > FEASIBILITY_TOLERANCE)]


def named(noun: tuple[str, str], labels: Ints | Floats, most: int = NAMED) -> str:
    rest = [f"{len(labels) - most} more"] if len(labels) > most else []
    return f"{noun[len(labels) > 1]} {listed([*(f'{label:.0f}' for label in labels[:most]), *rest])}"


def listed(items: list[str]) -> str:
    """Items that hold lists of their own are set apart by semicolons."""
    *others, last = items
    comma, final = ("; ", "; and ") if any(" and " in item for item in items) else (", ", " and ")
    return comma.join(others) + final + last if others else last


def rounded(value: float) -> str:
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")
