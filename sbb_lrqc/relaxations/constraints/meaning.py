"""What a block of rows says of itself. Certificates, tightening and export ask it, and know no family by name."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import Element, Family
from sbb_lrqc.relaxations.lifted import Lifted

LOWER, UPPER = 0, 1


class Share(NamedTuple):
    """Multipliers on some members of one family of the checker's constraints, with a column for each solve."""

    constraint: str
    members: Ints
    values: Floats


class Limit(NamedTuple):
    """One of the box's, for each row."""

    side: int
    family: Family
    members: Ints


class Product(NamedTuple):
    """A part of each row's slack at a true point: the factor times the point's distances from two limits."""

    factor: Floats | float
    first: Limit
    second: Limit


class Meaning:
    """The default suits a row about one pair's c, s and θ, whose dual the certificate finds by itself."""

    over: Element = Element.PAIR  # what the rows' tags count
    is_cone = False  # whether they say that W is semidefinite
    ties_angles = False  # whether they hold a pair's θ as the difference of its buses' angles
    is_envelope = False  # whether the search may leave them out where little is at stake in them

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        """What the duals `z` become in a certificate. A mistake here gives a weak proof, never a wrong one."""
        return ()

    def slack(self, m: Lifted, at: Ints, x: Floats) -> Iterable[Product]:
        """Roughly, for voltages near 1. It guides tightening towards the limits that these rows rest on."""
        return ()

    def narrowed(self, m: Lifted, at: Ints, z: Floats, room: float) -> Box | None:
        """The box without points at which a dual times its row's slack exceeds `room`. This must be exact."""
        return None


@dataclass(frozen=True, eq=False)
class About(Meaning):
    """Rows about other elements than pairs, which need no multipliers of their own."""

    over: Element


@dataclass(frozen=True, eq=False)
class Original(Meaning):
    """Each row is one of the checker's constraints, or follows from it and the box, divided by `unit`."""

    constraint: str
    over: Element
    unit: Floats | None = None
    members: Ints | None = None  # of that constraint, if the rows' tags are not

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        members = rows.tags if self.members is None else self.members
        yield Share(self.constraint, members, z if self.unit is None else z / self.unit[:, None])


def secant(factor: Floats | float, family: Family, members: Ints) -> Product:
    """factor · (x − lower)(upper − x)."""
    return Product(factor, Limit(LOWER, family, members), Limit(UPPER, family, members))


def slopes(rows: Rows, columns: Ints) -> Floats:
    """Each row's coefficient of its own entry of `columns`, as a column."""
    return (rows.entries.coefs * (rows.entries.columns == columns)).sum(axis=1, keepdims=True)
