"""A relaxation of the whole network on one box, and what its solution tells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.conic.cones import spans
from sbb_lrqc.conic.engine import Answer, Goal
from sbb_lrqc.conic.engines.catalogue import ENGINES, low_rank_engine
from sbb_lrqc.conic.engines.low_rank import LowRankEngine
from sbb_lrqc.conic.factored import Iterate
from sbb_lrqc.conic.program import Objective, Program
from sbb_lrqc.conic.safe import lagrangian, safe_bound
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.relaxations.catalogue import BLOCKS, Block, build
from sbb_lrqc.relaxations.constraints.costs import generation_cost
from sbb_lrqc.relaxations.constraints.meaning import Meaning
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.region import Region, with_every_star
from sbb_lrqc.relaxations.starts import cold_start

ACCURACY = 1e-6  # of a bound, relative to the cost


@dataclass(frozen=True, eq=False)
class Relaxation:
    model: Lifted
    program: Program
    objective: Objective

    @classmethod
    def of(cls, layout: Layout, box: Box, blocks: tuple[Block, ...], region: Region | None = None) -> Self:
        model = build(layout, box, region or Region.whole(layout), blocks)
        return cls(model, model.assemble(), generation_cost(model))

    @classmethod
    def chosen(cls, layout: Layout, box: Box) -> Self:
        """Exactly the relaxation that the layout's options name."""
        layout, region = _chosen_region(layout)
        return cls.of(layout, box, BLOCKS[layout.options.relaxation], region)

    @property
    def polar(self) -> bool:
        """Whether θ is a variable of its own, and not only the angle of c + js."""
        return bool(self.program.used[self.model.theta.columns].any())

    def explained(self) -> Iterator[tuple[Meaning, Rows, slice]]:
        """Each block of rows, with what it means and where it is in the program."""
        for rows, (_, span) in zip(self.model.rows, spans(self.program.cones), strict=True):
            yield rows.meaning or Meaning(), rows, span

    def solve(
        self,
        budget: Budget,
        near: float | None = None,
        accuracy: float = ACCURACY,
        enough: float = math.inf,
        start: Iterate | OperatingPoint | None = None,
        retry: bool = True,
    ) -> Answer:
        """Minimise the cost. `near` is a cost close to the answer, if one is known. Low rank needs a `start`."""
        typical = self._typical_cost()
        unit = max(abs(near), 1e-6 * typical) if near else typical
        # Clarabel can take fifty times as long on stars as the solve that stalled.
        goal = Goal(unit, accuracy * unit, enough, retry=retry, fallback=not self.model.layout.cliques.stars)
        if self.model.region.low_rank:
            assert start is not None
            start = start if isinstance(start, Iterate) else cold_start(self.model, start, unit)
            answer = self.low_rank_engine(self.program).minimise(self.objective, goal, start, budget)
        else:
            answer = ENGINES[self.model.layout.options.engine](self.program).minimise(self.objective, goal, budget)
        if not near and answer.bound < enough and 1e-6 * unit < abs(answer.estimate) < unit / 10:
            again = self.solve(budget, answer.estimate, accuracy, enough, answer.iterate, retry)
            answer = max(answer, again, key=lambda answer: answer.bound)
        # With no duals at all, each generator runs at its cheapest: weak, but exact for a cost of zero.
        cost, program = self.objective.cost, self.program
        if answer.bound < self.objective.constant + np.minimum(cost * program.lower, cost * program.upper).sum():
            zero = np.zeros(len(answer.z))
            return replace(answer, bound=safe_bound(program, self.objective, zero), z=zero)
        return answer

    def low_rank_engine(self, program: Program) -> LowRankEngine:
        return low_rank_engine(self.model.layout.options.engine, program)

    def outside_duals(self, z: Floats, region: Region) -> Floats:
        """The duals `z`, on the rows that reach outside `region` alone."""
        program, shared = self.program, self.model.shared
        free = np.ones(len(program.lower), dtype=bool)
        free[:shared] = self.model.shared_within(region)
        # A block's own variables lie outside if any of their rows does.
        outside = ~program.rows_within(free)
        free[shared:] = (outside.astype(float) @ program.sizes)[shared:] == 0
        return np.where(program.rows_within(free), 0.0, z)

    def priced(self, z: Floats, region: Region) -> Objective:
        """The cost in the shared variables of `region`, with the rest of the network priced by the duals `z`."""
        shared, free = self.model.shared, np.zeros(self.model.columns, dtype=bool)
        free[:shared] = self.model.shared_within(region)
        objective = lagrangian(self.program, self.objective, self.outside_duals(z, region), free)
        return Objective(objective.cost[:shared], objective.constant)

    def variances(self, x: Floats) -> Floats:
        """How far each pair of the box is from a true product: 1 − |c + js|² / w_i w_j, and any miss of θ, squared.

        Read the solution as a mixture of true points. This is then about the variance of V_j e^{−jθ} / V_i.
        """
        m, edges, count = self.model, self.model.layout.edges, self.model.box.pairs
        w, product = np.maximum(m.w.value(x), 1e-9), m.product[:count].value(x)
        variance = np.maximum(1 - abs(product) ** 2 / (w[edges.source] * w[edges.target])[:count], 0.0)
        if self.polar:
            own = slice(len(m.theta))
            variance[own] += np.angle(product[own] * np.exp(-1j * m.theta.value(x))) ** 2
        if len(m.setting):  # a pair that carries nothing at this stage is free to be far off
            joined = abs(edges.between(*m.region.stage.joined)) - 1
            variance[np.setdiff1d(np.arange(len(m.theta)), joined)] = 0.0
        return variance

    def _typical_cost(self) -> float:
        """The size of the cost if the generators shared the demand in proportion to their capacity."""
        network, limits = self.model.network, self.model.limits
        capacity = np.maximum(limits.upper[: len(network.generators)], 0.0)
        share = capacity * abs(network.buses.demand.real).sum() / max(capacity.sum(), 1e-9)
        x = np.zeros(self.model.columns)
        x[self.model.pg.columns[:, 0]] = share
        x[self.model.square.columns[:, 0]] = (self.model.outputs[self.model.squared].value(x) / self.model.size) ** 2
        x[self.model.piecewise.columns[:, 0]] = 0.3
        return float(abs(self.objective.cost) @ x) or float(abs(self.objective.cost).max()) or 1.0


@lru_cache(maxsize=2)
def _chosen_region(layout: Layout) -> tuple[Layout, Region]:
    return with_every_star(layout) if layout.options.relaxation == "sdp-cuts" else (layout, Region.whole(layout))
