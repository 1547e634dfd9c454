"""Transformers as π branches, by pandapower's T model, with their taps where the tables put them."""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.formats.readers.converting import star
from sbb_lrqc.formats.readers.pandapower.nodes import Nodes
from sbb_lrqc.formats.readers.pandapower.tables import Net, Table

SIDES = "hv", "mv", "lv"


def two_windings(net: Net, t: Table, nodes: Nodes) -> dict[str, Any]:
    """The columns of a branch from the high-voltage bus to the low-voltage bus."""
    t, parallel, rated = _at_tap(net, t), t.positive("parallel", 1), t.positive("sn_mva")
    high, low = (t.positive(f"vn_{side}_kv") / nodes.bus_kv(t, f"{side}_bus") for side in ("hv", "lv"))
    rating = _rating(t, rated * t.positive("df", 1) * parallel, high, low)
    for changer in ("tap", "tap2"):
        factor, side = _tap(t, changer), t.text(f"{changer}_side")
        high, low = high * np.where(side == "hv", factor, 1), low * np.where(side == "lv", factor, 1)
    z = _short_circuit(t, "") / rated / parallel
    share = [t.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")]
    z_high = z.real * share[0] + 1j * z.imag * share[1]
    y = _no_load(t, rated) * parallel
    return _pi(net, z_high, z - z_high, y, high, low, t.number("shift_degree", 0)) | {"rating": rating}


def three_windings(net: Net, t: Table, nodes: Nodes) -> list[dict[str, Any]]:
    """Branches from hv to the star point, and from there to mv and lv. The star point has the base voltage of hv."""
    t, rated = _at_tap(net, t), [t.positive(f"sn_{side}_mva") for side in SIDES]
    ratios = [t.positive(f"vn_{side}_kv") / nodes.bus_kv(t, f"{side}_bus") for side in SIDES]
    # vk_hv is measured between hv and mv, vk_mv between mv and lv, and vk_lv between lv and hv.
    pairs = [_short_circuit(t, f"_{side}") / np.minimum(rated[k], rated[k - 2]) for k, side in enumerate(SIDES)]
    factor, at_star, losses = _tap(t, "tap"), t.flag("tap_at_star_point", False), t.text("loss_side")
    t.refuse(~np.isin(losses, ("", "star", *SIDES)), "needs hv, mv, lv or star for loss_side")
    branches = []
    for side, z, power, ratio in zip(SIDES, star(*pairs), rated, ratios, strict=True):
        tapped = t.text("tap_side") == side
        outer, inner = ratio * np.where(tapped & ~at_star, factor, 1), ratios[0] / np.where(tapped & at_star, factor, 1)
        y = _no_load(t, power) * np.isin(losses, ("", "star", side) if side == "hv" else side)
        z_from = np.where(losses == "star", z, z / 2)
        ends = (outer, inner) if side == "hv" else (inner, outer)
        columns = _pi(net, z_from, z - z_from, y, *ends, t.number(f"shift_{side}_degree", 0))
        branches.append(columns | {"rating": _rating(t.suffixed(f" {side}"), power, ratio)})
    return branches


def _pi(
    net: Net, z_from: Complexes, z_to: Complexes, y: Complexes, source: Any, target: Any, shift: Floats
) -> dict[str, Any]:
    """The T of z_from, y and z_to, each for 1 MVA, between windings at `source` and `target` times their buses' kV."""
    scale = net.base * abs(target) ** 2
    z = z_from + z_to + z_from * z_to * y
    return {
        "impedance": z * scale,
        "shunt_from": y * z_to / z / scale,
        "shunt_to": y * z_from / z / scale,
        "ratio": abs(source / target),
        "shift": shift + np.angle(source / target, deg=True),
    }


def _short_circuit(t: Table, pair: str) -> Complexes:
    whole, real = t.number(f"vk{pair}_percent") / 100, t.number(f"vkr{pair}_percent") / 100
    t.refuse(abs(real) > abs(whole), f"has vkr{pair}_percent above vk{pair}_percent")
    return real + 1j * np.sign(whole) * np.sqrt(whole**2 - real**2)


def _no_load(t: Table, rated: Floats) -> Complexes:
    """The magnetising admittance, in MVA at the rated voltage."""
    iron, whole = t.number("pfe_kw", 0) / 1000, t.number("i0_percent", 0) / 100 * rated
    return iron - 1j * np.sqrt(np.maximum(whole**2 - iron**2, 0))


def _rating(t: Table, rated: Floats, *ratios: Floats) -> Floats:
    rating = t.number("max_loading_percent", np.inf) / 100 * rated
    t.assume(
        np.isfinite(rating) & (rating != 0) & (abs(np.array(ratios) - 1) > 1e-6).any(axis=0),
        "As in runopp, the rated current is taken at the voltage vn_kv of the bus, not at that of the winding",
    )
    return rating


def _at_tap(net: Net, t: Table) -> Table:
    """With the columns that a characteristic table gives for the present tap in place of the transformer's own."""
    tabled = t.flag("tap_dependency_table", False)
    steps = net.every("trafo_characteristic_table").lookup(t.where(tabled), "tap_pos")
    columns = {}
    for name in ("voltage_ratio", "angle_deg", *(name for name in t.columns if name.startswith("vk"))):
        if name in steps.columns:
            columns[name] = t.number(name, np.nan)
            columns[name][tabled] = steps.number(name, np.nan)
    return t.having(columns)


def changer_type(t: Table, changer: str) -> np.ndarray:
    if f"{changer}_changer_type" in t.columns:
        return t.text(f"{changer}_changer_type")
    return np.where(t.flag(f"{changer}_phase_shifter", False), "Ideal", "Ratio")  # before version 3


def _tap(t: Table, changer: str) -> Complexes:
    """The factor by which a tap changer turns and stretches the voltage of its winding."""
    steps = np.nan_to_num(t.number(f"{changer}_pos", np.nan) - t.number(f"{changer}_neutral", np.nan))
    stretch, turn = t.number(f"{changer}_step_percent", 0) / 100, np.radians(t.number(f"{changer}_step_degree", 0))
    kind = changer_type(t, changer)
    tabled, ideal = t.flag("tap_dependency_table", False) & (changer == "tap"), kind == "Ideal"
    t.refuse(ideal & ~tabled & (stretch != 0) & (turn != 0), "is an ideal phase shifter with two kinds of step")
    factor = np.ones(len(t), complex)
    factor = np.where(np.isin(kind, ("Ratio", "Symmetrical")), 1 + steps * stretch * np.exp(1j * turn), factor)
    factor = np.where(ideal, np.exp(1j * (steps * turn + 2 * np.arcsin(steps * stretch / 2))), factor)
    listed = t.where(tabled)
    factor[tabled] = listed.positive("voltage_ratio") * np.exp(1j * np.radians(listed.number("angle_deg", 0)))
    t.refuse(~(abs(factor) > 0), f"has a {changer}_pos that its steps do not allow")
    idle = (steps != 0) & ((factor == 1) | ~np.isin(t.text(f"{changer}_side"), SIDES)) & ~tabled
    t.assume(idle, f"As in pandapower, {changer}_pos has no effect without a changer's type, side and step")
    return factor
