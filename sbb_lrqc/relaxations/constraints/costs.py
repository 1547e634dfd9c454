"""The cost, and the epigraphs that make it linear."""

import numpy as np

from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.program import ROUNDING, Objective
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.relaxations.constraints.meaning import About, Original
from sbb_lrqc.relaxations.lifted import Lifted


def generation_cost(m: Lifted) -> Objective:
    costs, savings = m.network.polynomials, m.region.stage.savings
    cost = np.zeros(m.columns)
    cost[m.outputs.columns[:, 0]] = costs.linear
    cost[m.square.columns[:, 0]] = costs.quadratic[m.squared] * m.size**2 * (1 - ROUNDING)
    cost[m.piecewise.columns[:, 0]] = m.height
    cost[m.setting.columns[:, 0]] = savings
    constants = np.r_[costs.constant, -savings]
    return Objective(cost, float(constants.sum() - ROUNDING * abs(constants).sum()))


def cost_epigraphs(m: Lifted) -> None:
    inside = np.tile(m.region.generators, 2)
    at = np.flatnonzero(inside[m.squared])
    one, scaled = Affine.fixed(np.ones(len(at))), m.outputs[m.squared[at]] / m.size[at]
    m.squares_at_most("quadratic_cost", m.squared[at], m.square[at], one, scaled, meaning=About(Element.OUTPUT))

    segments, height = m.network.segments, m.height[m.piece_of]
    line = (segments.slope * m.outputs[segments.output] + segments.intercept) / height
    at = np.flatnonzero(inside[segments.output])
    meaning = Original("segment", Element.OUTPUT, unit=height[at], members=at)
    m.nonnegative("piecewise_cost", segments.output[at], (m.piecewise[m.piece_of] - line)[at], meaning=meaning)
