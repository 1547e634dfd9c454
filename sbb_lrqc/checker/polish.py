"""The search for a guess that passes the test of `existence`. Nothing here is trusted.

The point is put a margin inside its limits, and Newton's method restores the equations. Each step is the shortest one
when a variable's move is measured against its distance from its bounds. So whatever is near a limit hardly moves
unless it must, and no active set or basis has to be chosen.

Here z is x followed by a slack for every row. A guess keeps only the slacks of the rows that it holds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.equations import Equations
from sbb_lrqc.checker.existence import Guess
from sbb_lrqc.checker.fine import Fine
from sbb_lrqc.checker.inverses import BORDER, Inverse, districts

MARGINS = (1e-11, 1e-9, 1e-7)  # a wider one costs more, and leaves more room for the proof's box
ITERATIONS = 20
SETTLED = 1e-12  # the iteration ends at a step this short,
NOISE = 1e-8  # or this short and no longer shrinking
FAR = 1e-3  # from a limit; more room than this makes no difference
# A flow with a slope above STEEP is on a very short line. Its square bends too much to be held in the proof. So its
# margin must cover its whole range over the proof's box, and is the usual one times its slope times WIDER.
STEEP, WIDER = 1e6, 1e-2


@dataclass(frozen=True, eq=False)
class _Interior:
    """Where z is to stay."""

    bounds: Floats
    margins: Floats
    movable: Bools  # the entries whose range is wide enough for a margin at each end

    def room(self, z: Floats) -> Floats:
        return _room(z, self.bounds)

    def entered(self, z: Floats) -> Floats:
        """Each entry that has lost most of its margin gets all of it back."""
        margins = np.where(self.movable, self.margins, 0.0)
        inside = np.clip(z, self.bounds[0] + margins, self.bounds[1] - margins)
        return np.where(self.room(z) < self.margins / 4, inside, z)

    def weights(self, z: Floats) -> Floats:
        """How freely each entry may move."""
        return np.minimum(self.room(z), FAR) * self.movable


@dataclass(frozen=True, eq=False)
class _Linearisation:
    """The equations g(x) − s = 0 near one z."""

    z: Floats
    shortfall: Floats  # s − g(x)
    jacobian: sparse.csr_array  # of g
    weights: Floats
    district: Ints  # of each entry of z; a slack has that of its row

    def guess(self, held: Bools) -> Guess | None:
        """Newton's step for the held rows, and the inverse that gives it. None if those rows are dependent."""
        count, used = self.jacobian.shape[1], self._used(held)
        if not held.any():
            return Guess(held, self.z[used], np.zeros(count), list)
        with_slacks = sparse.hstack([self.jacobian, -sparse.eye_array(len(held))], format="csr")
        inverse = Inverse.of(with_slacks[held][:, used], self.weights[used])
        if inverse is None:
            return None
        blocks = partial(inverse.blocks, self.district[count:][held], self.district[used])
        return Guess(held, self.z[used], inverse.step(self.shortfall[held]), blocks)

    def after(self, guess: Guess) -> Floats:
        z = self.z.copy()
        z[self._used(guess.held)] += guess.step
        return z

    def _used(self, held: Bools) -> Bools:
        """The entries of z that a guess has."""
        return np.r_[np.ones(self.jacobian.shape[1], dtype=bool), held]


def guesses(equations: Equations, x: Floats) -> Iterator[Guess]:
    district = _districts(equations)
    for margin in MARGINS:
        if guess := _newton(equations, x, margin, district):
            yield guess


def _newton(equations: Equations, x: Floats, margin: float, district: Ints) -> Guess | None:
    count = len(x)
    bounds = np.hstack([equations.bounds, equations.limits])
    movable = bounds[1] - bounds[0] > 4 * margin
    slope = abs(equations.jacobian(Ball.of(x)).mid) @ movable[:count]  # of each row, in all that can move
    steep = (slope > STEEP) & movable[count:]
    row_margins = margin * np.where(steep, WIDER * slope, 1.0)
    interior = _Interior(bounds, np.r_[np.full(count, margin), row_margins], movable)

    z = np.r_[x, np.zeros(len(slope))]
    held = np.zeros(len(slope), dtype=bool)
    last_length = np.inf
    for _ in range(ITERATIONS):
        x = interior.entered(z)[:count]
        fine = equations.fine_values(x)
        values = fine.ball.real.mid
        slacks = np.where(held, z[count:], values)
        z = interior.entered(np.r_[x, slacks])

        # A row that has once come near a limit stays held.
        near_limit = _room(values, equations.limits) < FAR + row_margins
        held = held | (near_limit & (slope > 0))

        shortfall = (Fine.of(z[count:]) - fine).ball.real.mid  # to its own last digit, so that the step leaves little
        linear = _Linearisation(z, shortfall, equations.jacobian(Ball.of(x)).mid, interior.weights(z), district)
        guess = linear.guess(held)
        if guess is None:
            return None
        length = abs(guess.step).max(initial=0.0)
        if length <= SETTLED or last_length / 2 <= length <= NOISE:
            return linear.guess(held & ~steep) if (held & steep).any() else guess
        z, last_length = linear.after(guess), length
    return None


def _districts(equations: Equations) -> Ints:
    """Of each entry of z. The variables and the two balances of a bus have its district, and other rows have none."""
    network, columns, rows = equations.network, equations.columns, equations.rows
    of_bus = districts(network)
    of_variable = np.full(equations.variable_count, BORDER)
    of_variable[columns["vm"]] = of_variable[columns["va"]] = of_bus
    of_variable[columns["pg"]] = of_variable[columns["qg"]] = of_bus[network.generators.bus]
    of_row = np.full(equations.row_count, BORDER)
    of_row[rows["P"]] = of_row[rows["Q"]] = of_bus
    return np.r_[of_variable, of_row]


def _room(z: Floats, bounds: Floats) -> Floats:
    """The distance to the nearer bound, which is negative outside."""
    return np.minimum(z - bounds[0], bounds[1] - z)
