"""What each worker receives once: the network, and the relaxations to build on it."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from sbb_lrqc.network.box import Box
from sbb_lrqc.network.cliques import clique_work
from sbb_lrqc.network.model import Network
from sbb_lrqc.relaxations.angles import sine_envelopes
from sbb_lrqc.relaxations.catalogue import BLOCKS, COMMON, CUTS
from sbb_lrqc.relaxations.injections import injection_cuts
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.polar import angle_limits, angle_links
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


class Problem:
    def __init__(self, network: Network, options: RelaxationOptions, layout: Layout | None = None) -> None:
        """`layout` sets the coordinates of the box. By default it has fill-in pairs if the search starts on cliques."""
        self.options = options
        self.has_cliques = options.cliques or options.relaxation in ("sdp", "sdp-cuts")
        self.large = len(network.buses) >= LOW_RANK_BUSES
        low_rank_pays = self.large and self.has_cliques and options.engine == "native"
        starred = options.relaxation == "sdp-cuts" or (low_rank_pays and options.relaxation != "sdp")
        with_cliques = replace(options, cliques=self.has_cliques)
        at_first = replace(options, cliques=False) if starred else with_cliques
        layout = layout or Layout(replace(network, source={}), at_first)
        self.layout, self.box = layout, layout.filled_box
        # Without cliques, only the hulls make the relaxation exact on a small box.
        self.first = Formulation(hulls=not self.has_cliques, stars=starred)
        self.slow_start = starred or clique_work(layout.cliques) > SLOW_CLIQUES
        chosen = tuple(block for block in BLOCKS[options.relaxation] if block is not sine_envelopes)
        light = (*COMMON, *CUTS, injection_cuts)
        # Branching only closes a gap if the relaxation becomes exact on a small box.
        closing = (angle_links,) if angle_links in chosen else (angle_links, angle_limits)
        full = tuple(dict.fromkeys((*light, *chosen, *closing)))
        self.has_envelopes = angle_links in chosen or options.relaxation == "sdp-cuts"

        # These caches do not refer to `self`, so they are freed with it.
        @cache
        def whole(cliques: bool, stars: bool) -> tuple[Layout, Region]:
            if stars:
                return with_every_star(layout)
            if not cliques:
                region = Region.whole(layout)
                return layout, replace(region, cliques=[], closed_stars=np.zeros_like(region.closed_stars))
            # The cliques take long to find, and a search that starts without them seldom needs them.
            lacks_them = layout.options.cliques != with_cliques.cliques
            own = Layout(layout.network, with_cliques, limits_fill=False) if lacks_them else layout
            return own, Region.whole(own)

        @lru_cache(8)
        def around(whole: Layout, near: Neighbourhood) -> Region:
            return Region.around(whole, near.centre, near.buses)

        @lru_cache(3)  # many tasks are priced by one relaxation's duals
        def relaxation(box: Box, form: Formulation, near: Neighbourhood | None) -> Relaxation:
            own, region = whole(form.cliques, form.stars)
            blocks = (*(full if form.hulls else light), *((sine_envelopes,) if form.envelopes else ()))
            return Relaxation.of(own, box, blocks, around(own, near) if near else region)

        self.relaxation = relaxation

    def __reduce__(self) -> tuple[Any, ...]:
        """The layout travels with all that it has worked out, so that no worker orders the coordinates for itself."""
        return Problem, (self.layout.network, self.options, self.layout)
