"""Products of complex voltages, as parts of the Hermitian form."""

from typing import Any

import numpy as np

from sbb_lrqc.arrays import Ints
from sbb_lrqc.checker.balls import Ball
from sbb_lrqc.checker.currents import Currents
from sbb_lrqc.checker.grid import Grid
from sbb_lrqc.checker.indices import pairs_within
from sbb_lrqc.checker.parts import Part


def in_form(grid: Grid, rows: Ints, a: Ints, b: Ints, factor: Any) -> list[Part]:
    """Re(factor · v_a conj(v_b)) = Re(factor) · re ∓ Im(factor) · im.

    Here re + j im is v_i conj(v_j) for the same buses with i ≤ j. The sign is − for a < b. For a = b, im is 0.
    """
    keys = grid.key(np.minimum(a, b), np.maximum(a, b))
    factor = Ball.of(factor)
    return [
        Part(rows, "form", "re", keys, factor.real),
        Part(rows, "form", "im", keys, factor.imag * np.sign(a - b)),
    ]


def less_square(grid: Grid, currents: Currents) -> list[Part]:
    """−|I|² = −Σ y_a conj(y_b) v_a conj(v_b), over all pairs of terms a and b of each current."""
    a, b = pairs_within(currents.owner)
    factor = -currents.y[a] * currents.y[b].conj()
    return in_form(grid, currents.owner[a], currents.bus[a], currents.bus[b], factor)
