"""From a case's ranges to the network's checked table of controls, with a record of the ranges that were assumed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.formats.limits import MAX_ELEMENTS
from sbb_lrqc.formats.tables.case import LARGEST, Case, Rows, one_line
from sbb_lrqc.formats.tables.columns import Branch, Bus, Gen
from sbb_lrqc.formats.tables.elements import angle_limits, ratios
from sbb_lrqc.formats.tables.ranges import (
    COMPLETE,
    EDITED,
    MAX_CHOICES,
    OFFERED,
    TARGETS,
    Form,
    Range,
    latest,
    range_rows,
    read_ranges,
    stacked,
)
from sbb_lrqc.network.controls import Controls, Kind
from sbb_lrqc.network.violations import NAMED, listed

DEFAULT_RATIOS, DEFAULT_POSITIONS = (0.9, 1.1), 17
# A choice this near the present setting is that setting. A file prints both to only a few digits.
SAME_TYPED, SAME_PRINTED = 1e-12, 2e-5
# How a reader's assumptions begin, if they are true only while a kind is fixed.
HELD = {
    Kind.TAP: "Taps and phase shifts under automatic control are held at their present settings",
    Kind.SHUNT: "Switched shunts are held at their present admittance, BINIT",
}
_DEFAULTS = {
    Kind.TAP: "The case gives no range for the ratio of {}, so it may go from 0.9 to 1.1 in steps of 0.0125, or stay.",
    Kind.SHIFT: "The case gives no range for the phase shift of {}, so it stays as it is.",
    Kind.SHUNT: "The case gives no steps for the shunt at {}, so its susceptance is on or off.",
}
_UNMODELLED = {
    Kind.TAP: "The ratio of {} stays as it is, since its tap changer does more than set a ratio at the from end.",
    Kind.SHIFT: "The phase shift of {} stays as it is, since its tap changer does more than set that angle.",
    Kind.SHUNT: "The shunt at {} stays as it is, since its steps are not one short list or range of susceptances.",
}
_NOUNS = {Kind.TAP: "tap", Kind.SHIFT: "shift", Kind.SHUNT: "bs", Kind.SWITCH: "status", Kind.UNIT: "status"}


class Origin(IntEnum):
    """Of a range. A later one replaces an earlier one."""

    DEFAULT, FILE, EDIT = range(3)


@dataclass(frozen=True, eq=False)
class Ranges:
    """The ranges in force for one kind, in the order of the elements and in the file's units."""

    kind: Kind
    elements: Rows
    place: Ints  # of each element in the network's table
    origin: Ints
    form: Floats
    count: Floats
    values: Floats

    def where(self, keep: Bools) -> "Ranges":
        columns: tuple[Any, ...] = self.place, self.origin, self.form, self.count, self.values
        return Ranges(self.kind, self.elements.where(keep), *(column[keep] for column in columns))

    def movable(self) -> "Ranges":
        return self.where(~np.isin(self.form, (Form.FIXED, Form.UNMODELLED)))

    def refuse(self, bad: Bools, cause: str) -> None:
        """`bad` has an entry or a row for each element."""
        if bad.any():
            first = self.elements.where(bad.nonzero()[0][:1])
            first.case.fail(f"the {_NOUNS[self.kind]} of {_names(first)} {cause}", first.name, int(first.index[0]))

    def notes(self, chosen: Bools, sentence: str) -> list[str]:
        return [sentence.format(_names(self.elements.where(chosen)))] if chosen.any() else []


def freed_by_edit(case: Case, kind: Kind, size: int) -> Bools:
    """The rows that `edit` made switchable or committable. The network has them even if they are out of service."""
    freed = np.zeros(size, bool)
    if EDITED in case.fields:
        edited = read_ranges(case, EDITED)
        edited = edited[latest(edited)]
        chosen = (edited[:, Range.KIND] == kind) & ~np.isin(edited[:, Range.FORM], (Form.FIXED, Form.UNMODELLED))
        freed[edited[chosen, Range.ROW].astype(int) - 1] = True
    return freed


def read_controls(case: Case, freed: Collection[Kind], tables: Mapping[str, Rows]) -> tuple[Controls, list[str]]:
    """The controls of the rows in `tables`, which are the network's, and what had to be assumed."""
    if not freed and EDITED not in case.fields:
        return Controls.none(), []
    offered, edited = read_ranges(case, OFFERED) if freed else stacked([]), read_ranges(case, EDITED)
    parts, notes = [], []
    for kind in Kind:
        ranges = _in_force(kind, tables[TARGETS[kind][0]], offered if kind in freed else None, edited)
        notes += ranges.notes(ranges.origin == Origin.DEFAULT, _DEFAULTS[kind]) if kind in _DEFAULTS else []
        notes += ranges.notes(ranges.form == Form.UNMODELLED, _UNMODELLED[kind]) if kind in _UNMODELLED else []
        ranges = ranges.movable()
        choices, between = _choices(ranges)
        notes += ranges.notes(between, f"The {_NOUNS[kind]} of {{}} is at none of its steps, and may also stay there.")
        parts.append(_table(ranges, choices, case.base_mva()))
    controls = _joined(case, parts)
    if freed and not len(controls):
        notes.append("The case has no control of the kinds that were asked for.")
    return controls, notes


