"""What each worker receives once, and the tasks that minimise the cost."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from sbb_lrqc.budget import Budget
from sbb_lrqc.conic.engine import Answer
from sbb_lrqc.network.box import Box
from sbb_lrqc.nlp.solve import Candidate, first_point
from sbb_lrqc.nlp.starts import flat_start
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.region import Region, with_every_star
from sbb_lrqc.relaxations.relaxation import Relaxation


class Relaxations:
    """The relaxations of one network. All tasks of a round have one box, so a worker builds each once a round."""

    def __init__(self, layout: Layout) -> None:
        self.layout, name = layout, layout.options.relaxation
        own, region = with_every_star(layout) if name == "sdp-cuts" else (layout, Region.whole(layout))
        self.low_rank = region.low_rank
        self.chosen_divides = not (region.low_rank or region.cliques)

        # These caches do not refer to `self`, so they are freed with it.
        @lru_cache(1)
        def chosen(box: Box) -> Relaxation:
            return Relaxation.of(own, box, BLOCKS[name], region)

        @cache
        def in_cliques() -> tuple[Layout, Region]:
            """A clique that sticks out of a neighbourhood is left out of it, so each pair needs a cone of its own."""
            cliqued = own.with_cliques() if region.low_rank else own
            pairs = zip(cliqued.pairs.source.tolist(), cliqued.pairs.target.tolist(), strict=True)
            larger = [clique for clique in cliqued.cliques.members if len(clique) > 2]
            return cliqued, replace(Region.whole(cliqued), cliques=[*pairs, *larger])

        @lru_cache(1)
        def with_pair_cones(box: Box) -> Relaxation:
            cliqued, whole = in_cliques()
            return Relaxation.of(cliqued, box, BLOCKS[name], whole)

        self.chosen = chosen
        self.divisible = chosen if self.chosen_divides else with_pair_cones  # which neighbourhoods are cut from

    def __reduce__(self) -> tuple[Any, ...]:
        return Relaxations, (self.layout,)


def first_point_of(relaxations: Relaxations, budget: Budget) -> Candidate | None:
    return first_point(relaxations.layout.network, budget)


@dataclass(frozen=True, eq=False)
class Bound:
    box: Box
    near: float | None  # a cost close to the answer
    divisible: bool = False  # over that relaxation, and not the chosen one

    def __call__(self, relaxations: Relaxations, budget: Budget) -> Answer:
        relaxation = (relaxations.divisible if self.divisible else relaxations.chosen)(self.box)
        return relaxation.solve(budget, self.near, start=flat_start(relaxations.layout.network))
