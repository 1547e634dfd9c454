"""Rows that tie a generator's P to its Q, as MATPOWER's makeAvl, hasPQcap and makeApq define them."""

import logging

import numpy as np

from sbb_lrqc.arrays import Bools, Floats
from sbb_lrqc.formats.case import Rows
from sbb_lrqc.formats.columns import Gen
from sbb_lrqc.network.model import Couplings

log = logging.getLogger(__name__)


def read_couplings(gen: Rows, base: float) -> Couplings:
    _check_curves(gen)
    generator, p, q, lower, upper = np.hstack(
        [
            _power_factors(gen),
            _curve_side(gen, +1, Gen.QC1MAX, Gen.QC2MAX, Gen.QMAX),
            _curve_side(gen, -1, Gen.QC1MIN, Gen.QC2MIN, Gen.QMIN),
        ]
    )
    return Couplings(generator.astype(int), p, q, lower / base, upper / base)


def without_power_factor(gen: Floats) -> Floats:
    """For sources in which a negative generator's P and Q are independent: PGLib, PowerModels, pandapower.

    PMAX = 0 becomes 1e-10 MW. Unlike a flag, that also unties them in MATPOWER, once the case is written out.
    """
    freed = gen.copy()
    if gen.shape[1] > Gen.PMIN:
        reactive = gen[:, [Gen.QMIN, Gen.QMAX]].any(axis=1)
        freed[(gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0) & reactive, Gen.PMAX] = 1e-10
    return freed


def _power_factors(gen: Rows) -> Floats:
    """A dispatchable load (PMIN < PMAX = 0) keeps Q / P at its one nonzero Q limit over PMIN."""
    negative = (gen[Gen.PMIN] < 0) & (gen[Gen.PMAX] == 0)
    limits = np.count_nonzero([gen[Gen.QMIN], gen[Gen.QMAX]], axis=0)
    if len(rows := gen.index[negative & (limits == 2)] + 1):  # MATPOWER stops here
        cause = "%s: gen row %d has PMIN < PMAX = 0 and two nonzero Q limits, so it gets no fixed power factor"
        log.warning(cause, gen.case.origin, rows[0])
    chosen = negative & (limits == 1)
    load = gen.where(chosen)
    load.require_finite(Gen.PMIN, Gen.QMIN, Gen.QMAX)
    zero = np.zeros(len(load))
    return _unit_rows(chosen, load[Gen.QMIN] + load[Gen.QMAX], -load[Gen.PMIN], zero, zero)


def _check_curves(gen: Rows) -> None:
    corners = Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX
    gen.require_finite(Gen.PC1, Gen.PC2)
    curved = gen.where((gen[Gen.PC1] != 0) | (gen[Gen.PC2] != 0))
    curved.require_finite(*corners)
    # A curve that only repeats a fixed Q is exempt.
    curved = curved.where((curved.values[:, [Gen.QMAX, *corners]] != curved[Gen.QMIN][:, None]).any(axis=1))
    backwards = curved[Gen.PC1] >= curved[Gen.PC2]
    curved.refuse(backwards, "has a capability curve without PC1 < PC2", Gen.PC1, Gen.PC2)
    empty = (curved[Gen.QC1MAX] <= curved[Gen.QC1MIN]) & (curved[Gen.QC2MAX] <= curved[Gen.QC2MIN])
    curved.refuse(empty, "has an empty capability curve", *corners)


def _curve_side(gen: Rows, sign: int, first: Gen, second: Gen, limit: Gen) -> Floats:
    """The line from (PC1, first) to (PC2, second), where it cuts the box; an upper limit if sign is +1."""
    start, run, rise = gen[Gen.PC1], gen[Gen.PC2] - gen[Gen.PC1], gen[second] - gen[first]
    with np.errstate(all="ignore"):  # generators without a curve, and infinite P limits
        reach = np.array([gen[Gen.PMIN], gen[Gen.PMAX]]) - start
        at_ends = gen[first] + np.where(rise == 0, 0, reach * rise / run)
        bound = sign * (run * gen[first] - rise * start)
    cuts = (run > 0) & (sign * at_ends < sign * gen[limit]).any(axis=0)
    return _unit_rows(cuts, -sign * rise[cuts], sign * run[cuts], np.full(cuts.sum(), -np.inf), bound[cuts])


def _unit_rows(chosen: Bools, p: Floats, q: Floats, lower: Floats, upper: Floats) -> Floats:
    """Scaled to length 1, so that a residual is a distance in the PQ plane."""
    return np.vstack([np.flatnonzero(chosen), np.array([p, q, lower, upper]) / np.hypot(p, q)])
