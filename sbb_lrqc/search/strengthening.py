"""When a stronger relaxation is worth its cost.

Stars and envelopes raise the bound, and slow every solve. So a node keeps two formulations: a working one, for the many
solves of tightening, and a strong one, which has the envelopes and gains stars each time that it is solved for a bound.
"""

import math
from dataclasses import replace

import numpy as np

from sbb_lrqc.search.problem import Formulation, Problem
from sbb_lrqc.search.tasks import Relaxed

LARGEST_STAR = 9  # buses; without this limit, case162_ieee_dtc takes twice the work
NEW_STARS = 40  # at a time, and at most an eighth of the buses
WAIT = 4  # times its own work, for which the strong formulation rests while tightening gains more
LEAD = 0.1  # of the gap, that a stronger formulation must gain; at 0, `trap` takes nearly three times as long
BINDING = 0.2  # of the gap, that must be at stake in the envelopes before tightening uses them
FIRST_NEIGHBOURHOOD = 600  # buses


class Strengthening:
    def __init__(self, problem: Problem) -> None:
        self.working = problem.first
        self._problem, self._buses = problem, FIRST_NEIGHBOURHOOD
        self._strong: Relaxed | None = None
        self._lead = self._fall = 0.0  # in log(gap): of the strong formulation, and of the working one so far
        self._work = self._resting = 0.0  # of tightening so far, and until the strong formulation is next due

    @property
    def neighbourhood(self) -> int | None:
        """How many buses a tightening solve models; None for all, since half of them would save too little."""
        return self._buses if 2 * self._buses < self._problem.box.buses else None

    def next_strong(self, relaxed: Relaxed) -> Formulation | None:
        """The strong formulation with more stars, if it is due."""
        if not self._problem.has_cliques or self._work < self._resting:
            return None
        latest = self._strong or relaxed
        stars = tuple(sorted({*latest.duals.form.stars, *self._worst_buses(latest)}))
        form = replace(self.working, stars=stars, envelopes=self._problem.has_envelopes)
        return form if form != self.working else None

    def tightened(self, work: float) -> None:
        self._work += work

    def relaxed(self, earlier: Relaxed, later: Relaxed, cutoff: float) -> None:
        self._fall += _fall(earlier, later, cutoff)

    def solved(self, strong: Relaxed, working: Relaxed, cutoff: float, incumbent: float) -> bool:
        """Stars and tightening compete on the fall of the gap that each has given for its work.

        The strong formulation becomes the working one if it has the smaller gap times work. Says whether it did.
        """
        lead = _fall(working, strong, cutoff)
        gain = lead - self._lead
        if not self._work:
            self._resting = 1.0  # until tightening has shown what it gains
        elif gain < LEAD or gain / strong.work < self._fall / self._work:
            self._resting = self._work + max(WAIT * strong.work, self._work / 2)
        self._strong, self._lead = strong, lead
        if strong.envelope_stake > BINDING * strong.guide.gap:
            self.working = replace(self.working, envelopes=True)
        # Gaps to the cutoff would justify any work for a bound that just misses it.
        pays = (incumbent - strong.bound) * strong.work < (incumbent - working.bound) * working.work
        return pays and self.promote(strong, working, cutoff)

    def escalate(self, working: Relaxed, cutoff: float) -> bool:
        """At a stall, double the neighbourhood, or else tighten with the stars. Says whether either was left."""
        if self.neighbourhood:
            self._buses *= 2
            return True
        return self._strong is not None and self.promote(self._strong, working, cutoff)

    def promote(self, rival: Relaxed, working: Relaxed, cutoff: float) -> bool:
        """Make the rival's formulation the working one if it leads, and say so."""
        form = replace(rival.duals.form, envelopes=self.working.envelopes)
        leads = form != self.working and _fall(working, rival, cutoff) > LEAD
        if leads:
            self.working, self._strong, self._lead = form, rival, 0.0
        return leads

    def _worst_buses(self, relaxed: Relaxed) -> list[int]:
        """Of those without a star, the ones whose pairs have the largest errors for the size of that star."""
        layout, at = self._problem.layout, relaxed.open_stars
        ends, size = np.r_[layout.pairs.source, layout.pairs.target], np.diff(layout.admittance.indptr)[at]
        errors = np.bincount(ends, np.tile(relaxed.errors, 2), layout.box.buses)[at] * (size <= LARGEST_STAR) / size**2
        worst = np.argsort(-errors, kind="stable")[: min(NEW_STARS, layout.box.buses // 8)]
        return at[worst[errors[worst] > 0]].tolist()


def _fall(earlier: Relaxed, later: Relaxed, cutoff: float) -> float:
    """In log(gap); 0 unless both leave one."""
    before, after = cutoff - earlier.bound, cutoff - later.bound
    return math.log(before / after) if 0 < before < math.inf and 0 < after < math.inf else 0.0
