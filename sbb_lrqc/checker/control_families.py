"""The constraints that undecided controls add. `network.stages` says why each holds.

A switch has the setting z, and at each end a generator that gives minus the power P + jQ into the branch.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sbb_lrqc.arrays import Bools, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.currents import Currents, end_currents
from sbb_lrqc.checker.forms import less_square
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.parts import Family, Part, each
from sbb_lrqc.network.stages.leaks import leaks_of
from sbb_lrqc.network.stages.ties import Variable


def control_families(grid: Grid) -> Iterator[Family]:
    """In the order of their numbers."""
    equal = grid.stage.ties.equal
    yield Family("tie_equation", int(equal.sum()), "= 0", _tie_parts(grid, equal))
    yield Family("tie", int((~equal).sum()), "≥ 0", _tie_parts(grid, ~equal))
    yield from _switch_identities(grid)
    ends = _SwitchEnds(grid)
    for power in ("P", "Q"):
        yield ends.supply(power)
        yield ends.flow(power)
    yield ends.ampacity()
    yield ends.rated_current()
    if grid.stage.spare_changes:
        yield _max_changes(*grid.stage.spare_changes)
    yield _leak(grid)


def _leak(grid: Grid) -> Family:
    """of_w · w + Σ of_current · |I_inner|² − |J|² ≥ 0 at the buses that links start from."""
    leaks = leaks_of(grid.stage)
    own, inner = grid.injected.at(leaks.bus), grid.injected.at(leaks.inner)
    leak = Currents(
        home=leaks.bus,
        owner=np.r_[own.owner, np.arange(len(leaks)), leaks.owner[inner.owner]],
        bus=np.r_[own.bus, leaks.bus, inner.bus],
        y=Ball.join([own.y, leaks.admittance, inner.y * leaks.ratio[inner.owner]]),
    )
    through_links = [
        part._replace(rows=leaks.owner[part.rows], coefficient=part.coefficient * -leaks.of_current[part.rows])
        for part in less_square(grid, inner)
    ]
    parts = [each("bus", "w", leaks.bus, leaks.of_w), *through_links, *less_square(grid, leak)]
    return Family("leak", len(leaks), "≥ 0", parts)


def _max_changes(spare: int, controls: Ints, slopes: Ints) -> Family:
    """spare + Σ slope · z ≥ 0."""
    settings = Part(np.zeros_like(controls), "setting", "n", controls, slopes.astype(float))
    return Family("max_changes", 1, "≥ 0", [settings, each("constant", "1", np.zeros(1, dtype=int), float(spare))])


def _tie_parts(grid: Grid, chosen: Bools) -> list[Part]:
    ties = grid.stage.ties.where(chosen)
    monomials = {
        Variable.PG: ("output", "x", 0),
        Variable.QG: ("output", "x", len(grid.network.generators)),
        Variable.W: ("bus", "w", 0),
        Variable.SETTING: ("setting", "n", 0),
    }
    parts = []
    for variable, (kind, monomial, first) in monomials.items():
        rows, terms = np.nonzero((ties.variable == variable) & (ties.coefficient != 0))
        parts.append(Part(rows, kind, monomial, first + ties.member[rows, terms], ties.coefficient[rows, terms]))
    return parts


def _switch_identities(grid: Grid) -> Iterator[Family]:
    """original − copy = 0, for a switch's copies of its buses' w and of its setting."""
    control, branches, _ = grid.stage.switches
    switches = np.arange(len(control))
    originals = {
        "wi": each("bus", "w", branches.source),
        "wj": each("bus", "w", branches.target),
        "on": each("setting", "n", control),
    }
    for monomial, original in originals.items():
        yield Family(f"switch_{monomial}", len(control), "= 0", [original, each("switch", monomial, switches, -1.0)])


class _SwitchEnds:
    """All from ends, and then all to ends. A closed branch takes the current own · v_near + mutual · v_far."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._switches = grid, grid.stage.switches
        self._count = len(self._switches.control)
        currents = end_currents(self._switches.branches)
        self._bus = currents.home
        self._own, self._mutual = currents.y[: 2 * self._count], currents.y[2 * self._count :]

    def supply(self, power: str) -> Family:
        """pg + P = 0, or the same for Q."""
        outputs = self._switches.generators + (0 if power == "P" else len(self._grid.network.generators))
        return self._family(f"supply_{power}", "= 0", [each("output", "x", outputs), *self._power(power)])

    def flow(self, power: str) -> Family:
        """P − z Re(conj(own) w_near + conj(mutual) v_near conj(v_far)) = 0, or for Q, the same with −j inside."""
        turn = -1 if power == "P" else 1j
        less_flow = [*self._near((self._own.conj() * turn).real), *self._product(self._mutual.conj() * turn)]
        return self._family(f"flow_{power}", "= 0", [*self._power(power), *less_flow])

    def ampacity(self) -> Family:
        """z · (limit² − |I|²) ≥ 0."""
        limit = Ball.of(np.tile(self._switches.branches.current, 2))
        return self._family("ampacity", "≥ 0", [*self._both("on", "on", limit.square()), *self._less_square()])

    def rated_current(self) -> Family:
        """z · (most² · (w̲ + w̄ − w) / (w̲ w̄) − |I|²) ≥ 0, since V |I| ≤ most and 1 / w lies below that secant."""
        buses = self._grid.network.buses
        low, high = Ball.of(buses.vmin[self._bus]).square(), Ball.of(buses.vmax[self._bus]).square()
        slope = Ball.of(np.tile(self._grid.switch_flows, 2)).square() * (low * high).inverse()
        secant = [*self._both("on", "on", slope * (low + high)), *self._near(-slope)]
        return self._family("current", "≥ 0", [*secant, *self._less_square()])

    def _family(self, name: str, relation: Any, parts: list[Part]) -> Family:
        return Family(f"switch_{name}", 2 * self._count, relation, parts)

    def _less_square(self) -> list[Part]:
        """−z |I|² = −z (|own|² w_near + |mutual|² w_far + 2 Re(own conj(mutual) v_near conj(v_far)))."""
        far = self._both("zwj", "zwi", -self._mutual.square())
        return [*self._near(-self._own.square()), *far, *self._product(self._own * self._mutual.conj() * -2.0)]

    def _power(self, power: str) -> list[Part]:
        return self._both(f"{power}_from", f"{power}_to", Ball.of(np.ones(2 * self._count)))

    def _near(self, coefficient: Ball) -> list[Part]:
        return self._both("zwi", "zwj", coefficient)

    def _product(self, factor: Ball) -> list[Part]:
        """z Re(factor · v_near conj(v_far)), where that product is c + js at the from end, and c − js at the to end."""
        sign = np.repeat([-1.0, 1.0], self._count)
        return [*self._both("zc", "zc", factor.real), *self._both("zs", "zs", factor.imag * sign)]

    def _both(self, at_from: str, at_to: str, coefficient: Ball) -> list[Part]:
        """One monomial in the rows of the from ends, and one in those of the to ends."""
        switches: Ints = np.arange(self._count)
        from_ends, to_ends = switches, self._count + switches
        return [
            Part(from_ends, "switch", at_from, switches, coefficient[from_ends]),
            Part(to_ends, "switch", at_to, switches, coefficient[to_ends]),
        ]
