"""The global search, from a network to a SolveResult."""

import math
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from sbb_lrqc.api.options import GAP, OPTIONS, RESUME, ROTATION, SEGMENTS, TANGENTS, TIGHTENING, checked
from sbb_lrqc.api.shared import CaseLike, FilePath, allowed_seconds, boundable, case_fields, given_cost, relaxation_of
from sbb_lrqc.api.signals import catch_interrupts
from sbb_lrqc.api.start import Start, StartLike
from sbb_lrqc.budget import Budget
from sbb_lrqc.certificate.journal import Journal, beside
from sbb_lrqc.certificate.witness import witness_of
from sbb_lrqc.errors import InputError, TaskError
from sbb_lrqc.formats.files import check_writable
from sbb_lrqc.nlp.diagnose import diagnose
from sbb_lrqc.nlp.solve import with_multipliers
from sbb_lrqc.relaxations.layout import Layout
from sbb_lrqc.relaxations.sweep import swept
from sbb_lrqc.results.solve import SolveResult
from sbb_lrqc.results.status import Status
from sbb_lrqc.search.checkpoint import Checkpoint, has_fill_in
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.progress import Progress, finite
from sbb_lrqc.search.recorder import Recorder
from sbb_lrqc.search.tree import Tree
from sbb_lrqc.workers.connect import open_executor


