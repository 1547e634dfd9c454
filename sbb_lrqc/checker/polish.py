"""The search for a guess that passes the test of `existence`. Nothing here is trusted.

The point is put a margin inside its limits, and Newton's method restores the equations. Each step is the shortest one
when a variable's move is measured against its distance from its bounds. So whatever is near a limit hardly moves
unless it must, and no active set or basis has to be chosen.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.equations import Equations
from sbb_lrqc.checker.existence import Guess

MARGINS = (1e-11, 1e-9, 1e-7)  # a wider one costs more, and leaves more room for the proof's box
ITERATIONS = 20
SETTLED, NOISE = 1e-12, 1e-8  # the iteration ends at a step this short, or this short and no longer shrinking
FAR = 1e-3  # from a limit; more room than this makes no difference
WOBBLE = 1e-9  # a row is held if a move this long in each variable brings it nearer than that
DIAGONAL = 1e-9  # of the augmented system. Near the least singular value, it does not square the condition number


def guesses(equations: Equations, x: Floats) -> Iterator[Guess]:
    for margin in MARGINS:
        if guess := _newton(equations, x, margin):
            yield guess


def _newton(equations: Equations, x: Floats, margin: float) -> Guess | None:
    count, bounds = len(x), np.hstack([equations.bounds, equations.limits])
    movable = bounds[1] - bounds[0] > 4 * margin
    inner = bounds + np.where(movable, [[margin], [-margin]], 0.0)
    z = np.r_[x, np.zeros(equations.limits.shape[1])]  # with a slack for every row
    held, length = np.zeros(len(z) - count, dtype=bool), np.inf

    def inside(z: Floats) -> Floats:
        return np.where(_room(z, bounds) < margin / 4, np.clip(z, *inner), z)

    for _ in range(ITERATIONS):
        x = inside(z)[:count]
        values, jacobian = equations.values(x).mid, equations.jacobian(Ball.of(x)).mid
        z = inside(np.r_[x, np.where(held, z[count:], values)])
        slope = abs(jacobian) @ movable[:count]
        held = held | ((slope > 0) & (_room(values, equations.limits) < FAR + WOBBLE * slope))

        used = np.r_[np.ones(count, dtype=bool), held]
        free = movable & used
        matrix = sparse.hstack([jacobian, -sparse.eye_array(len(held))], format="csr")[held][:, free]
        inverse = _right_inverse(matrix, np.minimum(_room(z, bounds)[free], FAR))
        if inverse is None:
            return None
        step = inverse((z[count:] - values)[held, None])[:, 0]
        before, length = length, abs(step).max(initial=0.0)
        if length <= SETTLED or before / 2 <= length <= NOISE:
            return Guess(held, z[used], free[used], step, inverse)
        z[free] += step
    return None


def _room(z: Floats, bounds: Floats) -> Floats:
    return np.minimum(z - bounds[0], bounds[1] - z)


def _right_inverse(matrix: sparse.csr_array, weights: Floats) -> Callable[[Floats], Floats] | None:
    """b ↦ the d with matrix · d = b that has the least |d / weights|, or None if the rows are dependent.

    With A = matrix · diag(weights) and d = weights · u, it solves [[α I, Aᵀ], [A, 0]] [u, λ] = [0, b].
    """
    rows, columns = matrix.shape
    if not rows:
        return lambda b: np.zeros((columns, b.shape[1]))
    weighted = matrix @ sparse.diags_array(weights)
    scale = 1 / (abs(weighted) @ np.ones(columns))
    scaled = sparse.diags_array(scale) @ weighted
    system = sparse.block_array([[DIAGONAL * sparse.eye_array(columns), scaled.T], [scaled, None]], format="csc")
    if not np.isfinite(system.data).all():
        return None
    try:
        factors = splu(system, relax=1)  # padded supernodes would slow the many solves
    except RuntimeError:
        return None

    def inverse(b: Floats) -> Floats:
        right = np.zeros((columns + rows, b.shape[1]), order="F")
        right[columns:] = scale[:, None] * b
        return weights[:, None] * factors.solve(right)[:columns]

    return inverse
