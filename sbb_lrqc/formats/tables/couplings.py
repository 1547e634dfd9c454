"""Rows that tie a generator's P to its Q, as MATPOWER's makeAvl, hasPQcap and makeApq define them."""

import numpy as np

from sbb_lrqc.arrays import Bools, Floats, Ints
from sbb_lrqc.formats.tables.case import Case, Rows
from sbb_lrqc.formats.tables.columns import Gen
from sbb_lrqc.network.model import Couplings
from sbb_lrqc.network.violations import GENERATOR, named

UNTIED = 1e-10  # MW; a PMAX that is not 0 marks a negative generator whose Q is free of its P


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
        freed[(gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0) & reactive, Gen.PMAX] = UNTIED
    return freed


def untie_pglib(case: Case) -> Case:
    """PGLib's negative generators can have the limits of dispatchable loads, but its model has no power factor.

    Its mark is that every generator starts at the middle of both its ranges. Most must, so that the reading
    survives a change to a few limits. Fixed generators are always at the middle, and so say nothing.
    """
    gen = case.rows("gen", needs=Gen.PMIN + 1)
    gen = gen.where(gen[Gen.GEN_STATUS] > 0)
    lower, upper = gen.values[:, [Gen.PMIN, Gen.QMIN]], gen.values[:, [Gen.PMAX, Gen.QMAX]]
    centred = abs(gen.values[:, [Gen.PG, Gen.QG]] - (lower + upper) / 2).max(axis=1) < 0.01
    free, limits = (lower < upper).any(axis=1), _reactive_limits(gen)
    if not centred[limits > 0].any() or centred[free & (limits == 0)].sum() <= (free & (limits == 0)).sum() / 2:
        return case
    case = case.with_fields(gen=without_power_factor(case.fields["gen"]))
    if not (limits == 1).any():
        return case
    return case.assuming(
        f"The negative output of {named(GENERATOR, gen.index[limits == 1] + 1)} has no fixed power factor, as in "
        "PGLib, since the generators start at the middle of their ranges as PGLib's do. MATPOWER would fix it."
    )


def negative_generator_readings(gen: Rows) -> list[str]:
    limits = _reactive_limits(gen)
    readings = {
        1: "is a dispatchable load with a fixed power factor, as in MATPOWER",
        2: "has two nonzero Q limits, and so no fixed power factor",
    }
    return [
        f"The negative output of {named(GENERATOR, gen.index[limits == count] + 1)} {reading}."
        for count, reading in readings.items()
        if (limits == count).any()
    ]


def _reactive_limits(gen: Rows) -> Ints:
    """How many nonzero Q limits each generator with PMIN < PMAX = 0 has; 0 for the other generators."""
    negative = (gen[Gen.PMIN] < 0) & (gen[Gen.PMAX] == 0)
    return negative * np.count_nonzero([gen[Gen.QMIN], gen[Gen.QMAX]], axis=0)


def _power_factors(gen: Rows) -> Floats:
    """A dispatchable load (PMIN < PMAX = 0) keeps Q / P at its one nonzero Q limit over PMIN."""
    chosen = _reactive_limits(gen) == 1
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
