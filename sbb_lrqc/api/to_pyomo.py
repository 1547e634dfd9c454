"""From a formulation's name and a user's limits to a Pyomo model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sbb_lrqc.api.options import ROTATION, SEGMENTS, TANGENTS
from sbb_lrqc.api.shared import CaseLike
from sbb_lrqc.budget import Budget
from sbb_lrqc.errors import InputError
from sbb_lrqc.export.ac import Model, ac_model
from sbb_lrqc.export.relaxed import relaxed_model
from sbb_lrqc.export.switches import switchable, with_lasting_limits
from sbb_lrqc.formats.load import load
from sbb_lrqc.network.box import Box
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Pairs, bus_pairs
from sbb_lrqc.relaxations.catalogue import BLOCKS
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.relaxations.sweep import swept

FORMULATIONS = ("ac", "ac-rectangular", "soc", "qc", "rqc", "lrqc", "lrqc-helix")

Limits = Mapping[int, tuple[float, float]]


def to_pyomo(
    network: CaseLike,
    formulation: str = "ac",
    *,
    vm_bounds: Limits | None = None,
    angle_bounds: Limits | None = None,
    segments: int = SEGMENTS.default,
    tangents: int = TANGENTS.default,
    rotation: float | str = ROTATION.default,
) -> Model:
    """The AC problem or a relaxation as a Pyomo ConcreteModel, per unit and in radians.

    The ends of DC line 1 are the generators "dc1_from" and "dc1_to". Only the AC problem can have controls.

    A relaxation has exactly the constraints that `bound` solves, with names such as `active_balance[bus]`, and its
    `va` is measured from the island's reference bus. The objective that another solver returns is not a safe bound.

    Args:
        network: A Network, or any case that `load` takes.
        formulation: "ac" for polar voltages, "ac-rectangular" for global solvers, or one of the relaxations "soc",
            "qc", "rqc", "lrqc" and "lrqc-helix".
        vm_bounds: For some bus numbers, a lower and an upper voltage per unit, which narrow the case's own limits.
        angle_bounds: For some branch rows, a lower and an upper angle difference in degrees, which do the same.
        segments: Segments of each "lrqc" or "lrqc-helix" envelope.
        tangents: Tangent lines on each side, in "lrqc".
        rotation: The angle in degrees by which "rqc" and "lrqc" turn their envelopes. With "volume", each bus gets the
            angle that makes its envelopes smallest. With "sweep", all get the one that gives the best bound.

    Returns:
        The model, whose objective is `cost`.

    Raises:
        InputError: The formulation is unknown or cannot have the network's controls, or a bound names no element in
            service or leaves no room.
    """
    if formulation not in FORMULATIONS:
        raise InputError(f"formulation must be one of {', '.join(FORMULATIONS)}, not {formulation!r}")
    network = load(network)
    options = RelaxationOptions(formulation if formulation in BLOCKS else "soc", segments, tangents, rotation)
    if len(network.controls):
        if formulation in BLOCKS:
            raise InputError(f"{network.name} has controls, which only the formulations ac and ac-rectangular export")
        network, lasting_bounds = _with_switched_limits(network, angle_bounds or {})
        pairs = bus_pairs(with_lasting_limits(network))
        box = _narrowed(network, pairs, Box.of(network, pairs), vm_bounds or {}, lasting_bounds)
        return ac_model(network, box, rectangular=formulation == "ac-rectangular")
    layout = Layout.of(network, swept(network, options, Budget()))
    box = _narrowed(network, layout.pairs, layout.box, vm_bounds or {}, angle_bounds or {})
    if formulation in BLOCKS:
        return relaxed_model(Relaxation.of(layout, box, BLOCKS[formulation]))
    return ac_model(network, box, rectangular=formulation == "ac-rectangular")


def _with_switched_limits(network: Network, angles: Limits) -> tuple[Network, Limits]:
    """The limits on branches that may open become their own, which opening lifts. The others are returned."""
    branches, others = network.branches, dict(angles)
    angmin, angmax = branches.angmin.copy(), branches.angmax.copy()
    for k in np.flatnonzero(switchable(network) & np.isin(branches.row, list(angles))):
        lower, upper = others.pop(branches.row[k])
        angmin[k], angmax[k] = max(angmin[k], np.radians(lower)), min(angmax[k], np.radians(upper))
        if angmin[k] > angmax[k] or not lower <= upper:
            raise InputError(f"the limits ({lower}, {upper}) leave no room at branch row {branches.row[k]}")
    return replace(network, branches=replace(branches, angmin=angmin, angmax=angmax)), others


def _narrowed(network: Network, pairs: Pairs, box: Box, vm: Limits, angles: Limits) -> Box:
    buses = {label: place for place, label in enumerate(network.buses.id.tolist())}
    branches = {label: place for place, label in enumerate(network.branches.row.tolist())}
    for kind, given, known in (("bus", vm, buses), ("branch row", angles, branches)):
        for label, (lower, upper) in given.items():
            if label not in known:
                raise InputError(f"{network.name} has no {kind} {label} in service")
            if kind == "bus":
                box = box.narrowed(box.axes.index(VM, known[label]), lower, upper)
            else:
                sign = pairs.sign[known[label]]
                angle = box.axes.index(THETA, pairs.of_branch[known[label]])
                box = box.narrowed(angle, *np.radians([lower, upper])[::sign] * sign)
            if box.empty or not lower <= upper:
                raise InputError(f"the limits ({lower}, {upper}) leave no room at {kind} {label}")
    return box
