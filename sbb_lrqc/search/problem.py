"""What each worker receives once: the network, and the relaxations to build on it."""

from dataclasses import dataclass, replace
from functools import lru_cache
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
from sbb_lrqc.relaxations.region import Region
from sbb_lrqc.relaxations.relaxation import Relaxation

SLOW_CLIQUES = 5e6  # Σ size⁴, from which their relaxation takes several seconds


@dataclass(frozen=True)
class Formulation:
    """What a solve has beyond the cones on pairs and the cuts."""

    cliques: bool = True  # if the options allow them
    envelopes: bool = False  # the linear ones on angles
    hulls: bool = False  # the rest of the chosen relaxation
    stars: tuple[int, ...] = ()  # buses that get a clique with all their neighbours


@dataclass(frozen=True)
class Neighbourhood:
    centre: tuple[int, ...]
    buses: int


class Problem:
    def __init__(self, network: Network, options: RelaxationOptions) -> None:
        self.layout = layout = Layout(replace(network, source={}), options)
        self.box = layout.filled_box
        self.has_cliques = options.cliques or options.relaxation == "sdp"
        # Without cliques, only the hulls make the relaxation exact on a small box.
        self.first = Formulation(hulls=not self.has_cliques)
        self.slow_cliques = clique_work(layout.cliques) > SLOW_CLIQUES
        chosen, light = BLOCKS[options.relaxation], (*COMMON, *CUTS, injection_cuts)
        # Branching only closes a gap if the relaxation becomes exact on a small box.
        closing = (angle_links,) if angle_links in chosen else (angle_links, angle_limits)
        full = tuple(dict.fromkeys((*chosen, *light, *closing)))
        self.has_envelopes = angle_links in chosen

        # These caches do not refer to `self`, so they are freed with it.
        @lru_cache(3)
        def starred(stars: tuple[int, ...]) -> Layout:
            return layout.with_stars(stars)

        @lru_cache(8)
        def region(stars: tuple[int, ...], near: Neighbourhood | None) -> Region:
            return Region.around(starred(stars), near.centre, near.buses) if near else Region.whole(starred(stars))

        @lru_cache(3)  # many tasks are priced by one relaxation's duals
        def relaxation(box: Box, form: Formulation, near: Neighbourhood | None) -> Relaxation:
            part = region(form.stars, near)
            if not form.cliques:
                part = replace(part, cliques=[], closed_stars=np.zeros_like(part.closed_stars))
            blocks = (*(full if form.hulls else light), *((sine_envelopes,) if form.envelopes else ()))
            return Relaxation.of(starred(form.stars), box, blocks, part)

        self.relaxation = relaxation

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.layout.network, self.layout.options)
