"""Results at chosen settings, without a search for them."""

from dataclasses import replace

import numpy as np

from sbb_lrqc.api.shared import case_fields
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.nlp.solve import first_point
from sbb_lrqc.results.local import LocalResult


def result_at(network, settings, **fields):
    settings = network.controls.nearest(np.array(settings, float))
    found = first_point(at_settings(network, settings), Budget(60))
    best = replace(found, point=replace(found.point, settings=settings))
    return LocalResult(**case_fields(network, best), status="feasible", seconds=0.0, **fields)


def applied(network, changes):
    edits = {}
    for change in changes:
        edits.setdefault(change["table"], {}).setdefault(change["id"], {})[change["field"]] = change["after"]
    return network.edit(**edits)
