"""What a certificate proves about the optimum, from below and from above. Neither bound is moved to meet the other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import EPS, Ball
from sbb_lrqc.checker.equations import Equations
from sbb_lrqc.checker.existence import enclose
from sbb_lrqc.checker.polish import guesses
from sbb_lrqc.checker.proof import Rejection, lower_bound
from sbb_lrqc.checker.records import Record, field, reals
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import FEASIBILITY_TOLERANCE, OperatingPoint
from sbb_lrqc.network.settings import allowed, at_settings


@dataclass(frozen=True, eq=False)
class Verdict:
    lower_bound: float  # inf if no point is feasible
    upper_bound: float | None = None
    point: OperatingPoint | None = None  # it costs at most the upper bound, and is feasible to the tolerance
    exact: bool = False  # whether a point next to it is proven to be feasible exactly, and to cost at most that too
    objection: str | None = None  # why the certificate's own point gives no upper bound


@np.errstate(all="ignore")
def check(network: Network, records: Iterator[Record], *, exact: bool = True) -> Verdict:
    """Without `exact`, no exactly feasible point is sought."""
    header = next(records, {})
    if field(header, "network", str) != network.hash:
        raise InputError(
            f"it is the certificate of another problem; check that solve was given {network.name}, "
            "with the same --objective, --flow-limit, --ignore and controls"
        )
    if header.get("point") is None:
        return Verdict(lower_bound(network, header, records))

    point = _point(network, field(header, "point", dict))
    if point.settings is not None and not allowed(network, point.settings):
        raise Rejection("The header's point has settings that are not allowed.")
    equations = Equations(at_settings(network, point.settings))
    x = equations.vector(point)

    def point_at(x: Floats) -> OperatingPoint:
        return replace(equations.point(x), settings=point.settings)

    violation = equations.violation(x)
    cost = equations.cost(Ball.of(x))
    if not violation <= FEASIBILITY_TOLERANCE + _resolution(network):
        raise Rejection(f"The header's point breaks a constraint by up to {violation:.3g}.")
    lower = lower_bound(network, header, records)
    objection = _objection(violation, cost, lower)

    box = exact_point(equations, x) if exact and lower < math.inf else None
    if box is None:
        return Verdict(lower, objection=objection) if objection else Verdict(lower, cost, point_at(x))
    upper = equations.cost(box)
    if upper < lower:
        raise AssertionError(f"the checker has proven an upper bound of {upper!r} and a lower bound of {lower!r}")
    return Verdict(lower, upper, point_at(box.mid), exact=True, objection=objection)


@np.errstate(all="ignore")
def exact_point(equations: Equations, x: Floats) -> Ball | None:
    """A box near x that is proven to hold an exactly feasible point, if one is found."""
    for guess in guesses(equations, x):
        box = enclose(equations, guess)
        if box is not None and equations.cost(box) < math.inf:
            return box
    return None


def _objection(violation: float, cost: float, lower: float) -> str | None:
    if lower == math.inf:
        return (
            "The certificate contradicts itself: it holds a point, but proves that none is feasible. "
            f"That point breaks a constraint by up to {violation:.3g}, so it does not count."
        )
    if cost < lower:
        return (
            f"The certificate contradicts itself: its point costs {cost:.12g}, below its proven bound of {lower:.12g}. "
            f"That point breaks a constraint by up to {violation:.3g}, so its cost is no upper bound."
        )
    if violation > FEASIBILITY_TOLERANCE:
        return f"The certificate's point breaks a constraint by up to {violation:.3g}, so its cost is no upper bound."
    return None


def _resolution(network: Network) -> float:
    """The error in a residual that a solver's floats can hide, which matters beside very short lines.

    A point that is off by so little is not the certificate's fault, and does not spoil its lower bound.
    """
    branches = network.branches
    admittance = np.tile(1 / abs(branches.impedance), 2)
    stiffness = np.bincount(np.r_[branches.source, branches.target], admittance)  # Σ 1 / |z| at each bus
    return 4 * EPS * float(stiffness.max(initial=0.0))


def _point(network: Network, record: Record) -> OperatingPoint:
    vm, va = (reals(record, name, len(network.buses)) for name in ("vm", "va"))
    pg, qg = (reals(record, name, len(network.generators)) for name in ("pg", "qg"))
    settings = reals(record, "settings", len(network.controls)) if len(network.controls) else None
    return OperatingPoint(vm, va, pg, qg, settings=settings)
