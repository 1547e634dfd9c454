"""Each relaxation, as a list of blocks."""

from collections.abc import Callable

from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.angles import sine_envelopes
from sbb_lrqc.relaxations.cones import clique_cones, gram_cone, pair_cones
from sbb_lrqc.relaxations.cuts import angle_wedges, lifted_cuts, product_bounds, ratio_cuts
from sbb_lrqc.relaxations.injections import injection_cuts
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.physics import capability, cost_epigraphs, power_balance
from sbb_lrqc.relaxations.polar import (
    angle_limits,
    angle_links,
    arc_hulls,
    helix_hulls,
    rotated_hulls,
    trilinear_hulls,
    voltage_squares,
)
from sbb_lrqc.relaxations.ratings import current_limits, sending_currents, thermal_limits
from sbb_lrqc.relaxations.region import Region

Block = Callable[[Lifted], None]

# Each kind of cone writes nothing in a region that has another kind, and ratio cuts nothing on a case's own box.
COMMON: tuple[Block, ...] = (
    cost_epigraphs,
    capability,
    power_balance,
    thermal_limits,
    pair_cones,
    clique_cones,
    gram_cone,
)
POLAR: tuple[Block, ...] = (voltage_squares, angle_links)
CUTS: tuple[Block, ...] = (angle_wedges, lifted_cuts, current_limits, ratio_cuts)

BLOCKS: dict[str, tuple[Block, ...]] = {
    "soc": (*COMMON, angle_wedges, product_bounds, lifted_cuts),
    "sdp": (*COMMON, angle_wedges),
    "sdp-cuts": (*COMMON, *CUTS, injection_cuts, sine_envelopes),
    "qc": (*COMMON, *POLAR, angle_limits, trilinear_hulls, angle_wedges, lifted_cuts, sending_currents),
    "rqc": (*COMMON, *POLAR, angle_limits, rotated_hulls, angle_wedges, lifted_cuts, sending_currents),
    "lrqc": (*COMMON, *POLAR, angle_limits, arc_hulls, *CUTS),
    "lrqc-helix": (*COMMON, *POLAR, helix_hulls, *CUTS),
}


def build(layout: Layout, box: Box, region: Region, blocks: tuple[Block, ...]) -> Lifted:
    model = Lifted(layout, box, region)
    for block in blocks:
        if block in COMMON:
            _reuse(block, model)
        else:
            block(model)
    return model


def _reuse(block: Block, model: Lifted) -> None:
    """A common block is the same on every box, and comes first, so it is written once for each region."""
    if (kept := model.region.kept.get(block.__name__)) is None:
        variables, rows = len(model.variables), len(model.rows)
        block(model)
        model.region.kept[block.__name__] = model.variables[variables:], model.rows[rows:]
    else:
        model.extend(*kept)
