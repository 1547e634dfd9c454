"""Duality-based reduction trusts no dual that the safe bound did not use."""

from dataclasses import replace

import numpy as np
import pytest

import sbb_lrqc
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.cones import spans
from sbb_lrqc.conic.safe import safe_bound
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.tightening.duals import reduced_box


@pytest.mark.parametrize("garbage", [np.inf, 1e200, np.nan])
def test_a_dual_that_is_garbage_narrows_nothing(garbage):
    layout = Layout.of(sbb_lrqc.load("case5_pjm"), RelaxationOptions("soc"))
    relaxation = Relaxation.of(layout, layout.box, BLOCKS["soc"])
    answer = relaxation.solve(Budget())
    z = answer.z.copy()
    z[next(rows for run, rows in spans(relaxation.program.cones) if run.name == "wedge_lower")] = garbage
    answer = replace(answer, z=z, bound=safe_bound(relaxation.program, relaxation.objective, z))
    assert (reduced_box(relaxation, answer, 17552.0).theta.width == layout.box.theta.width).all()
