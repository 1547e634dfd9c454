"""The voltage across each branch's impedance, to far more digits than a float has.

The current is this drop over the impedance. At 1e-9 per unit, a float's own rounding in the voltages would leave the
current in doubt by 1e-6. So the drop is worked out in Python's whole numbers, in units of 2^−160, and rounded once.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbb_lrqc.arrays import Floats
from sbb_lrqc.checker.balls import EPS, Ball, size
from sbb_lrqc.network.model import Branches

BITS, SQUARINGS = 160, 80
LARGEST = 2.0**20  # of a magnitude, an angle or a tap

Wholes = NDArray[Any]


def drops(branches: Branches, vm: Floats, va: Floats) -> Ball:
    """v_from − tap · v_to, where v = vm · e^{j va}."""
    i, j, tap = branches.source, branches.target, branches.tap
    if not (abs(np.r_[vm, va, tap]) <= LARGEST).all():
        return Ball.of(np.full(len(branches), complex(np.nan)))
    cos, sin = _phasor(_whole(va))
    magnitude = _whole(vm)
    v_re, v_im = (magnitude * cos) >> BITS, (magnitude * sin) >> BITS
    tap_re, tap_im = _whole(tap.real), _whole(tap.imag)
    real = v_re[i] - ((tap_re * v_re[j] - tap_im * v_im[j]) >> BITS)
    imaginary = v_im[i] - ((tap_re * v_im[j] + tap_im * v_re[j]) >> BITS)
    drop = (real.astype(float) + 1j * imaginary.astype(float)) * 2.0**-BITS

    # Twice the error of a voltage, which leaves room for the few units that are lost here.
    doubt = 2 * (abs(vm) + 1) * (va**2 + 4) * 2.0**-SQUARINGS
    return Ball(drop, doubt[i] + size(tap) * doubt[j] + EPS * size(drop))


def _phasor(angle: Wholes) -> tuple[Wholes, Wholes]:
    """cos θ and sin θ, from e^{jθ} ≈ (1 + jθ / N)^N with N = 2^SQUARINGS.

    That is off by less than θ² / N. Each step loses less than √2 units, and each later squaring doubles the loss, which
    makes less than 4N units, or 4 / N.
    """
    cos, sin = _whole(np.ones(len(angle))), angle >> SQUARINGS
    for _ in range(SQUARINGS):
        cos, sin = ((cos + sin) * (cos - sin)) >> BITS, (2 * cos * sin) >> BITS
    return cos, sin


def _whole(x: Floats) -> Wholes:
    """In units of 2^−BITS, to within one."""
    return np.array([int(each) for each in np.ldexp(x, BITS).tolist()], dtype=object)
