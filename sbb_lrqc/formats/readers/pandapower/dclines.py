"""DC lines, each turned to run the way that its power flows."""

import numpy as np

from sbb_lrqc.formats.readers.pandapower.nodes import ABSENT, Nodes
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table


def read_dclines(net: Net, nodes: Nodes) -> Table:
    """Adds the columns of MATPOWER's model, in which received = sent − loss0 − loss1 · sent."""
    dc = net["dcline"]
    dc = dc.where((nodes.at(dc, "from_bus") != ABSENT) & (nodes.at(dc, "to_bus") != ABSENT))
    backward, share, fixed = dc.number("p_mw", 0) < 0, dc.number("loss_percent", 0) / 100, dc.number("loss_mw", 0)
    most = dc.number("max_p_mw", np.inf)
    dc.refuse((share < 0) | (fixed < 0), "has a negative loss")
    dc.refuse(most < fixed, "has a max_p_mw below its loss_mw")
    dc.assume(~backward, "A DC line carries power only from from_bus to to_bus, since its p_mw is not negative")
    dc.assume(backward, "A DC line carries power only from to_bus to from_bus, since its p_mw is negative")
    dc.assume(share != 0, "As in runopp, loss_percent is a share of the power received; runpp takes that sent")
    ends = np.array([[nodes.at(dc, f"{end}_bus"), *dc.limits(f"q_{end}_mvar")] for end in ("from", "to")])
    (source, qminf, qmaxf), (target, qmint, qmaxt) = np.where(backward, ends[::-1], ends)
    place = {"backward": backward, "source": source.astype(int), "target": target.astype(int)}
    active = {"pmin": fixed, "pmax": most, "loss0": fixed / (1 + share), "loss1": share / (1 + share)}
    return dc.having(place | active | {"qminf": qminf, "qmaxf": qmaxf, "qmint": qmint, "qmaxt": qmaxt})
