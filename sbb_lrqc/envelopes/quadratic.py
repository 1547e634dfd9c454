"""The QC relaxation's envelopes of cos and sin (Coffrin, Hijazi and Van Hentenryck).

They are published for angles within ±90°. With exact intercepts they hold on any interval.
"""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Floats
from sbb_lrqc.envelopes.tangents import cap_intercept, secant_slope

Line = tuple[Floats, Floats]  # slope, intercept


@dataclass(frozen=True, eq=False)
class QuadraticEnvelope:
    curvature: Floats  # cos x ≤ 1 − curvature · x²
    below_cos: Line
    above_sin: Line
    below_sin: Line


def quadratic_envelope(lower: Floats, upper: Floats) -> QuadraticEnvelope:
    reach = np.maximum(abs(lower), abs(upper))
    tangent, secant = np.cos(reach / 2), secant_slope(lower - np.pi / 2, upper - np.pi / 2)

    def line(slope: Floats, crest: float, side: int) -> Line:
        """The line of this slope on one side of a wave, given a crest of side · wave."""
        return slope, side * cap_intercept(side * slope, lower - crest, upper - crest) - slope * crest

    return QuadraticEnvelope(
        # (1 − cos x) / x² falls until 2π, where it is zero.
        curvature=np.sinc(np.minimum(reach / (2 * np.pi), 1.0)) ** 2 / 2,
        below_cos=line(secant_slope(lower, upper), np.pi, -1),
        above_sin=line(np.where(upper <= 0, secant, tangent), np.pi / 2, 1),
        below_sin=line(np.where(lower >= 0, secant, tangent), -np.pi / 2, -1),
    )
