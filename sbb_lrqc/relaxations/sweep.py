"""The one rotation angle that gives the best bound."""

from dataclasses import replace

from sbb_lrqc.budget import Budget
from sbb_lrqc.network.model import Network
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation

ROTATED = ("rqc", "lrqc")
COARSE = range(85, -1, -5)  # a quarter turn only swaps cos and sin, so these cover −90° to 90°
REFINEMENTS = (2.0, 1.0, 0.5)


def swept(network: Network, options: RelaxationOptions, budget: Budget) -> RelaxationOptions:
    """`options`, with a rotation of "sweep" replaced by the best angle found, to half a degree."""
    if options.rotation != "sweep":
        return options
    bounds: dict[float, float] = {}

    def best_of(*angles: float) -> float:
        for angle in angles:
            if options.relaxation in ROTATED and not budget.expired:
                layout = Layout.of(network, replace(options, rotation=angle))
                bounds[angle] = Relaxation.of(layout, layout.box, BLOCKS[options.relaxation]).solve(budget).bound
        return max(bounds, key=bounds.__getitem__, default=COARSE[0])

    best = best_of(*COARSE)
    for step in REFINEMENTS:
        best = best_of((best - step) % 90, (best + step) % 90)
    return replace(options, rotation=float(best))
