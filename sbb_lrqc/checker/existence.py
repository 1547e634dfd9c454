"""Krawczyk's test, which proves that a point near a given one meets every constraint exactly.

Some rows g are held: each must equal a slack variable s, which has the row's limits as its bounds. With z = [x, s],
that is F(z) = g(x) − s = 0. There are more variables than equations, so a zero is sought among the points

    z = centre + step + R y,    |y| ≤ ρ,

for a matrix R that is nearly a right inverse of J, the Jacobian at the centre. These points lie in a box Z. By the mean
value theorem, F(z) = F(centre) + J̃ (step + R y) for some J̃ among the Jacobians over Z, and so

    y − F(z) = −(F(centre) + J̃ step) + (I − J R) y − (J̃ − J) R y.

If that is at most ρ in size for all such y, then y ↦ y − F(z) has a fixed point, by Brouwer's theorem, and there F = 0.
The point is feasible if Z is within the bounds, and the other rows are within their limits all over Z.

Nothing in a `Guess` is trusted: a bad one can only fail. R is dense, so it is taken a few columns at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import EPS, TINY, Ball
from sbb_lrqc.checker.equations import Equations, Matrix

COLUMNS = 32  # of R at a time
INFLATIONS = 4  # tries at ρ
HOPELESS = 1e-4  # a ρ that is not worth another try


@dataclass(frozen=True, eq=False)
class Guess:
    held: Bools  # for each row
    centre: Floats  # x, and then a slack for each held row
    free: Bools  # the variables that `step` and R have a row for; the others stay at the centre
    step: Floats
    inverse: Callable[[Floats], Floats]  # Y ↦ R Y


def enclose(equations: Equations, guess: Guess) -> Ball | None:
    """A box of x that is proven to hold a feasible point, or None."""
    count, held = equations.bounds.shape[1], guess.held
    x, slack = guess.centre[:count], guess.centre[count:]
    values = equations.values(x)
    reach = _reach(values[held] - slack, lambda z: _with_slacks(equations.jacobian(z[:count]), held), guess)
    if reach is None:
        return None
    box, offset = Ball(x, reach[:count]), Ball(np.zeros(count), reach[:count])
    rows = values + equations.jacobian(box).times(offset)  # by the mean value theorem
    bounded = _within(Ball(guess.centre, reach), np.hstack([equations.bounds, equations.limits[:, held]]))
    return box if bounded and _within(rows[~held], equations.limits[:, ~held]) else None


def _reach(residual: Ball, jacobian: Callable[[Ball], Matrix], guess: Guess) -> Floats | None:
    """How far from the centre F is proven to have a zero, given F(centre) and the Jacobians over any box."""
    step = np.zeros(len(guess.centre))
    step[guess.free] = guess.step
    central = jacobian(Ball.of(guess.centre))
    matrix, mid = central.mid[:, np.flatnonzero(guess.free)], central.entries.mid
    # Computing J R rounds as if each entry of J were off by this much.
    rounding = Ball(mid, (np.bincount(central.rows)[central.rows] + 2) * EPS * abs(mid))

    image = _size(residual + central.times(Ball.of(step)))
    for _ in range(INFLATIONS):
        radius = 2 * image + image.sum() / max(len(image), 1)  # ρ
        spread = np.zeros(len(step))
        spread[guess.free], defect = _sweep(matrix, guess.inverse, radius)
        moved = Ball(np.zeros(len(step)), spread)  # R y
        reach = _size(moved + step)
        slopes = jacobian(Ball(guess.centre, reach))  # J̃
        bend = replace(slopes, entries=slopes.entries - rounding).times(moved)  # (J̃ − J) R y
        image = _size(residual + slopes.times(Ball.of(step)) + Ball(np.zeros(len(defect)), defect) + bend)
        if not (image < HOPELESS).all():
            break
        if (image <= radius).all():
            return reach
    return None


def _sweep(matrix: sparse.csr_array, inverse: Callable[[Floats], Floats], radius: Floats) -> tuple[Floats, Floats]:
    """At least |R| ρ, and at least |I − J R| ρ for the product J R as it is computed."""
    rows, columns = matrix.shape
    spread, defect = np.zeros(columns), np.zeros(rows)
    for first in range(0, rows, COLUMNS):
        part = radius[first : first + COLUMNS]
        identity = np.eye(rows, len(part), -first)
        block = inverse(identity)
        spread += abs(block) @ part
        defect += abs(identity - matrix @ block) @ part
    grow = 1 + (rows + 2) * EPS  # covers the rounding in sums of terms that are not negative
    return spread * grow + TINY, defect * grow + TINY


def _with_slacks(jacobian: Matrix, held: Bools) -> Matrix:
    """The Jacobian of F = g[held] − s."""
    kept, slacks, count = held[jacobian.rows], np.arange(held.sum()), jacobian.shape[1]
    place: Ints = np.cumsum(held) - 1
    own = place[jacobian.rows[kept]], jacobian.columns[kept], jacobian.entries[kept]
    return Matrix.of([own, (slacks, count + slacks, -1.0)], (len(slacks), count + len(slacks)))


def _size(x: Ball) -> Floats:
    return np.maximum(-x.lower, x.upper)


def _within(x: Ball, limits: Floats) -> bool:
    """A number without a radius may lie on its limit."""
    lower, upper = np.where(x.rad == 0, x.mid, [x.lower, x.upper])
    return bool(((limits[0] <= lower) & (upper <= limits[1])).all())
