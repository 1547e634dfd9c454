"""Krawczyk's test, which proves that a point near a given one meets every constraint exactly.

Some rows g are held: each must equal a slack variable s, which has the row's limits as its bounds. With z = [x, s],
that is F(z) = g(x) − s = 0. There are more variables than equations, so a zero is sought among the points

    z = centre + step + R y,    |y| ≤ ρ,

where R is any matrix with a column for each equation. These points lie in a box Z. Let J be the Jacobian at the centre.
By the mean value theorem, F(z) = F(centre) + J̃ (step + R y) for some J̃ among the Jacobians over Z, and so

    y − F(z) = −(F(centre) + J̃ step) + (I − J R) y − (J̃ − J) R y.
                     the residual       the defect     the bend

If that is at most ρ in size for all such y, then y ↦ y − F(z) has a fixed point, by Brouwer's theorem, and there F = 0.
The point is feasible if Z is within the bounds, and the other rows are within their limits all over Z.

A right inverse of J would leave no defect, but it is dense. It is enough that J R is nearly triangular, with ones on
its diagonal: a column may disturb the equations of later columns, whose ρ is then chosen large enough to absorb that.
So most columns need only move the variables near their own equation, and R is sparse.

Nothing in a `Guess` is trusted: a bad one can only fail.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.checker.balls import EPS, TINY, Ball
from sbb_lrqc.checker.equations import Equations
from sbb_lrqc.checker.fine import Fine
from sbb_lrqc.checker.matrices import Entries, Matrix

INFLATIONS = 4  # tries at ρ
HOPELESS = 1e-4  # a ρ that is not worth another try


@dataclass(frozen=True, eq=False)
class Block:
    """Some columns of R."""

    equations: Bools  # whose columns these are
    variables: Bools  # the entries of z that they move
    values: Floats  # a row for each of those variables, and a column for each of those equations


@dataclass(frozen=True, eq=False)
class Guess:
    held: Bools  # for each row
    centre: Floats  # x, and then a slack for each held row
    step: Floats
    blocks: Callable[[], Iterable[Block]]  # R, a few columns at a time, so that it is never stored


@dataclass(frozen=True, eq=False)
class _Sweep:
    """What one pass over R shows."""

    radius: Floats  # ρ
    spread: Floats  # at least |R| ρ
    defect: Floats  # at least |I − J R| ρ, for the product J R as it is computed


def enclose(equations: Equations, guess: Guess) -> Ball | None:
    """A box of x that is proven to hold a feasible point, or None."""
    count, held = equations.variable_count, guess.held
    x, slack = guess.centre[:count], guess.centre[count:]
    values = equations.fine_values(x)
    at_centre = (values[held] - Fine.of(slack)).ball.real  # F(centre)

    def jacobian(z: Ball) -> Matrix:
        return _with_slacks(equations.jacobian(z[:count]), held)

    reach = _reach(at_centre, jacobian, guess)
    if reach is None:
        return None

    # The zero of F must be within the bounds of x, and its slacks within the limits of the held rows.
    bounds = np.hstack([equations.bounds, equations.limits[:, held]])
    if not _is_within(Ball(guess.centre, reach), bounds):
        return None

    # By the mean value theorem, g(x + d) = g(x) + J̃ d.
    box = Ball(x, reach[:count])
    rows = values.ball.real + equations.jacobian(box).times(Ball.about_zero(box.rad))
    return box if _is_within(rows[~held], equations.limits[:, ~held]) else None


def _reach(at_centre: Ball, jacobian: Callable[[Ball], Matrix], guess: Guess) -> Floats | None:
    """How far from the centre F is proven to have a zero, given F(centre) and the Jacobians over any box."""
    step = Ball.of(guess.step)
    central = jacobian(Ball.of(guess.centre))  # its midpoint is J
    as_multiplied = _with_rounding(central)

    image = (at_centre + central.times(step)).magnitude  # a first estimate of |y − F(z)|
    for _ in range(INFLATIONS):
        mean = image.sum() / max(len(image), 1)
        sweep = _sweep(central.mid.tocsc(), guess.blocks(), 2 * image + mean)
        if sweep is None:
            return None
        moved = Ball.about_zero(sweep.spread)  # R y
        reach = (moved + step).magnitude  # Z is within this of the centre
        slopes = jacobian(Ball(guess.centre, reach))  # J̃

        residual = at_centre + slopes.times(step)
        defect = Ball.about_zero(sweep.defect)
        bend = replace(slopes, entries=slopes.entries - as_multiplied).times(moved)
        image = (residual + defect + bend).magnitude
        if not (image < HOPELESS).all():
            return None
        if (image <= sweep.radius).all():
            return reach
    return None


def _sweep(jacobian: sparse.csc_array, blocks: Iterable[Block], least_radius: Floats) -> _Sweep | None:
    """Choose ρ block by block, and add up each block's share of the two bounds. None if the blocks are no matrix."""
    equations, variables = jacobian.shape
    radius, spread, defect = least_radius.copy(), np.zeros(variables), np.zeros(equations)
    columns = np.zeros(equations, dtype=int)  # how many each equation has been given
    for block in blocks:
        own = block.equations
        columns[own] += 1
        radius[own] += 2 * defect[own]  # room for what the earlier blocks do to these equations
        spread[block.variables] += abs(block.values) @ radius[own] + TINY
        defect += _defect(jacobian, block, radius[own]) + TINY
    if (columns != 1).any():
        return None
    # Each sum has at most one term for each equation and one for each block, and no term is negative.
    grow = 1 + (equations + 2) * EPS
    return _Sweep(radius, spread * grow, defect * grow)


def _defect(jacobian: sparse.csc_array, block: Block, radius: Floats) -> Floats:
    """|I − J R| ρ, for one block's columns. Only the rows that can be other than 0 are formed."""
    slopes = jacobian[:, block.variables].tocsr()
    touched = block.equations | (np.diff(slopes.indptr) > 0)
    difference = slopes[touched] @ block.values
    difference[np.flatnonzero(block.equations[touched]), np.arange(len(radius))] -= 1.0
    defect = np.zeros(len(touched))
    defect[touched] = abs(difference) @ radius
    return defect


def _with_rounding(jacobian: Matrix) -> Ball:
    """The entries of J, each as far off as the rounding of J R can make it seem.

    If a row has k entries, its part of J R takes at most k additions and a product for each. So that part is exact for
    entries that are off by less than (k + 2) EPS of themselves. The bend is taken from these balls, and so covers it.
    """
    terms = np.bincount(jacobian.rows)[jacobian.rows]
    mid = jacobian.entries.mid
    return Ball(mid, (terms + 2) * EPS * abs(mid))


def _with_slacks(jacobian: Matrix, held: Bools) -> Matrix:
    """The Jacobian of F = g[held] − s, from that of g."""
    count = jacobian.shape[1]
    equation_of = np.cumsum(held) - 1  # for each held row
    kept = held[jacobian.rows]
    by_x = Entries(equation_of[jacobian.rows[kept]], jacobian.columns[kept], jacobian.entries[kept])
    slacks = np.arange(held.sum())
    by_slack = Entries(slacks, count + slacks, -1.0)
    return Matrix.of([by_x, by_slack], (len(slacks), count + len(slacks)))


def _is_within(x: Ball, limits: Floats) -> bool:
    """A number without a radius may lie on its limit."""
    lower, upper = np.where(x.rad == 0, x.mid, [x.lower, x.upper])
    return bool(((limits[0] <= lower) & (upper <= limits[1])).all())