@np.errstate(all="ignore")  # as in building the network
def allowed_values(kind: Kind, elements: Rows, freed: bool) -> tuple[dict[int, Any], dict[int, Any]]:
    """The lists of choices, and then the intervals, each by its element's place and in the file's units."""
    offered = read_ranges(elements.case, OFFERED) if freed else None
    ranges = _in_force(kind, elements, offered, read_ranges(elements.case, EDITED)).movable()
    choices, intervals = {}, {}
    for place, form, padded in zip(ranges.place.tolist(), ranges.form, _choices(ranges)[0], strict=True):
        values = padded[np.isfinite(padded)].tolist()
        if form == Form.INTERVAL:
            intervals[place] = values[0], values[-1]
        else:
            choices[place] = values
    return choices, intervals


def still_true(assumptions: list[str], freed: Collection[Kind]) -> list[str]:
    return [line for line in assumptions if not line.startswith(tuple(HELD[kind] for kind in freed if kind in HELD))]


def _in_force(kind: Kind, elements: Rows, offered: Floats | None, edited: Floats) -> Ranges:
    """`offered` is None unless the kind is freed."""
    sources = {Origin.EDIT: edited[edited[:, Range.KIND] == kind]}
    if offered is not None:
        running = elements.where(_in_service(elements))
        own = offered[(offered[:, Range.KIND] == kind) & np.isin(offered[:, Range.ROW] - 1, running.index)]
        sources = {Origin.DEFAULT: _defaults(kind, running), Origin.FILE: own} | sources
    matrix = stacked(sources.values())
    origin = np.repeat(list(sources), [len(rows) for rows in sources.values()])
    chosen = latest(matrix)
    chosen = chosen[np.isin(matrix[chosen, Range.ROW] - 1, elements.index)]
    matrix, place = matrix[chosen], np.searchsorted(elements.index, matrix[chosen, Range.ROW] - 1)
    form, count, values = matrix[:, Range.FORM], matrix[:, Range.COUNT], matrix[:, Range.VALUES :]
    return Ranges(kind, elements.where(place), place, origin[chosen], form, count, values)


def _defaults(kind: Kind, elements: Rows) -> Floats:
    if kind in (Kind.SWITCH, Kind.UNIT):
        return range_rows(kind, elements.index, Form.LIST, [0, 1])
    if COMPLETE in elements.case.fields:
        return stacked([])
    if kind == Kind.TAP:  # MATPOWER marks a line by a ratio of 0
        transformers = elements.index[elements[Branch.TAP] != 0]
        return range_rows(kind, transformers, Form.STEPS, DEFAULT_RATIOS, DEFAULT_POSITIONS)
    present = elements.index[_given(kind, elements) != 0]
    return range_rows(kind, present, Form.FIXED) if kind == Kind.SHIFT else range_rows(kind, present, Form.LIST, [0])


def _in_service(elements: Rows) -> Bools:
    if elements.name == "bus":
        return np.ones(len(elements), bool)
    return elements[Gen.GEN_STATUS if elements.name == "gen" else Branch.BR_STATUS] > 0


def _given(kind: Kind, elements: Rows) -> Floats:
    if kind == Kind.TAP:
        return ratios(elements)
    if kind in (Kind.SHIFT, Kind.SHUNT):
        return elements[Branch.SHIFT if kind == Kind.SHIFT else Bus.BS]
    return _in_service(elements).astype(float)


def _choices(ranges: Ranges) -> tuple[Floats, Bools]:
    """Each row's distinct values in rising order and then NaN, and where a file's steps miss the present setting.

    An interval has its two ends. Only `edit` can give choices that leave out the present setting.
    """
    values, given = _listed(ranges), _given(ranges.kind, ranges.elements)[:, None]
    may_stay = (ranges.origin != Origin.EDIT) & (ranges.form != Form.INTERVAL)
    distance = np.nan_to_num(abs(values - given), nan=np.inf)
    nearest = distance.min(axis=1, keepdims=True)
    tolerance = np.where(may_stay & (ranges.origin == Origin.FILE), SAME_PRINTED, SAME_TYPED)[:, None]
    same = (distance == nearest) & (distance <= tolerance * np.maximum(1, abs(given)))
    values = np.sort(np.c_[np.where(same, given, values), np.where(may_stay[:, None], given, np.nan)], axis=1)
    repeated = np.diff(values, prepend=np.nan) == 0
    between = may_stay & (ranges.origin == Origin.FILE) & ~same.any(axis=1)
    return np.sort(np.where(repeated, np.nan, values), axis=1) + 0.0, between


