"""The monomials of a Lagrangian, by the kind of term that they belong to, and their coefficients."""

from dataclasses import dataclass

import numpy as np

from sbb_lrqc.arrays import Ints
from sbb_lrqc.checker.balls import Ball

# Each kind of term has its own copy of its monomials. `terms` bounds each kind, and `squares` the form.
MONOMIALS = {
    "constant": ("1",),
    "output": ("x", "height", "xx"),  # of each pg or qg; the height is its piecewise-linear cost
    "end": ("P", "Q"),  # the power into each branch end
    "loop": ("turns",),
    "bus": ("V", "w", "1/w", "SS/w", "P", "Q", "PP"),  # w = V², and SS = P² + Q² of the bus's injection
    "angle": ("Vi", "Vj", "ViVj", "c", "s", "θ"),  # of each pair; c + js = V_i V_j e^{jθ}
    "ratio": ("wi", "wj", "ViVj"),  # of each pair
    "setting": ("n",),  # of each control: the place of its setting among its choices, which for a unit or a switch is z
    # Of each undecided switch. Those that begin with z are z times w_i, w_j, c and s, and the last four are its flows.
    "switch": ("wi", "wj", "on", "zwi", "zwj", "zc", "zs", "P_from", "Q_from", "P_to", "Q_to"),
    "form": ("re", "im"),  # of v_i conj(v_j) for i ≤ j; the element is the key of i and j
}

_MOST_ELEMENTS, _MOST_MONOMIALS = 2**48, 16  # more than any kind has


def names_of(kind: str, monomial: str, elements: Ints) -> Ints:
    """One whole number for a monomial of each element's term. Its digits are the kind, the element and the monomial."""
    term = list(MONOMIALS).index(kind) * _MOST_ELEMENTS + elements.astype(np.int64)
    return term * _MOST_MONOMIALS + MONOMIALS[kind].index(monomial)


@dataclass(frozen=True, eq=False)
class Coefficients:
    names: Ints  # of the monomials that occur, in rising order
    values: Ball  # a row for each and then a row of zeros, and a column for each Lagrangian

    def elements(self, kind: str) -> Ints:
        """Those whose term has a monomial that occurs."""
        range_of_kind = names_of(kind, MONOMIALS[kind][0], np.array([0, _MOST_ELEMENTS]))
        first, end = self.names.searchsorted(range_of_kind)
        terms = self.names[first:end] // _MOST_MONOMIALS
        return np.unique(terms % _MOST_ELEMENTS)

    def of(self, kind: str, elements: Ints) -> list[Ball]:
        """For each monomial of a kind, its coefficients at these elements."""
        wanted = np.array([names_of(kind, monomial, elements) for monomial in MONOMIALS[kind]])
        place = self.names.searchsorted(wanted)
        occurs = np.append(self.names, -1)[place] == wanted
        row_of_zeros = len(self.names)
        return [self.values[rows] for rows in np.where(occurs, place, row_of_zeros)]
