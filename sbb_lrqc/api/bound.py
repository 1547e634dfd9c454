"""One relaxation's bound, beside a local solution."""

import math
import time
from dataclasses import asdict
from typing import Any

import numpy as np

from sbb_lrqc.api.options import OPTIONS, ROTATION, SEGMENTS, TANGENTS, checked
from sbb_lrqc.api.shared import CaseLike, allowed_seconds, boundable, case_fields, relaxation_of
from sbb_lrqc.api.signals import exit_if_terminated
from sbb_lrqc.arrays import Floats
from sbb_lrqc.budget import Budget
from sbb_lrqc.network.coordinates import THETA, VM
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.point import OperatingPoint
from sbb_lrqc.network.settings import at_settings
from sbb_lrqc.nlp.controls.improve import improve
from sbb_lrqc.nlp.diagnose import diagnose
from sbb_lrqc.nlp.quality import constraint_violation, distance_to_local
from sbb_lrqc.nlp.solve import Candidate, first_point
from sbb_lrqc.nlp.starts import flat_start, start_from
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.relaxations.relaxation import Relaxation
from sbb_lrqc.relaxations.sweep import ROTATED, swept
from sbb_lrqc.results.bound import BoundResult
from sbb_lrqc.results.solution import RelaxedSolution
from sbb_lrqc.results.status import Status
from sbb_lrqc.search.progress import finite
from sbb_lrqc.workers.threads import run_aside


def bound(
    network: CaseLike,
    *,
    time_limit: float | None = None,
    quality: bool = True,
    relaxation: str | None = None,
    segments: int = SEGMENTS.default,
    tangents: int = TANGENTS.default,
    rotation: float | str = ROTATION.default,
    cliques: bool | None = None,
    engine: str | None = None,
) -> BoundResult:
    """Prove a lower bound with one relaxation, and give its gap to a local solution.

    Args:
        network: A network, or any case that `load` reads.
        time_limit: Stop after this many seconds, with what is known by then.
        quality: Whether to measure how far the relaxed solution is from a real one, as the result's
            `distance_to_local` and `constraint_violation`. That takes a power flow.
        relaxation: One of those that `solve` takes, here with its own cuts alone. The default is "lrqc".
        segments: The pieces of each envelope, as in `solve`.
        tangents: The lines on each side of a cosine or a sine, as in `solve`.
        rotation: The angle by which envelopes are turned, as in `solve`.
        cliques: Whether to add semidefinite constraints, as in `solve`. Here they are off by default.
        engine: The solver for the relaxation, as in `solve`.

    Returns:
        The lower bound, the relaxed solution, and Ipopt's point as the upper bound.
    """
    exit_if_terminated()
    options = relaxation_of(checked(OPTIONS["bound"], locals()))
    run = _Bounding(boundable(network), options, {"time_limit": time_limit, "quality": quality})
    return run_aside(run.to_the_end, allowed_seconds(time_limit), overdue=lambda: run.result(Status.TIME_LIMIT))


class _Bounding:
    """It keeps what each step has found, so that there is a result even if the next step is overdue."""

    def __init__(self, network: Network, options: RelaxationOptions, given: dict[str, Any]) -> None:
        self._network, self._options, self._given = network, options, given
        self._began = time.monotonic()
        self._best: Candidate | None = None
        self._found: dict[str, Any] = {}  # fields of the result

    def to_the_end(self, budget: Budget) -> BoundResult:
        network, options = self._network, self._options
        best = self._best = first_point(network, budget.part(0.4))
        if len(network.controls):
            best = self._best = improve(network, best, budget.part(0.3)) or best
        began = time.monotonic()
        layout = Layout.of(network, swept(network, options, budget.part(0.8)))
        relaxation = Relaxation.chosen(layout, layout.box)
        start = best.point if best else flat_start(at_settings(network, None))
        answer = relaxation.solve(budget, near=best.cost if best else None, start=start)
        self._found["relaxation_seconds"] = time.monotonic() - began
        if options.rotation == "sweep" and options.relaxation in ROTATED:
            self._found["rotation"] = float(layout.options.rotation)
        if answer.bound == math.inf:
            self._best = None
            self._found |= vars(diagnose(network, budget))
            return self.result(Status.INFEASIBLE)

        self._found |= {"lower_bound": finite(answer.bound), "solver_objective": finite(answer.estimate)}
        if budget.expired:
            return self.result(Status.TIME_LIMIT)
        if np.isfinite(answer.x).all():
            self._found |= _relaxed(relaxation, answer.x, best, self._given["quality"], budget)
        return self.result(Status.BOUNDED)

    def result(self, status: Status) -> BoundResult:
        return BoundResult(
            **case_fields(self._network, self._best),
            **self._found,
            status=status,
            seconds=time.monotonic() - self._began,
            options=self._given | asdict(self._options),
        )


def _relaxed(
    relaxation: Relaxation, x: Floats, best: Candidate | None, quality: bool, budget: Budget
) -> dict[str, Any]:
    """The relaxed solution, and how far it is from being an operating point."""
    m = relaxation.model
    layout, network, pairs = m.layout, m.layout.network, m.layout.pairs
    position = m.position(x, polar=relaxation.polar)
    vm, theta = position[m.box.axes.span(VM)], position[m.box.axes.span(THETA)]
    whole = start_from(layout.graph.network, vm, theta, m.pg.value(x), m.qg.value(x))
    buses, generators = len(network.buses), len(network.generators)
    point = OperatingPoint(whole.vm[:buses], whole.va[:buses], whole.pg[:generators], whole.qg[:generators])
    flows = layout.stage.case_flows(m.ends.power.value(x), whole.pg + 1j * whole.qg)

    # |W_ij − V_i V_j*|: the variable that stands for a product, against the product.
    v = whole.voltage
    of_pairs = abs(m.product.value(x)[: len(pairs)] - v[pairs.source] * v[pairs.target].conj())
    inexactness = np.zeros(len(network.branches))
    np.maximum.at(inexactness, layout.stage.frame.owners, of_pairs[pairs.of_branch])

    figures: dict[str, Any] = {"relaxed": RelaxedSolution.of(network, point, flows, inexactness)}
    if quality and not len(network.controls):  # a setting between two choices is no network to run a power flow in
        figures["distance_to_local"] = best and distance_to_local(network, point, flows, best.point)
        figures["constraint_violation"] = constraint_violation(network, point, budget)
    return figures
