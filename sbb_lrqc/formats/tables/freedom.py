"""What `load` is asked to free. It is kept in a case's fields, so that it lasts through edits and written files."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.tables.case import LARGEST, Case, one_line
from sbb_lrqc.formats.tables.ranges import EDITED
from sbb_lrqc.network.controls import Kind

CONTROLS = {
    "taps": (Kind.TAP, Kind.SHIFT),
    "shunts": (Kind.SHUNT,),
    "switching": (Kind.SWITCH,),
    "commitment": (Kind.UNIT,),
}
FIELDS = ("opf_controls", "opf_max_changes", "opf_shed", EDITED)  # a case without them is plain


@dataclass(frozen=True)
class Freedom:
    """None leaves a case's own."""

    controls: tuple[str, ...] | None = None
    max_changes: int | None = None
    shed: float | None = None  # the price of a MWh

    @classmethod
    def checked(cls, controls: Any, max_changes: Any, shed: Any) -> Self:
        if max_changes is not None and not (_is_amount(max_changes) and max_changes == int(max_changes)):
            raise InputError(f"max_changes must be a whole number of 0 or more, not {one_line(repr(max_changes), 60)}")
        if shed is not None and not _is_amount(shed):
            raise InputError(f"shed must be a finite price of 0 or more, not {one_line(repr(shed), 60)}")
        return cls(
            controls=None if controls is None else _names(controls),
            max_changes=None if max_changes is None else int(max_changes),
            shed=None if shed is None else float(shed),
        )

    @classmethod
    def of(cls, case: Case) -> Self:
        try:
            return cls.checked(*map(case.fields.get, FIELDS[:3]))
        except InputError as error:
            case.fail(str(error))

    @property
    def kinds(self) -> list[Kind]:
        return [kind for name in self.controls or () for kind in CONTROLS[name]]

    def stated_in(self, case: Case) -> Case:
        if self.controls is not None:
            case = case.with_fields(opf_controls=",".join(self.controls) or None)
        if self.max_changes is not None:
            case = case.with_fields(opf_max_changes=float(self.max_changes))
        return case if self.shed is None else case.with_fields(opf_shed=self.shed)


def without_freedom(case: Case) -> Case:
    return case.with_fields(**dict.fromkeys(FIELDS))


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= value <= LARGEST  # type: ignore[operator]


def _names(controls: Any) -> tuple[str, ...]:
    parts = list(controls) if isinstance(controls, Iterable) and not isinstance(controls, str) else [controls]
    names = {name.strip() for part in parts for name in str(part).split(",")} - {""}
    if unknown := sorted(names.difference(CONTROLS)):
        raise InputError(f"unknown kind of control '{one_line(unknown[0], 60)}'; choose from {', '.join(CONTROLS)}")
    return tuple(name for name in CONTROLS if name in names)
