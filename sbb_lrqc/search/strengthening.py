"""When a stronger relaxation is worth its cost.

Stars and envelopes raise the bound, and slow every solve. So a node keeps two formulations: a working one, for the many
solves of tightening, and a strong one with both, which is solved now and then for its bound.
"""

from dataclasses import replace

from sbb_lrqc.search.probing import fall
from sbb_lrqc.search.problem import Formulation, Problem
from sbb_lrqc.search.tasks import Relaxed

WAIT = 4  # times its own work, for which the strong formulation rests
ENVELOPE_WAIT = 6  # times as long, once all that it adds is envelopes that did not bind
IPOPT_WAIT = 1e8  # work for each bus, before the first: about what a low-rank solve takes without the native engine
LEAD = 0.1  # of the gap, that a stronger formulation must gain; at 0, `trap` takes nearly three times as long
BINDING = 0.2  # of the gap, that must be at stake in the envelopes before tightening uses them
FIRST_NEIGHBOURHOOD = 600  # buses


class Strengthening:
    def __init__(self, problem: Problem, working: Formulation) -> None:
        self.working = working
        self.strong: Relaxed | None = None  # the latest
        self._problem, self._buses = problem, FIRST_NEIGHBOURHOOD
        self._work = 0.0  # of tightening so far, and that at which the strong formulation is next due
        self._resting = 0.0 if problem.options.engine == "native" else IPOPT_WAIT * problem.box.buses

    @property
    def neighbourhood(self) -> int | None:
        """How many buses a tightening solve models; None for all, since half of them would save too little."""
        return self._buses if 2 * self._buses < self._problem.box.buses and not self.working.stars else None

    def next_strong(self) -> Formulation | None:
        """The strong formulation, if it is due."""
        form = replace(self.working, stars=True, envelopes=self._problem.has_envelopes)
        return form if self._problem.has_cliques and self._work >= self._resting and form != self.working else None

    def with_hulls(self) -> Formulation:
        """But on a large network, a low-rank solve with the hulls takes many times as long, and may not converge."""
        return replace(self.working, hulls=not (self.working.stars and self._problem.large))

    def tightened(self, work: float) -> None:
        self._work += work

    def solved(self, strong: Relaxed, working: Relaxed, cutoff: float, incumbent: float) -> bool:
        """The strong formulation becomes the working one if it has the smaller gap times work. Says whether it did."""
        rest = max(WAIT * strong.work, self._work / 2)
        self._resting = self._work + rest * (ENVELOPE_WAIT if self.working.stars else 1)
        if not strong.solved:
            return False
        self.strong = strong
        if strong.envelope_stake > BINDING * (incumbent - strong.bound):
            self.working = replace(self.working, envelopes=True)
        # Gaps to the cutoff would justify any work for a bound that just misses it.
        pays = (incumbent - strong.bound) * strong.limit_work < (incumbent - working.bound) * working.limit_work
        return strong.duals.form == self.working or (pays and self.promote(strong, working, cutoff))

    def escalate(self, working: Relaxed, cutoff: float) -> bool:
        """At a stall, double the neighbourhood, or else tighten with the stars. Says whether either was left."""
        if self.neighbourhood:
            self._buses *= 2
            return True
        return self.strong is not None and self.promote(self.strong, working, cutoff)

    def promote(self, rival: Relaxed, working: Relaxed, cutoff: float) -> bool:
        """Make the rival's formulation the working one if it leads, and say so."""
        form = replace(rival.duals.form, envelopes=self.working.envelopes)
        leads = rival.solved and form != self.working and fall(cutoff - working.bound, cutoff - rival.bound) > LEAD
        if leads:
            self.working = form
        return leads

    def retreat(self) -> None:
        """The low-rank solve has failed, as it must on an empty box. The cliques can prove that."""
        self.working, self.strong = replace(self.working, stars=False), None
