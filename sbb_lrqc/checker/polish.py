"""The search for a guess that passes the test of `existence`. Nothing here is trusted.

The point is put a margin inside its limits, and Newton's method restores the equations. Each step is the shortest one
when a variable's move is measured against its distance from its bounds. So whatever is near a limit hardly moves
unless it must, and no active set or basis has to be chosen.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.equations import Equations
from sbb_lrqc.checker.existence import Guess

MARGINS = (1e-11, 1e-9, 1e-7)  # a wider one costs more, and leaves more room for the proof's box
ITERATIONS = 20
SETTLED, NOISE = 1e-12, 1e-8  # the iteration ends at a step this short, or this short and no longer shrinking
FAR = 1e-3  # from a limit; more room than this makes no difference
# A flow with a slope above STEEP is on a very short line. Its square bends too much to be held in the proof. So its
# margin must cover its whole range over the proof's box, and is the usual one times its slope times WIDER.
STEEP, WIDER = 1e6, 1e-2
DIAGONAL = 1e-9  # of the augmented system. Near the least singular value, it does not square the condition number


def guesses(equations: Equations, x: Floats) -> Iterator[Guess]:
    for margin in MARGINS:
        if guess := _newton(equations, x, margin):
            yield guess


def _newton(equations: Equations, x: Floats, margin: float) -> Guess | None:
    count, bounds = len(x), np.hstack([equations.bounds, equations.limits])
    movable = bounds[1] - bounds[0] > 4 * margin
    slope = abs(equations.jacobian(Ball.of(x)).mid) @ movable[:count]
    steep = (slope > STEEP) & movable[count:]
    margins = margin * np.r_[np.ones(count), np.where(steep, WIDER * slope, 1.0)]
    inner = bounds + np.where(movable, [margins, -margins], 0.0)

    def inside(z: Floats) -> Floats:
        return np.where(_room(z, bounds) < margins / 4, np.clip(z, *inner), z)

    z = np.r_[x, np.zeros(len(slope))]  # with a slack for every row
    held, length = np.zeros(len(slope), dtype=bool), np.inf
    for _ in range(ITERATIONS):
        x = inside(z)[:count]
        values, jacobian = equations.values(x).mid, equations.jacobian(Ball.of(x)).mid
        z = inside(np.r_[x, np.where(held, z[count:], values)])
        held = held | ((slope > 0) & (_room(values, equations.limits) < FAR + margins[count:]))
        weights = np.minimum(_room(z, bounds), FAR) * movable
        if (guess := _linearised(z, values, jacobian, weights, held)) is None:
            return None
        before, length = length, abs(guess.step).max(initial=0.0)
        if length <= SETTLED or before / 2 <= length <= NOISE:
            return _linearised(z, values, jacobian, weights, held & ~steep) if (held & steep).any() else guess
        z[np.flatnonzero(np.r_[np.ones(count), held])[guess.free]] += guess.step
    return None


def _linearised(z: Floats, values: Floats, jacobian: sparse.csr_array, weights: Floats, held: Bools) -> Guess | None:
    """Newton's step for the held rows, and the inverse that gives it. Variables without weight do not move."""
    count = jacobian.shape[1]
    used = np.r_[np.ones(count, dtype=bool), held]
    free = used & (weights > 0)
    matrix = sparse.hstack([jacobian, -sparse.eye_array(len(held))], format="csr")[held][:, free]
    if (inverse := _right_inverse(matrix, weights[free])) is None:
        return None
    step = inverse((z[count:] - values)[held, None])[:, 0]
    return Guess(held, z[used], free[used], step, inverse)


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
