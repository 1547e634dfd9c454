"""What each worker receives once: the network, and the relaxations to build on it."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any, Protocol

from sbb_lrqc.network.box import Box
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.stages.stage import Stage
from sbb_lrqc.relaxations.catalogue import has_angles, search_blocks
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.region import Region, with_every_star
from sbb_lrqc.relaxations.relaxation import Relaxation

SLOW_CLIQUES = 5e6  # Σ size⁴, from which their relaxation takes several seconds
LOW_RANK_BUSES = 500  # from which a low-rank solve is about as quick as one on the cliques alone


@dataclass(frozen=True)
class Formulation:
    """What a solve has beyond the cones on pairs and the cuts."""

    cliques: bool = True  # if the options allow them
    envelopes: bool = False  # the linear ones on angles
    hulls: bool = False  # the rest of the chosen relaxation
    stars: bool = False  # a cut on the current of every bus, which on all but small networks takes a low-rank solve


@dataclass(frozen=True)
class Neighbourhood:
    centre: tuple[int, ...]
    buses: int


class Relaxations(Protocol):
    def __call__(self, box: Box, form: Formulation, near: Neighbourhood | None) -> Relaxation: ...


class Problem:
    def __init__(self, network: Network, options: RelaxationOptions, layout: Layout | None = None) -> None:
        """`layout` sets the coordinates of the box. By default it has fill-in pairs if the search starts on cliques."""
        self.options = options
        self.large = len(network.buses) >= LOW_RANK_BUSES
        # The cliques take long to find, and a search that starts with the stars seldom needs them.
        at_first = replace(options, cliques=self.has_cliques and not self.first.stars)
        self.layout = layout or Layout.of(replace(network, source={}), at_first)
        self.box = self.layout.filled_box
        self.relaxation = _relaxations(self.layout, self.has_cliques)

    @property
    def has_cliques(self) -> bool:
        return self.options.cliques or self.options.relaxation in ("sdp", "sdp-cuts")

    @property
    def has_envelopes(self) -> bool:
        return has_angles(self.options.relaxation)

    @property
    def first(self) -> Formulation:
        """Without cliques, only the hulls make the relaxation exact on a small box."""
        name = self.options.relaxation
        low_rank_pays = self.large and self.has_cliques and self.options.engine == "native"
        return Formulation(hulls=not self.has_cliques, stars=name == "sdp-cuts" or (low_rank_pays and name != "sdp"))

    @cached_property
    def slow_start(self) -> bool:
        """Whether the first relaxation takes long enough for a weaker one to be worth having before it."""
        return self.first.stars or self.layout.cliques.work > SLOW_CLIQUES

    def __reduce__(self) -> tuple[Any, ...]:
        """The layout travels with all that it has worked out, so that no worker orders the coordinates for itself."""
        return Problem, (self.layout.network, self.options, self.layout)


def _relaxations(layout: Layout, has_cliques: bool) -> Relaxations:
    """Builds relaxations, and keeps the latest. The caches do not refer to the problem, so they are freed with it."""

    with_cliques = cache(layout.with_cliques)

    @lru_cache(8)
    def whole(cliques: bool, stars: bool, stage: Stage) -> tuple[Layout, Region]:
        if stars:
            return with_every_star(layout, stage)
        if not cliques:
            return layout, Region.of_pairs(layout, stage)
        own = with_cliques() if has_cliques else layout
        return own, Region.whole(own, stage)

    @lru_cache(8)
    def around(own: Layout, near: Neighbourhood, stage: Stage) -> Region:
        return Region.around(own, near.centre, near.buses, stage)

    @lru_cache(3)  # many tasks are priced by one relaxation's duals
    def relaxation(box: Box, form: Formulation, near: Neighbourhood | None) -> Relaxation:
        own, region = whole(form.cliques, form.stars, layout.propagation.stage(box))
        blocks = search_blocks(layout.options.relaxation, hulls=form.hulls, envelopes=form.envelopes)
        return Relaxation.of(own, box, blocks, around(own, near, region.stage) if near else region)

    return relaxation
