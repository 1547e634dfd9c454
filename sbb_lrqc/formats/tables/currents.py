"""Current limits as PowerModels writes them in a .m file: a column c_rating_a in a further table of the branches."""

from collections.abc import Mapping

import numpy as np

from sbb_lrqc.formats.tables.case import Case

_TABLE, _COLUMN = "branch_currents", "c_rating_a"


def with_named_currents(case: Case, tables: Mapping[str, list[str]]) -> Case:
    """Leaves in `branch_currents` just the column c_rating_a, from whichever table the file's comments say has it."""
    holders = [table for table, names in tables.items() if _COLUMN in names]
    if not holders:
        return case.with_fields(branch_currents=None) if _TABLE in tables else case
    if len(holders) > 1 or (_TABLE in case.fields and _TABLE not in tables):
        case.fail(f"{holders[-1]} gives current limits ({_COLUMN}), and so does another table", holders[-1])
    names, values = tables[holders[0]], case.fields[holders[0]]
    if not isinstance(values, np.ndarray) or (values.size and values.shape[1] != len(names)):
        case.fail(f"{holders[0]} must be a matrix with the {len(names)} columns that its comment names", holders[0])
    return case.with_fields(branch_currents=values[:, [names.index(_COLUMN)]] if values.size else None)


def gather_current_limits(case: Case) -> Case:
    """Bring `branch_currents` into `branch_current`. Where both limit a branch, the lower limit holds."""
    if not np.size(case.fields.get(_TABLE, ())) or not isinstance(case.fields.get("branch"), np.ndarray):
        return case
    own, more = case.beside("branch", "branch_current"), case.beside("branch", _TABLE)
    lower = np.where((own == 0) | (more == 0), own + more, np.minimum(own, more))  # 0 is no limit
    return case.with_fields(branch_current=lower, branch_currents=None)
