"""Each relaxation, as a list of blocks."""

from collections.abc import Callable

from sbb_lrqc.network.box import Box
from sbb_lrqc.relaxations.constraints.balance import power_balance
from sbb_lrqc.relaxations.constraints.cones import clique_cones, gram_cone, pair_cones
from sbb_lrqc.relaxations.constraints.costs import cost_epigraphs
from sbb_lrqc.relaxations.constraints.couplers import coupler_laws, coupler_limits
from sbb_lrqc.relaxations.constraints.couplings import capability
from sbb_lrqc.relaxations.constraints.currents import current_limits, sending_currents
from sbb_lrqc.relaxations.constraints.hulls import arc_hulls, helix_hulls, rotated_hulls, trilinear_hulls
from sbb_lrqc.relaxations.constraints.injections import injection_cuts
from sbb_lrqc.relaxations.constraints.leaks import leak_limits
from sbb_lrqc.relaxations.constraints.lifted_cuts import lifted_cuts
from sbb_lrqc.relaxations.constraints.polar import angle_limits, angle_links, voltage_squares
from sbb_lrqc.relaxations.constraints.products import product_bounds
from sbb_lrqc.relaxations.constraints.ratings import thermal_limits
from sbb_lrqc.relaxations.constraints.ratio_cuts import ratio_cuts
from sbb_lrqc.relaxations.constraints.sines import sine_envelopes
from sbb_lrqc.relaxations.constraints.switches import switch_hulls
from sbb_lrqc.relaxations.constraints.ties import control_ties, max_changes
from sbb_lrqc.relaxations.constraints.wedges import angle_wedges
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.lifted import Lifted
from sbb_lrqc.relaxations.region import Region

Block = Callable[[Lifted], None]

# Each kind of cone writes nothing in a region that has another kind, and ratio cuts nothing on a case's own box.
COMMON: tuple[Block, ...] = (
    cost_epigraphs,
    capability,
    power_balance,
    coupler_laws,
    coupler_limits,
    thermal_limits,
    pair_cones,
    clique_cones,
    gram_cone,
    control_ties,
    max_changes,
    leak_limits,
)
OF_BOX: tuple[Block, ...] = (switch_hulls,)  # every relaxation has these too, but they change with the box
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


def has_angles(relaxation: str) -> bool:
    """Whether it ties c + js to the angles of the buses."""
    return angle_links in BLOCKS[relaxation] or sine_envelopes in BLOCKS[relaxation]


def search_blocks(relaxation: str, *, hulls: bool, envelopes: bool) -> tuple[Block, ...]:
    """The cones and every cut; with `hulls`, the rest of the named relaxation; with `envelopes`, those on sines."""
    blocks = [*COMMON, *CUTS, injection_cuts]
    if hulls:
        blocks += [block for block in BLOCKS[relaxation] if block is not sine_envelopes]
        if angle_links not in blocks:  # branching only closes a gap if the relaxation becomes exact on a small box
            blocks += [angle_links, angle_limits]
    if envelopes:
        blocks.append(sine_envelopes)
    return tuple(dict.fromkeys(blocks))


def build(layout: Layout, box: Box, region: Region, blocks: tuple[Block, ...]) -> Lifted:
    model = Lifted(layout, box, region)
    for block in blocks:
        if block in COMMON:
            _reuse(block, model)
        else:
            block(model)
    for block in OF_BOX:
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
