"""A case's tables by the fields of `edit`, with values that an edit takes back unchanged.

They come from the case's own matrices, which have every element, and numbers as they were typed.
"""

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.formats.tables.case import Case, Rows
from sbb_lrqc.formats.tables.columns import BUS_NUMBERS, Branch, Bus, BusType
from sbb_lrqc.formats.tables.controls import allowed_values
from sbb_lrqc.formats.tables.edit import CONTROL_FIELDS, FIELDS, WIDTHS, polynomial_of
from sbb_lrqc.formats.tables.elements import flow_limits, open_sides, ratios
from sbb_lrqc.formats.tables.freedom import Freedom
from sbb_lrqc.network.card import Columns
from sbb_lrqc.network.model import Network, source_labels

_BUS_COLUMNS = {"bus": ["id"], "gen": ["bus"], "branch": ["from", "to"], "dcline": ["from", "to"]}


def tabulated(case: Case, network: Network, table: str) -> Columns:
    """`case` is the source of `network`."""
    if table not in case.fields or table in network.source.get("ignored", ()):
        case = case.with_fields(**{table: np.zeros((0, 0))})
    rows = case.rows(table, needs=1, pads=WIDTHS[table])

    values = {field: rows[column] for field, column in FIELDS[table].items() if column is not None}
    values |= _branch_values(rows, network) if table == "branch" else {}
    columns = {field: column.tolist() for field, column in values.items()}
    columns["in_service"] = (
        rows[Bus.BUS_TYPE] != BusType.NONE if table == "bus" else values["in_service"] > 0
    ).tolist()
    if "cost" in FIELDS[table]:
        columns["cost"] = [polynomial_of(case, network, table, row) for row in rows.index]
    return _identities(rows) | {field: columns[field] for field in FIELDS[table]} | _controls(rows)


def _identities(rows: Rows) -> Columns:
    table = rows.name
    numbers = {} if table == "bus" else {"row": rows.index + 1}
    numbers |= {name: rows[at].astype(int) for name, at in zip(_BUS_COLUMNS[table], BUS_NUMBERS[table], strict=True)}
    labels = {kind: source_labels(rows.case.fields, table, kind, rows.index) for kind in ("name", "element")}
    return {name: column.tolist() for name, column in numbers.items()} | labels


def _branch_values(branch: Rows, network: Network) -> dict[str, Floats]:
    """The fields in which MATPOWER's numbers do not speak for themselves, such as a rating of 0."""
    ignored = "currents" in network.source.get("ignored", ())
    current = np.zeros(len(branch)) if ignored else branch.case.beside("branch", "branch_current")[:, 0]
    below, above = open_sides(branch)
    return {
        "rating": flow_limits(branch[Branch.RATE_A]),
        "current": flow_limits(current),
        "tap": ratios(branch),
        "angmin": np.where(below, -np.inf, branch[Branch.ANGMIN]),
        "angmax": np.where(above, np.inf, branch[Branch.ANGMAX]),
    }


def _controls(rows: Rows) -> Columns:
    freed, columns = Freedom.of(rows.case).kinds, {}
    for field, kind in CONTROL_FIELDS[rows.name].items():
        choices, intervals = allowed_values(kind, rows, kind in freed)
        found = list(map((intervals if field.endswith("_range") else choices).get, range(len(rows))))
        columns[field] = found if field.endswith(("_range", "_choices")) else [each is not None for each in found]
    return columns
