"""The AC problem as a nonlinear program: the nonlinear rows, and all that is linear around them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.network.box import Box, Interval
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.nlp.equations import Equations, equations_of
from sbb_lrqc.nlp.starts import pairs_and_forest
from sbb_lrqc.relaxations.limits import roomy_limits


@dataclass(frozen=True, eq=False)
class NonlinearProgram:
    """min Σ quadratic x² + linear x over x in `bounds`, with equations(x) + matrix @ x in `limits`.

    x is [va, vm, pg, qg, the couplers' flows, the cost of each output that has segments]. The rows are [P balance,
    Q balance, the couplers' laws, ratings, couplings, segments, DC lines, angle differences], and `equations`
    supplies the leading ones.
    """

    equations: Equations
    quadratic: Floats
    linear: Floats
    bounds: Interval
    matrix: sparse.coo_array
    limits: Interval
    differences: int = 0  # how many of the last rows are angle differences

    @property
    def structure(self) -> tuple[Ints, Ints]:
        """The rows and columns of the Jacobian's entries: those of `equations`, then those of `matrix`."""
        pattern = self.equations.jacobian_pattern
        return np.r_[pattern.rows, self.matrix.row], np.r_[pattern.columns, self.matrix.col]

    def objective(self, x: Floats) -> float:
        return float((self.quadratic * x + self.linear) @ x)

    def excess(self, x: Floats) -> Floats:
        """How far each row lies beyond its limits. It is negative within them."""
        values = np.atleast_1d(self.matrix @ x)
        values[: self.equations.rows] += self.equations.values(self.equations.arcs(x))
        return np.maximum(values - self.limits.upper, self.limits.lower - values)

    def holds(self, x: Floats, rows: Bools) -> bool:
        return bool((self.excess(x)[rows] <= 0).all())

    def with_rows(self, rows: sparse.sparray, limits: Interval) -> "NonlinearProgram":
        return replace(self, matrix=sparse.vstack([self.matrix, rows]), limits=joined(self.limits, limits))

    def with_differences(self, plus: Ints, minus: Ints, limits: Interval) -> "NonlinearProgram":
        """This problem and the rows x[plus] − x[minus] in `limits`."""
        row = np.arange(len(plus))
        rows = sparse_terms((len(row), len(self.linear)), (row, plus, 1.0), (row, minus, -1.0))
        return replace(self.with_rows(rows, limits), differences=len(row))

    def with_columns(
        self, columns: sparse.sparray, prices: Floats, lower: Floats | float, upper: Floats | float
    ) -> "NonlinearProgram":
        """This problem with further variables at the end of x."""
        zeros = np.zeros(len(prices))
        return replace(
            self,
            quadratic=np.r_[self.quadratic, zeros],
            linear=np.r_[self.linear, prices],
            bounds=joined(self.bounds, Interval(zeros + lower, zeros + upper)),
            matrix=sparse.hstack([self.matrix, columns], format="coo"),
        )


def ac_problem(
    network: Network, start: OperatingPoint, box: Box | None = None, *, flows: bool = True
) -> NonlinearProgram:
    """The AC problem within `box`. Where an angle holds only modulo 2π, `start` picks the winding."""
    problem, size = _without_angles(network, flows), len(network.buses)
    pairs, forest = pairs_and_forest(network)
    theta, bounded = Interval(pairs.lower, pairs.upper), pairs.limited
    if box is not None:
        lower, upper = problem.bounds.lower.copy(), problem.bounds.upper.copy()
        lower[size : 2 * size], upper[size : 2 * size] = box.vm
        problem = replace(problem, bounds=Interval(lower, upper))
        away = start.va[pairs.source] - start.va[pairs.target] - box.theta.middle
        winding = np.where(forest.linked, 0.0, 2 * np.pi * np.round(away / (2 * np.pi)))
        theta = Interval(box.theta.lower + winding, box.theta.upper + winding)
        bounded = forest.linked | (box.theta.width < 2 * np.pi)
    rows = np.flatnonzero(bounded)
    return problem.with_differences(pairs.source[rows], pairs.target[rows], theta.at(rows))


def to_vector(network: Network, point: OperatingPoint, *, flows: bool = True) -> Floats:
    through = equations_of(network, flows=flows).laws.start(point, most=abs(network.buses.demand).sum())
    costs = network.segments.heights(point.outputs) / _cost_unit(network)
    return np.concatenate([point.va, point.vm, point.outputs, through, costs])


def to_point(network: Network, x: Floats, multipliers: Floats) -> OperatingPoint:
    size, generators = len(network.buses), len(network.generators)
    va, vm, pg, qg, _ = np.split(x, np.cumsum([size, size, generators, generators]))
    pairs, forest = pairs_and_forest(network)
    # Nothing holds an unlimited pair near zero while Ipopt runs; the forest's pairs belong within ±π.
    turns = np.where(pairs.limited, 0.0, np.round((va[pairs.source] - va[pairs.target]) / (2 * np.pi)))
    prices = multipliers[:size] + 1j * multipliers[size : 2 * size]
    return OperatingPoint(vm, va - 2 * np.pi * (forest.paths @ turns), pg, qg, prices)


def joined(*intervals: Interval) -> Interval:
    lower, upper = zip(*intervals, strict=True)
    return Interval(np.concatenate(lower), np.concatenate(upper))


@lru_cache(maxsize=4)
def _without_angles(network: Network, with_flows: bool) -> NonlinearProgram:
    buses, generators, dclines = network.buses, network.generators, network.dclines
    segments, couplings = network.segments, network.couplings
    equations, unit = equations_of(network, flows=with_flows), _cost_unit(network)
    piecewise, owner = np.unique(segments.output, return_inverse=True)
    voltages, costs = np.zeros(2 * len(buses)), np.zeros(len(piecewise))
    flows = np.zeros(equations.laws.rows)
    output = len(voltages) + np.arange(2 * len(generators))
    pg, qg = np.split(output, 2)
    epigraph = len(voltages) + len(output) + len(flows) + owner
    coupling = equations.rows + np.arange(len(couplings))
    segment = equations.rows + len(couplings) + np.arange(len(segments))
    dcline = equations.rows + len(couplings) + len(segments) + np.arange(len(dclines))

    bounds = joined(
        Interval(np.where(buses.reference, buses.angle, -np.inf), np.where(buses.reference, buses.angle, np.inf)),
        Interval(buses.vmin, buses.vmax),
        roomy_limits(network),
        Interval(flows - np.inf, flows + np.inf),
        Interval(costs - np.inf, costs + np.inf),
    )
    balance = -np.r_[buses.demand.real, buses.demand.imag]
    limits = joined(
        Interval(balance, balance),
        Interval(flows, flows),
        at_most(np.zeros(len(equations.rating))),
        Interval(couplings.lower, couplings.upper),
        at_most(-segments.intercept / unit),
        Interval(-dclines.loss0, -dclines.loss0),
    )
    matrix = sparse_terms(
        (len(limits.lower), len(bounds.lower)),
        (generators.bus, pg, -1.0),
        (len(buses) + generators.bus, qg, -1.0),
        (coupling, pg[couplings.generator], couplings.p),
        (coupling, qg[couplings.generator], couplings.q),
        (segment, output[segments.output], segments.slope / unit),
        (segment, epigraph, -1.0),
        (dcline, pg[dclines.source], 1 - dclines.loss1),
        (dcline, pg[dclines.target], 1.0),
    )
    quadratic = np.r_[voltages, network.polynomials.quadratic, flows, costs]
    linear = np.r_[voltages, network.polynomials.linear, flows, costs + unit]
    return NonlinearProgram(equations, quadratic, linear, bounds, matrix, limits)


def _cost_unit(network: Network) -> float:
    """Epigraph variables count cost in units of the steepest slope, which sizes them like outputs."""
    return float(abs(network.segments.slope).max(initial=0.0)) or 1.0


def at_most(upper: Floats) -> Interval:
    return Interval(np.full(len(upper), -np.inf), upper)


def sparse_terms(shape: tuple[int, int], *terms: tuple[Ints, Ints, Floats | float]) -> sparse.coo_array:
    """Each term has rows, columns and values."""
    rows, columns, values = map(np.concatenate, zip(*(np.broadcast_arrays(*term) for term in terms), strict=True))
    kept = values != 0
    return sparse.coo_array((values[kept], (rows[kept], columns[kept])), shape=shape)
