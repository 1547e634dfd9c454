"""Linear objectives whose safe bounds narrow the limits of a box. docs/mathematics.md derives them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbb_lrqc.arrays import Floats, Ints
from sbb_lrqc.conic.affine import Affine
from sbb_lrqc.conic.program import Objective
from sbb_lrqc.network.box import BACKOFF, Box, Interval
from sbb_lrqc.network.coordinates import RATIO, THETA, VM, Family
from sbb_lrqc.relaxations.lifted import Lifted

_OFF_BY = 1e-13  # covers the rounding in an objective's own coefficients


@dataclass(frozen=True, eq=False)
class Targets:
    """Limits to tighten."""

    coordinate: Ints
    side: Ints  # +1 for a lower limit, and −1 for an upper one
    aim: Floats  # a guess at the new limit, where the objective is sharpest
    accuracy: Floats  # that the new limit should have

    def __len__(self) -> int:
        return len(self.coordinate)

    @property
    def places(self) -> tuple[Ints, Ints]:
        """In an array with a row for the lower limits and one for the upper."""
        return (self.side < 0).astype(int), self.coordinate

    def limits(self, box: Box) -> Floats:
        return np.where(self.side > 0, box.lower[self.coordinate], box.upper[self.coordinate])


@dataclass(frozen=True, eq=False)
class LimitObjectives:
    """An objective for each target, in w, c and s alone. If `polar`, an angle's objective is the model's own θ."""

    m: Lifted
    targets: Targets
    polar: bool = False

    @property
    def columns(self) -> Ints:
        """Those that the objectives have."""
        return np.concatenate([reading.objective().columns.ravel() for _, reading in self._readings])

    def objectives(self, columns: Ints) -> list[Objective]:
        """Over these columns of the model."""
        costs = np.zeros((len(self.targets), len(columns)))
        for which, reading in self._readings:
            terms = reading.objective()
            np.add.at(costs, (which[:, None], np.searchsorted(columns, terms.columns)), terms.coefs)
        return [Objective(cost, -_OFF_BY) for cost in costs]

    def value_at(self, position: Floats) -> Floats:
        """Roughly each objective's value, where its coordinate is at `position`."""
        values = np.empty(len(position))
        for which, reading in self._readings:
            values[which] = reading.value_at(position[which])
        return values

    def narrow(self, box: Box, bounds: Floats) -> Box:
        """`box` without the points at which an objective is below its bound."""
        if (bounds == np.inf).any():
            return box.emptied()
        for which, reading in self._readings:  # voltages come first, and their new limits sharpen the rest
            kept = reading.kept(box, bounds[which])
            box = box.narrowed(self.targets.coordinate[which], kept.lower - BACKOFF, kept.upper + BACKOFF)
        return box

    @cached_property
    def _readings(self) -> list[tuple[Ints, "_Variables"]]:
        """For each family of coordinates, which of the targets are its own, and how their limits are read."""
        kinds: dict[Family, type[_Variables]] = {
            VM: _Voltages,
            THETA: _Variables if self.polar else _Angles,
            RATIO: _Ratios,
        }
        targets, axes, readings = self.targets, self.m.box.axes, []
        for family in axes.families:
            which, members = axes.members(family, targets.coordinate)
            kind = kinds.get(family, _Variables)
            if len(which):
                readings.append((which, kind(self.m, family, members, targets.side[which], targets.aim[which])))
        return readings


@dataclass(frozen=True, eq=False)
class _Variables:
    """Targets in one family. If that is a variable of the model, the objective is ± that variable."""

    m: Lifted
    family: Family
    members: Ints
    side: Ints
    aim: Floats

    def objective(self) -> Affine:
        return self.side * self.m.named[self.family.name][self.members]

    def value_at(self, position: Floats) -> Floats:
        return self.side * position

    def kept(self, box: Box, bounds: Floats) -> Interval:
        """The range of each coordinate over the points of `box` at which its objective reaches its bound."""
        return self._beyond(self.side * bounds)

    def _beyond(self, limit: Floats) -> Interval:
        is_lower = self.side > 0
        return Interval(np.where(is_lower, limit, -np.inf), np.where(is_lower, np.inf, limit))

    def _voltages(self, box: Box) -> tuple[Interval, Interval]:
        """At the two ends of each pair."""
        edges = self.m.layout.edges
        return box.vm.at(edges.source[self.members]), box.vm.at(edges.target[self.members])


class _Voltages(_Variables):
    """±w, which is ±V²."""

    def objective(self) -> Affine:
        return self.side * self.m.w[self.members]

    def value_at(self, position: Floats) -> Floats:
        return self.side * position**2

    def kept(self, box: Box, bounds: Floats) -> Interval:
        return self._beyond(np.sqrt(np.maximum(self.side * bounds, 0.0)))


class _Angles(_Variables):
    """Re(e^{−jφ} (c + js)), which is V_i V_j cos(θ − φ)."""

    def objective(self) -> Affine:
        return (self.m.product[self.members] * np.exp(-1j * self._centre())).real

    def value_at(self, position: Floats) -> Floats:
        vi, vj = self._voltages(self.m.box)
        return vi.middle * vj.middle * np.cos(position - self._centre())

    def kept(self, box: Box, bounds: Floats) -> Interval:
        """The span of the arcs about φ + 2πk that meet the box."""
        vi, vj = self._voltages(box)
        least_cos = _least_quotient(bounds, np.array(vi) * np.array(vj))
        half = np.arccos(np.clip(least_cos, -1.0, 1.0))
        centre, theta = self._centre(), box.theta.at(self.members)
        first = np.ceil((theta.lower - BACKOFF - half - centre) / (2 * np.pi))
        last = np.floor((theta.upper + BACKOFF + half - centre) / (2 * np.pi))
        return Interval(centre + 2 * np.pi * first - half, centre + 2 * np.pi * last + half)

    def _centre(self) -> Floats:
        """φ lies a quarter turn inside the aim, where the cosine is steepest. An angle without sides keeps its aim."""
        has_sides = self.m.box.theta.width[self.members] <= np.pi
        return self.aim + self.side * np.pi / 2 * has_sides


class _Ratios(_Variables):
    """±(cos²φ · w_j − sin²φ · w_i), which is ±(w_i + w_j)(sin²σ − sin²φ) for the ratio tan σ and the aim φ."""

    def objective(self) -> Affine:
        edges, w = self.m.layout.edges, self.m.w
        wi, wj = w[edges.source[self.members]], w[edges.target[self.members]]
        return self.side * (np.cos(self.aim) ** 2 * wj - np.sin(self.aim) ** 2 * wi)

    def value_at(self, position: Floats) -> Floats:
        vi, vj = self._voltages(self.m.box)
        return self.side * (vi.middle**2 + vj.middle**2) * (np.sin(position) ** 2 - np.sin(self.aim) ** 2)

    def kept(self, box: Box, bounds: Floats) -> Interval:
        vi, vj = self._voltages(box)
        beyond_aim = _least_quotient(bounds, np.array(vi) ** 2 + np.array(vj) ** 2)
        sine_squared = np.sin(self.aim) ** 2 + self.side * beyond_aim
        return self._beyond(np.arcsin(np.sqrt(np.clip(sine_squared, 0.0, 1.0))))


def _least_quotient(bound: Floats, divisors: Floats) -> Floats:
    """The least a / b, for a ≥ bound and b between the two non-negative divisors."""
    divisor = np.where(bound >= 0, divisors[1], divisors[0])
    return np.divide(bound, divisor, out=np.full(len(bound), -np.inf), where=divisor > 0)
