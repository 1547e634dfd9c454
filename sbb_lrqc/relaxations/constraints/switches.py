"""The convex hull of a branch that is open or closed.

With the setting z, the branch has its own copies of w_i, w_j and c + js, each times z. They meet the rows of a closed
branch with every constant scaled by z, and the rest of each w lies within (1 − z) times its limits.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.builder import Rows
from sbb_lrqc.network.coordinates import Element
from sbb_lrqc.network.stages.stage import most_flows
from sbb_lrqc.relaxations.constraints.meaning import Meaning, Share, slopes
from sbb_lrqc.relaxations.lifted import IMPLIED, Lifted
from sbb_lrqc.relaxations.limits import SLACK, STIFFEST


def switch_hulls(m: Lifted) -> None:
    if not len(m.setting) or not len(m.region.stage.switches.control):
        return
    wi, wj, product = _copies(m)
    _within_angle_limits(m, wi, wj, product)
    _flows(m, Affine.join([wi, wj]), Affine.join([product, product.conj()]))


def _copies(m: Lifted) -> tuple[Affine, Affine, Affine]:
    """z w_i, z w_j and z (c + js). As on an edge, the variables measure the magnified drop."""
    control, branches, _ = m.region.stage.switches
    z, meaning, copies = m.setting[control], Switch(np.arange(len(control))), []

    def variable(name: str, lower: Floats, upper: Floats) -> Affine:
        return m.add_variables(name, control, SLACK * lower, SLACK * upper, IMPLIED, Element.CONTROL)

    for end, bus in (("from", branches.source), ("to", branches.target)):
        low, high = np.array(m.box.vm.at(bus)) ** 2
        copy = variable(f"switch_w_{end}", 0 * high, high)
        for state, part, share in (("closed", copy, z), ("open", m.w[bus] - copy, 1 - z)):
            m.nonnegative(f"switch_{state}_{end}_lower", control, part - low * share, meaning=meaning)
            m.nonnegative(f"switch_{state}_{end}_upper", control, high * share - part, meaning=meaning)
        copies.append(copy)

    (wi, wj), tap, gain = copies, branches.tap, np.maximum(abs(branches.impedance) ** -0.5, 1.0)
    vi, vj = m.box.vm.upper[branches.source], m.box.vm.upper[branches.target] * abs(tap)
    drop = variable("switch_drop", 0 * vi, (gain * (vi + vj)) ** 2)
    cross = variable("switch_cross", -gain * vi * vj, gain * vi * vj)
    inner = (wi + abs(tap) ** 2 * wj - drop / gain**2) / 2  # Re(conj(tap) (c + js))
    m.squares_at_most("switch_cone", control, wi, drop, gain * (wi - inner), cross, meaning=Inner())
    return wi, wj, (inner + 1j * cross / gain) / tap.conj()


def _within_angle_limits(m: Lifted, wi: Affine, wj: Affine, product: Affine) -> None:
    """The wedges and the lifted cuts."""
    control, branches, _ = m.region.stage.switches
    at = np.flatnonzero(branches.angmax - branches.angmin <= np.pi)
    control, branches, wi, wj, product = control[at], branches.where(at), wi[at], wj[at], product[at]
    lower, upper, z = branches.angmin, branches.angmax, m.setting[control]
    m.nonnegative("switch_wedge_lower", control, (product * np.exp(-1j * lower)).imag, meaning=Inner())
    m.nonnegative("switch_wedge_upper", control, -(product * np.exp(-1j * upper)).imag, meaning=Inner())

    vi, vj = m.box.vm.at(branches.source), m.box.vm.at(branches.target)
    least_vi, least_vj = (
        (w + v.lower * v.upper * z) / np.maximum(v.lower + v.upper, 1e-9) for w, v in ((wi, vi), (wj, vj))
    )
    reach = (product * np.exp(-0.5j * (lower + upper))).real
    for name, a, b in zip(("switch_cut_lower", "switch_cut_upper"), vi, vj, strict=True):
        plane = b * least_vi + a * least_vj - a * b * z
        m.nonnegative(name, control, reach - np.cos((upper - lower) / 2) * plane, meaning=Switch(at))


def _flows(m: Lifted, w: Affine, product: Affine) -> None:
    """At all from ends, and then all to ends: what the generators there give, and the limits on flows."""
    control, branches, generators = m.region.stage.switches
    count, buses = len(control), m.network.buses
    yff, yft, ytf, ytt = branches.admittances
    own, mutual = np.r_[yff, ytt], np.r_[yft, ytf]
    ends, tags, bus = np.arange(2 * count), np.tile(control, 2), np.r_[branches.source, branches.target]
    z, far = m.setting[tags], w[np.roll(ends, count)]
    power = own.conj() * w + mutual.conj() * product
    m.zero("switch_active", tags, m.pg[generators] + power.real, meaning=Supply("P"))
    m.zero("switch_reactive", tags, m.qg[generators] + power.imag, meaning=Supply("Q"))

    most = np.tile(most_flows(branches, buses.vmax), 2)
    m.norm_at_most("switch_rating", tags, z, power.real / most, power.imag / most, meaning=Rating(most))

    current = abs(own) ** 2 * w + abs(mutual) ** 2 * far + 2 * (own * mutual.conj() * product).real  # |I|²
    resolved = np.tile(abs(branches.impedance) > 1 / STIFFEST, 2)
    limit = np.tile(branches.current, 2)
    at = np.flatnonzero(resolved & np.isfinite(limit))
    meaning = Current(at % count, "switch_ampacity", at, limit[at] ** 2)
    m.nonnegative("switch_ampacity", tags[at], z[at] - current[at] / limit[at] ** 2, meaning=meaning)

    at = np.flatnonzero(resolved & np.isfinite(np.tile(branches.rating, 2)) & (buses.vmin[bus] > 0))
    low, high = buses.vmin[bus[at]] ** 2, buses.vmax[bus[at]] ** 2
    inverse = ((low + high) * z[at] - w[at]) / (low * high)  # at least z / w
    meaning = Current(at % count, "switch_current", at, most[at] ** 2)
    m.nonnegative("switch_current", tags[at], inverse - current[at] / most[at] ** 2, meaning=meaning)


class Inner(Meaning):
    """Rows in a switch's own variables alone, which the checker's term has no need of."""

    over = Element.CONTROL


@dataclass(frozen=True, eq=False)
class Switch(Inner):
    """The checker's term has copies of w_i, w_j and z. It takes of each what these rows have."""

    switches: Ints  # of each row

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        control, branches, _ = m.region.stage.switches
        at = self.switches
        yield Share("switch_wi", at, z * slopes(rows, m.w.columns[branches.source[at]]))
        yield Share("switch_wj", at, z * slopes(rows, m.w.columns[branches.target[at]]))
        yield Share("switch_on", at, z * slopes(rows, m.setting.columns[control[at]]))


@dataclass(frozen=True, eq=False)
class Current(Switch):
    constraint: str
    ends: Ints
    unit: Floats

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        yield from super().shares(m, rows, z)
        yield Share(self.constraint, self.ends, z / self.unit[:, None])


@dataclass(frozen=True)
class Supply(Inner):
    part: str  # P or Q

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        """To the checker, this is two equations: output + flow = 0, and flow − its formula = 0."""
        ends = np.arange(len(z))
        return Share(f"switch_supply_{self.part}", ends, z), Share(f"switch_flow_{self.part}", ends, -z)


@dataclass(frozen=True, eq=False)
class Rating(Inner):
    most: Floats

    def shares(self, m: Lifted, rows: Rows, z: Floats) -> Iterable[Share]:
        """Each cone's rows are z, P / S̄ and Q / S̄."""
        ends = np.arange(len(self.most))
        yield Share("switch_on", ends % (len(ends) // 2), z[0::3])
        yield Share("switch_flow_P", ends, -z[1::3] / self.most[:, None])
        yield Share("switch_flow_Q", ends, -z[2::3] / self.most[:, None])