def solve(
    network: CaseLike,
    *,
    gap: float = GAP.default,
    start: StartLike | None = None,
    time_limit: float | None = None,
    node_limit: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    checkpoint: FilePath | None = None,
    resume: bool = RESUME.default,
    certificate: FilePath | None = None,
    tightening: bool = TIGHTENING.default,
    progress: Callable[[Progress], None] | None = None,
    raise_on_interrupt: bool = False,
    relaxation: str | None = None,
    segments: int = SEGMENTS.default,
    tangents: int = TANGENTS.default,
    rotation: float | str = ROTATION.default,
    cliques: bool | None = None,
    engine: str | None = None,
) -> SolveResult:
    """Find the global optimum, and prove it to within `gap`.

    Args:
        network: A network, or any case that `load` reads.
        gap: Stop once the best point is proven to within this fraction of its cost. 1e-4 means 0.01%.
        start: An operating point to check against every limit, and to run Ipopt from. It is a result, its `solution`,
            or the path of a result's JSON or of a solved case. It may come from an edited copy of the network.
        time_limit: Stop after this many seconds, with what is known by then. A run may overrun by a few seconds.
        node_limit: Stop after this many nodes of the search tree.
        workers: How many threads or Ray workers to use. The default is one for each core.
        ray: Run on Ray, and not on threads. "local" starts a private Ray, "auto" joins the cluster that `RAY_ADDRESS`
            names or that runs here, and "HOST:PORT" joins the one whose head listens there.
        checkpoint: The file in which to save the run as it goes.
        resume: Continue from `checkpoint`. Otherwise a checkpoint that is there already is copied to FILE.old.
        certificate: The file in which to write a proof of the bounds, which `verify` checks.
        tightening: Whether the search tightens limits. Without that it only branches, which is for comparisons.
        progress: A function to call with a `Progress`, up to ten times a second and at the end.
        raise_on_interrupt: Raise KeyboardInterrupt after Ctrl-C, once the checkpoint is written, so that a loop of your
            own stops too. Otherwise the run returns what it has, with the status "interrupted".
        relaxation: "soc", "qc", "rqc", "lrqc", "lrqc-helix", "sdp" or "sdp-cuts". The default is "lrqc-helix". The
            search has its own cuts with any of them, and with cliques it adds the hulls only when tightening stalls.
        segments: Into how many pieces "lrqc" and "lrqc-helix" cut the range of each angle difference. More give a
            tighter envelope, and a slower solve.
        tangents: How many lines "lrqc" puts on each side of a cosine or a sine.
        rotation: The angle, in degrees, by which "rqc" and "lrqc" turn their envelopes. With "volume", each bus gets
            the angle that makes its envelopes smallest. With "sweep", all get the one angle that gives the best bound.
        cliques: Whether to add semidefinite constraints on groups of nearby buses. They are on by default, and "sdp"
            and "sdp-cuts" always have them.
        engine: The solver for the relaxations: "native", "clarabel" or "highs". The default is "native" if it is
            built, and otherwise "clarabel".

    Returns:
        The best operating point and both bounds, which hold whatever the status.
    """
    given = checked(OPTIONS["solve"], locals())
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint to continue from, which is --checkpoint")
    if certificate is not None:
        _check_certificate(certificate, checkpoint)
    options, seconds, network = relaxation_of(given), allowed_seconds(time_limit), boundable(network)
    began, known = time.monotonic(), Start.read(network, start)
    with catch_interrupts(raise_on_interrupt) as interrupted, ExitStack() as files:
        chosen = swept(network, options, Budget(seconds / 4, interrupted))
        # A search of low rank needs no fill-in pairs, but keeps those that a checkpoint and its steps have limits on.
        filled = resume and checkpoint is not None and has_fill_in(checkpoint)
        problem = Problem(network, chosen, Layout.of(replace(network, source={}), chosen) if filled else None)
        saved = None if checkpoint is None else Checkpoint(os.fspath(checkpoint), problem.layout)
        if saved and resume:
            tree = saved.read(gap)
        else:
            tree = Tree.planted(problem.box, gap)
            if saved:
                saved.make_way()
        journal = None
        if certificate is not None:
            journal = files.enter_context(closing(_journal(problem, tree, Path(certificate), saved, resume)))
        as_given = given_cost(network, Budget(seconds / 8, interrupted))
        tree.offer(known.descend(network, Budget(seconds / 2, interrupted)))

        record = Recorder(saved, progress)
        with open_executor(
            problem, workers=workers, ray=ray, cancelled=interrupted, engines=[options.engine]
        ) as executor:
            limits = Limits(began + seconds - time.monotonic(), node_limit or math.inf, interrupted.is_set)
            search = Search(problem, tree, executor, limits, tightening, journal)
            try:
                status = Status[search.run(record).name]
            except (InputError, TaskError):  # these come between two steps; after any other the tree may lack a box
                record(search, last=True)
                raise
            record(search, last=True)

        message, left = saved.failure if saved else None, began + seconds - time.monotonic()
        best = tree.incumbent and with_multipliers(network, tree.incumbent, Budget(max(left, 0.0), interrupted))
        diagnosis = None
        if status is Status.INFEASIBLE:
            diagnosis = diagnose(network, Budget(min(60.0, max(2.0, left)), interrupted))
            message = diagnosis.message
        elif status is Status.STALLED and search.usage.lacked_memory:
            message = "Memory ran out, so the search could not go on. Use fewer workers, or a machine with more memory."
        elif status is Status.STALLED and tree.stuck:
            message = f"{len(tree.stuck)} boxes stay open: they are too small to split, or their solves failed."
        elif status is Status.STALLED:
            message = "The engines cannot resolve a gap this small."
        if journal:
            journal.write(best.point if best else None)
            message = "\n".join(filter(None, (message, journal.failure)))
    return SolveResult(
        **case_fields(network, best),
        **known.fields(network, best),
        status=status,
        lower_bound=finite(search.lower_bound),
        seconds=time.monotonic() - began,
        options=given | asdict(options),
        message=message or None,
        obstacles=diagnosis.obstacles if diagnosis else (),
        certificate=os.fspath(certificate) if certificate and journal and not journal.failure else None,
        nodes=tree.nodes,
        given_cost=as_given,
        local_cost=tree.local_cost,
        history=tree.history,
        gap_share=_gap_share(search),
        seconds_in=dict(search.usage.seconds_in),
        solves=dict(search.usage.solves),
        worker_seconds=search.usage.worker_seconds,
    )


def _check_certificate(certificate: FilePath, checkpoint: FilePath | None) -> None:
    check_writable(certificate)
    kept = () if checkpoint is None else (checkpoint, beside(Path(checkpoint)))
    if os.path.realpath(certificate) in map(os.path.realpath, kept):
        raise InputError("the certificate would overwrite the checkpoint, or the steps that are kept beside it")


def _journal(problem: Problem, tree: Tree, certificate: Path, saved: Checkpoint | None, resume: bool) -> Journal:
    checked = witness_of(problem.layout).grid
    if not (saved and resume):
        return Journal.fresh(checked, certificate, saved.path if saved else None)
    journal = Journal.resumed(checked, certificate, saved.path, tree.seconds)
    if tree.reopened:
        journal.restart()
    return journal


def _gap_share(search: Search) -> list[float]:
    """Each branch's share of the error of the relaxation that holds the lower bound."""
    layout = search.problem.layout
    pair = layout.pairs.of_branch
    errors = np.zeros(len(pair)) if search.latest is None else search.latest.errors[pair] / np.bincount(pair)[pair]
    totals = np.bincount(layout.stage.frame.owners, errors, len(layout.network.branches))
    return (totals / (totals.sum() or 1.0)).tolist()
