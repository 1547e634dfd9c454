"""MATPOWER's gencost matrix as per-unit polynomials and convex segments."""

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.formats.tables.case import LARGEST, Case, Rows, widen
from sbb_lrqc.formats.tables.columns import Cost, CostModel, DCLine, Gen
from sbb_lrqc.network.model import Polynomials, Segments

# Breakpoints printed to a few digits bend a straight stretch slightly the wrong way. A curve passes if its
# greatest segment, which is the cost that MATPOWER minimises, overshoots no breakpoint by more than this
# fraction of the curve's largest cost.
CONVEXITY_TOLERANCE = 1e-6
MAX_BREAKPOINTS = 1000


def read_costs(case: Case, gen: Rows, dcline: Rows, base: float) -> tuple[Polynomials, Segments]:
    """The costs of the outputs [pg, qg] of the generators and the ends of the DC lines in service."""
    count = len(gen) + 2 * len(dcline)
    coefficients, segments = np.zeros((3, 2 * count)), [_no_segments()]
    priced = []
    if len(gen):
        outputs = np.r_[: len(gen), count : count + len(gen)]
        limits = np.r_[gen.values[:, [Gen.PMIN, Gen.PMAX]], gen.values[:, [Gen.QMIN, Gen.QMAX]]]
        priced.append((_rows_in_service(case, gen), outputs, limits, base))
    if len(dcline) and np.size(case.fields.get("dclinecost", ())):
        cost = case.rows("dclinecost", needs=Cost.COST)
        if len(cost) != len(case.fields["dcline"]):
            case.fail(f"dclinecost has {len(cost)} rows, and dcline has {len(case.fields['dcline'])}", "dclinecost")
        # The cost is on the flow, which the from end draws.
        limits = dcline.values[:, [DCLine.PMIN, DCLine.PMAX]]
        priced.append((cost.where(dcline.index), len(gen) + np.arange(len(dcline)), limits, -base))
    for cost, outputs, limits, unit in priced:
        piecewise, outputs, limits = _check(cost), outputs[: len(cost)], limits[: len(cost)]
        coefficients[:, outputs[~piecewise]] = _coefficients(cost.where(~piecewise)) * [[1], [unit], [unit**2]]
        segments.append(_segments(cost.where(piecewise), outputs[piecewise], limits[piecewise], unit))
    constant, linear, quadratic = coefficients
    columns = zip(*(part.columns for part in segments), strict=True)
    return Polynomials(quadratic, linear, constant), Segments(*map(np.concatenate, columns))


def uniform_costs(gen: Rows, dcline: Rows, slope: float, constant: float = 0.0) -> tuple[Polynomials, Segments]:
    """The objective slope · Σ pg + constant. The ends of DC lines generate nothing."""
    quadratic, linear, constants = np.zeros((3, 2 * (len(gen) + 2 * len(dcline))))
    linear[: len(gen)], constants[:1] = slope, constant
    return Polynomials(quadratic, linear, constants), _no_segments()


def _no_segments() -> Segments:
    return Segments(np.zeros(0, int), np.zeros(0), np.zeros(0))


def _check(cost: Rows) -> Bools:
    """Which rows are piecewise linear."""
    model, count = cost[Cost.MODEL], cost[Cost.NCOST]
    cost.refuse(~np.isin(model, list(CostModel)), "has a cost model other than 1 or 2", Cost.MODEL)
    cost.refuse((count < 0) | (count != np.round(count)), "has a bad number of cost terms", Cost.NCOST)
    piecewise = model == CostModel.PW_LINEAR
    terms, needed = cost.values[:, Cost.COST :], np.where(piecewise, 2 * count, count)
    cost.refuse(needed > terms.shape[1], "has fewer values than it announces", Cost.NCOST)
    used = np.arange(terms.shape[1]) < needed[:, None]
    cost.refuse(used & ~(abs(terms) <= LARGEST), "has a NaN, infinite or huge cost")
    return piecewise


def _rows_in_service(case: Case, gen: Rows) -> Rows:
    """One row for each active output, then one for each reactive output if the case prices those."""
    cost, total = case.rows("gencost", needs=Cost.COST), len(case.fields["gen"])
    if len(cost) not in (total, 2 * total):
        cause = f"gencost has {len(cost)} rows; {total} generators need {total}, or {2 * total} with Q costs"
        case.fail(cause, "gencost")
    return cost.where(gen.index if len(cost) == total else np.r_[gen.index, gen.index + total])


def _coefficients(cost: Rows) -> Floats:
    """The constant, linear and quadratic terms. A row lists its highest power first."""
    terms = cost.values[:, Cost.COST :]
    power = cost[Cost.NCOST][:, None] - 1 - np.arange(terms.shape[1])
    cubic = (power > 2) & (terms != 0)
    cost.refuse(cubic, "is a cubic or higher cost; only polynomials up to quadratic are modelled")
    coefficients = np.array([terms.sum(axis=1, where=power == degree) for degree in range(3)])
    cost.refuse(coefficients[2] < 0, "is a non-convex cost: its quadratic term is negative")
    return coefficients


def _breakpoints(cost: Rows) -> tuple[Floats, Floats]:
    """Each row's points without their repeats, and then NaN. There are at least two columns."""
    count = cost[Cost.NCOST].astype(int)
    cause = f"is a piecewise-linear cost, which needs 1 to {MAX_BREAKPOINTS} points"
    cost.refuse((count < 1) | (count > MAX_BREAKPOINTS), cause, Cost.NCOST)
    points = count.max(initial=2)
    pairs = widen(cost.values, Cost.COST + 2 * points)[:, Cost.COST : Cost.COST + 2 * points]
    x, y = pairs[:, 0::2], pairs[:, 1::2]
    repeated = (np.diff(x, prepend=np.nan) == 0) & (np.diff(y, prepend=np.nan) == 0)
    kept = (np.arange(points) < count[:, None]) & ~repeated
    kept_first = np.argsort(~kept, axis=1, kind="stable")
    x, y = (np.take_along_axis(np.where(kept, part, np.nan), kept_first, axis=1) for part in (x, y))
    return x, y


def _segments(cost: Rows, output: Ints, limits: Floats, base: float) -> Segments:
    """`limits` has the lower and upper limit of each row's output, in the file's units."""
    x, y = _breakpoints(cost)
    single = np.isnan(x[:, 1])
    cause = "is a piecewise-linear cost with only one distinct point, and its output is not fixed there"
    cost.refuse(single & (limits != x[:, :1]).any(axis=1), cause)
    # Any line through the point gives a fixed output its cost, so take the level one.
    x[single, 1], y[single, 1] = x[single, 0] + np.maximum(1, abs(x[single, 0])), y[single, 0]
    used = ~np.isnan(x)
    cost.refuse(np.diff(x) < 1 / LARGEST, "has breakpoints that do not increase")

    slope = np.diff(y) / np.diff(x / base)
    intercept = y[:, :-1] - slope * x[:, :-1] / base
    greatest = y
    for k in range(slope.shape[1]):
        greatest = np.fmax(greatest, slope[:, [k]] * x / base + intercept[:, [k]])
    slack = CONVEXITY_TOLERANCE * abs(y).max(axis=1, where=used, initial=0, keepdims=True)
    cost.refuse(greatest > y + slack, "is a non-convex cost: its slope falls at a breakpoint")
    real = used[:, 1:]
    return Segments(np.repeat(output, real.sum(axis=1)), slope[real], intercept[real])