def _listed(ranges: Ranges) -> Floats:
    """Each row's checked values and then NaN, with steps written out."""
    form, (first, last) = ranges.form, ranges.values[:, :2].T
    count = np.where(form == Form.INTERVAL, 2, ranges.count)
    ranges.refuse(count == 0, "has no choices")
    counted = (count >= 1 + (form == Form.STEPS)) & (count <= MAX_CHOICES) & (count == np.round(count))
    ranges.refuse(~counted, f"needs a whole number of positions, from 2 to {MAX_CHOICES}")
    ranges.refuse((form != Form.LIST) & (first > last), "has a lower limit above its upper limit")

    _check_size(ranges.elements.case, len(count), int(count.max(initial=1)))
    position = np.arange(int(count.max(initial=1)))
    steps = first[:, None] + position * ((last - first) / (count - 1))[:, None]
    steps = np.round(steps, 12)  # as one would type them
    own = ranges.values[:, position.clip(max=ranges.values.shape[1] - 1)]
    values, used = np.where((form == Form.STEPS)[:, None], steps, own), position < count[:, None]
    ranges.refuse(used & ~(abs(values) <= LARGEST), "has a missing, NaN, infinite or huge limit or choice")
    values = np.where(used, values, np.nan)
    if ranges.kind == Kind.TAP:
        ranges.refuse(values < 1 / LARGEST, "must stay above 0")
    if ranges.kind == Kind.SHIFT:
        _check_shifts(ranges, values)
    if ranges.kind in (Kind.SWITCH, Kind.UNIT):
        on_or_off = (form == Form.LIST) & (count == 2) & (first == 0) & (last == 1)
        ranges.refuse(~on_or_off, "must have the choices 0 and 1")
    return values


def _check_shifts(ranges: Ranges, values: Floats) -> None:
    """Where a one-sided angle limit ends depends on the shift, and it must be the same at every setting."""
    ranges.refuse(abs(values) > 360, "must stay within ±360 degrees")
    for extreme in (np.nanmin(values, axis=1), np.nanmax(values, axis=1)):
        shifted = ranges.elements.values.copy()
        shifted[:, Branch.SHIFT] = extreme
        moved = np.not_equal(angle_limits(replace(ranges.elements, values=shifted)), angle_limits(ranges.elements))
        ranges.refuse(moved.T, "can go so far that the branch needs both angmin and angmax")


def _table(ranges: Ranges, choices: Floats, base: float) -> Controls:
    """Per unit and in radians, without the elements whose only choice is the present one."""
    given = _given(ranges.kind, ranges.elements)
    if ranges.kind == Kind.SHIFT:
        given, choices = np.radians(given), np.radians(choices)
    if ranges.kind == Kind.SHUNT:
        given, choices = given / base, choices / base
    count, lower, upper = np.isfinite(choices).sum(axis=1), choices[:, 0], np.nanmax(choices, axis=1)
    count[(ranges.form == Form.INTERVAL) & (lower < upper)] = 0
    choices = np.where(np.arange(choices.shape[1]) < count[:, None], choices, upper[:, None])
    table = Controls(np.full(len(given), int(ranges.kind)), ranges.place, given, lower, upper, count, choices)
    return table.where((lower != given) | (upper != given))


def _check_size(case: Case, controls: int, width: int) -> None:
    if controls * width > MAX_ELEMENTS:
        case.fail(f"there are too many controls for one of them to have {width} choices; give that one a range")


def _joined(case: Case, parts: list[Controls]) -> Controls:
    width = max(part.count.max(initial=1) for part in parts)
    _check_size(case, sum(map(len, parts)), width)
    table = replace(Controls.none(), choices=np.zeros((0, width)))
    for part in parts:
        padded = part.choices[:, np.arange(width).clip(max=part.choices.shape[1] - 1)]
        table = table.joined(replace(part, choices=padded))
    return table


def _names(elements: Rows) -> str:
    """In the words of the tool that the case came from, if it has its own."""
    first, own = (
        elements.where(np.arange(min(len(elements), NAMED))),
        elements.case.fields.get(f"{elements.name}_element"),
    )
    if isinstance(own, list) and len(own) == len(elements.case.fields[elements.name]):
        names = [one_line(own[row], 60) for row in first.index]
    elif elements.name == "bus":
        names = [f"bus {number:.0f}" for number in first[Bus.BUS_I]]
    else:
        names = [f"{elements.name} {row + 1}" for row in first.index]
    return listed(names + [f"{len(elements) - NAMED:,} more"] * (len(elements) > NAMED))
